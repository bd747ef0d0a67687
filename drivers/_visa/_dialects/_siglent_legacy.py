"""Siglent SDS1000X-E and others with the older commands, which have no preamble."""

from collections.abc import Iterator, Mapping

from .._dialect import Dialect, State
from .._link import Link
from .._record import Record

_CODES_PER_DIVISION = 25


class SiglentLegacy(Dialect):
    name = "siglent-legacy"
    models = r"SIGLENT.*,SDS[12]\d{3}X(-[CEU]|$)"
    switch = "C{}:TRA"
    coupling = "C{}:CPL"
    unit = "C{}:UNIT"
    timebase = "TDIV"
    divisions = 14
    unusable: Mapping[str, Mapping[str, str]] = {
        "ACQW": {"PEAK": "peak-detect", "AVER": "average"},
        "SEQ": {"ON": "sequence"},
        "SAST": {"ROLL": "roll"},
    }
    borrowed: Mapping[str, str] = {"CHDR": "OFF", "XYDS": "OFF"}
    changed = ("WFSU", "TRMD")

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        link.pause_s = 0.02

    def arm(self) -> None:
        self.link.write("STOP", "TRMD SINGLE")

    def state(self) -> State:
        return {"STOP": State.STOPPED, "READY": State.READY}.get(self.word("SAST?"), State.BUSY)

    def force(self) -> None:
        self.link.write("FRTR")

    def select(self, channel: int) -> Record:
        self.link.write("WFSU SP,0,NP,0,FP,0")
        rate = self.number("SARA?")
        return Record(
            round(self.number(f"SANU? C{channel}")),
            1 / rate if rate else 0.0,
            "i1",
            self.number(f"C{channel}:VDIV?") / _CODES_PER_DIVISION,
            offset=-self.number(f"C{channel}:OFST?"),
        )

    def download(self, channel: int, record: Record) -> Iterator[bytes]:
        return self.link.ask_block(f"C{channel}:WF? DAT2", trailer=2)

    def resume(self, running: bool) -> None:
        # Putting TRMD back has set it running. ARM would turn that into a single shot.
        if not running:
            self.link.write("STOP")
