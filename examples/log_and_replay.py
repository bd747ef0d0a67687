"""Log a run to a session, then replay it: the same numbers, and a second opinion on a part of it."""

import tempfile
from pathlib import Path

import labsync

with tempfile.TemporaryDirectory() as folder:
    session = Path(folder, "bench.labsync")

    live = labsync.identify("emulator:chua", duration=0.2, session=session)
    print(live)

    replay = labsync.identify(session)
    print("The replay gives the same equations:", replay.equations == live.equations)

    second_half = labsync.identify(session, options={"start": 0.1}, model="chua", known={"R": "1.8k"})
    print(second_half)
