"""Every conditioned row of a run, in a temporary file, for a final fit to all of them."""

import struct
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

import numpy as np

from .._base._errors import LabsyncError
from .._conditioning._record import Stretch

# Rows, channels, position, and whether the stretch continues the one before.
_HEADER = struct.Struct("=qqq?")


class Spool:
    """A `RowStore`. Its file has no name, and goes with this object or with the process.

    The model is known only at the end, and neither a live source nor an `Identifier` can be read again.
    """

    def __init__(self) -> None:
        try:
            # Unbuffered, so that a full disk shows at the write that it spoils.
            self._file = tempfile.TemporaryFile(prefix="labsync-", buffering=0)  # noqa: SIM115
        except OSError as fault:
            raise LabsyncError(
                f"--all-rows needs a temporary file, and none can be made ({fault}); set TMPDIR to a folder "
                "with room"
            ) from fault
        weakref.finalize(self, _close, self._file)
        self._size = 0
        self.fault = ""

    def add(self, stretch: Stretch) -> None:
        if self.fault:
            return
        rows = np.ascontiguousarray(stretch.samples, float)
        data = memoryview(_HEADER.pack(*rows.shape, stretch.position, stretch.continues) + rows.tobytes())
        try:
            self._file.seek(self._size)
            while data:
                data = data[self._file.write(data) :]
            self._size = self._file.tell()
        except OSError as fault:
            self.fault = f"writing to {tempfile.gettempdir()} failed ({fault.strerror}); TMPDIR names another"

    def __iter__(self) -> Iterator[Stretch]:
        self._file.seek(0)
        while self._file.tell() < self._size:
            rows, channels, position, continues = _HEADER.unpack(self._file.read(_HEADER.size))
            samples = np.frombuffer(self._file.read(rows * channels * np.dtype(float).itemsize))
            yield Stretch(samples.reshape(rows, channels), position, continues)


def _close(file: IO[bytes]) -> None:
    with suppress(OSError):
        file.close()
