"""Rigol from the DS2000 on: the memory is read in windows of limited size.

The DS2000 is from Rigol's guides, libsigrok and public scripts. Reading its deep memory in several pieces
follows libsigrok alone.
"""

import time
from collections.abc import Iterator, Mapping
from typing import ClassVar

from .._dialect import Dialect, State
from .._link import Glitch
from .._record import Record

_RAW = 2
_COPYING_S = 0.1  # A DS2000 copies its memory out slowly, and questions slow it further.


class _Rigol(Dialect):
    unusable: Mapping[str, Mapping[str, str]] = {
        ":ACQ:TYPE": {"PEAK": "peak-detect", "AVER": "average", "ULTR": "UltraAcquire"},
        ":TIM:MODE": {"ROLL": "roll"},
    }
    borrowed: Mapping[str, str] = {":TIM:MODE": "MAIN"}
    changed: tuple[str, ...] = (":WAV:SOUR", ":WAV:MODE", ":WAV:FORM", ":WAV:STAR", ":WAV:STOP", ":TRIG:SWE")
    code_type: ClassVar[str] = "u1"
    window_bytes: ClassVar[int] = 250_000

    def arm(self) -> None:
        self.link.write(":SING")

    def state(self) -> State:
        # Not *OPC?, which a DHO may answer with 0 for ever.
        return {"STOP": State.STOPPED, "WAIT": State.READY}.get(self.word(":TRIG:STAT?"), State.BUSY)

    def force(self) -> None:
        self.link.write(":TFOR")

    def select(self, channel: int) -> Record:
        wide = self.code_type != "u1"
        self.put(":WAV:SOUR", f"CHAN{channel}")
        # Passing through NORM makes the scope work out the preamble again.
        self.link.write(":WAV:MODE NORM", ":WAV:MODE RAW", f":WAV:FORM {'WORD' if wide else 'BYTE'}")
        form, mode, _, _, interval_s, _, _, gain, origin, reference = self.numbers(":WAV:PRE?", 10)
        if (form, mode) != (wide, _RAW):
            raise Glitch("the scope did not switch to sending its whole memory")
        return Record(self._depth(interval_s), interval_s, self.code_type, gain, zero_code=origin + reference)

    def _depth(self, interval_s: float) -> int:
        # The preamble's count may be that of the screen or of the last window.
        if self.word(":ACQ:MDEP?") != "AUTO":
            return round(self.number(":ACQ:MDEP?"))
        return round(self.duration_s() / interval_s) if interval_s else 0

    def download(self, channel: int, record: Record) -> Iterator[bytes]:
        window = self.window_bytes // record.code_bytes
        for first in range(0, record.points, window):
            count = min(window, record.points - first)
            self.link.write(f":WAV:STAR {first + 1}", f":WAV:STOP {first + count}")
            codes = b"".join(self.link.ask_block(":WAV:DATA?"))
            if len(codes) != count * record.code_bytes:
                raise Glitch(f"{len(codes) // record.code_bytes} points came where {count} were asked for")
            yield codes

    def resume(self, running: bool) -> None:
        self.link.write(":RUN" if running else ":STOP")


class RigolDs1000z(_Rigol):
    name = "rigol-ds1000z"
    models = r"RIGOL.*,(DS|MSO)1\d{3}Z"
    divisions = 12


class RigolDho(_Rigol):
    name = "rigol-dho"
    models = r"RIGOL.*,(DHO\d|MHO9\d\d)"
    code_type = "<u2"
    # In XY display :TIM:MODE? answers MAIN, and setting MAIN ends it, so XY is put back after the mode.
    borrowed: Mapping[str, str] = {":TIM:MODE": "MAIN", ":TIM:XY:ENAB": "0"}


class RigolMso5000(_Rigol):
    name = "rigol-mso5000"
    models = r"RIGOL.*,(MSO5|MSO7|DS7)\d{3}(?!\d)"


class RigolDs2000(_Rigol):
    """It fills a buffer from its memory, and hands over as much as is there each time."""

    name = "rigol-ds2000"
    models = r"RIGOL.*,(DS|MSO)[24]\d{3}"
    divisions = 14
    changed = (*_Rigol.changed, ":WAV:POIN")

    def select(self, channel: int) -> Record:
        self.put(":WAV:SOUR", f"CHAN{channel}")
        self.put(":WAV:MODE", "RAW")
        self.put(":WAV:FORM", "BYTE")
        # Editions of the guide differ on the preamble's origin. They agree on the channel's own offset.
        rate = self.number(":ACQ:SRAT?")
        interval_s = 1 / rate if rate else 0.0
        gain, reference = self.number(":WAV:YINC?"), self.number(":WAV:YREF?")
        offset = -self.number(f":CHAN{channel}:OFFS?")
        return Record(self._depth(interval_s), interval_s, "u1", gain, reference, offset)

    def download(self, channel: int, record: Record) -> Iterator[bytes]:
        self.link.write(":WAV:STAR 1", f":WAV:STOP {record.points}", f":WAV:POIN {record.points}")
        self.link.write(":WAV:RES", ":WAV:BEG")
        received, deadline = 0, time.monotonic() + self.link.reply_s
        try:
            while True:
                status, _, waiting = self.word(":WAV:STAT?").partition(",")
                if status == "IDLE" or waiting.strip("0"):
                    codes = b"".join(self.link.ask_block(":WAV:DATA?"))
                    received += len(codes)
                    deadline = time.monotonic() + self.link.reply_s if codes else deadline
                    yield codes
                if status == "IDLE" or received >= record.points or time.monotonic() > deadline:
                    break
                time.sleep(_COPYING_S)
        finally:
            if self.link.in_step:
                self.link.write(":WAV:END")  # Without it the next source is refused.
        if received != record.points:
            raise Glitch(f"{received} points came where {record.points} were asked for")
