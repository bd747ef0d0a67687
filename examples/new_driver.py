"""A driver for a logger that saves bare 16-bit codes, one of each channel in turn.

To use it as `labsync identify raw16:capture.bin --rate 100k`, put this in its package's pyproject.toml:

    [project.entry-points."labsync.sources"]
    raw16 = "new_driver:open_raw16"
"""

import tempfile
from pathlib import Path

import numpy as np

import labsync

CHANNELS = tuple(labsync.Channel(name, "V") for name in "xyz")
ROW_BYTES = 2 * len(CHANNELS)
FULL_SCALE_CODE = 32767


class Raw16Source(labsync.Source):
    def __init__(self, path: Path, range_v: float) -> None:
        try:
            self._file = path.open("rb")
        except OSError as fault:
            raise labsync.SourceError(f"cannot read {path}: {fault.strerror}; check the path") from fault
        self._volts_per_code = range_v / FULL_SCALE_CODE
        self._position = 0
        # With no sample interval here, --rate gives it. An instrument would add live=True.
        self.info = labsync.SourceInfo(CHANNELS, identity="16-bit logger")

    def read(self) -> labsync.Block | None:
        data = self._file.read(4096 * ROW_BYTES)
        if not data:
            return None
        if len(data) % ROW_BYTES:
            raise labsync.SourceError(
                "the file ends in the middle of a row; check that it has three channels"
            )
        codes = np.frombuffer(data, "<i2").reshape(-1, len(CHANNELS)).astype(float)
        start, self._position = self._position, self._position + len(codes)
        clipped = np.abs(codes) >= FULL_SCALE_CODE
        return labsync.Block(codes * self._volts_per_code, start, continues=start > 0, invalid=clipped)

    def close(self) -> None:
        self._file.close()


def open_raw16(request: labsync.SourceRequest) -> labsync.Source:
    request.allow(["range"])
    return Raw16Source(Path(request.targets[0]), request.number("range", 10.0))


def log_emulated_circuit(path: Path, rows: int = 10_000) -> float:
    """Stands in for the logger, and returns its rate."""
    with labsync.open_source("emulator:rossler") as circuit, path.open("wb") as file:
        for block in circuit:
            file.write(np.round(block.samples / 10 * FULL_SCALE_CODE).astype("<i2").tobytes())
            if block.start + len(block) >= rows:
                break
        return 1 / circuit.info.sample_interval_s


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        capture = Path(folder, "capture.bin")
        rate = log_emulated_circuit(capture)
        with open_raw16(labsync.SourceRequest((str(capture),))) as source:
            print(labsync.identify(source, rate=rate))
