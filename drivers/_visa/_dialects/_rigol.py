"""Rigol DS1000Z, DHO and MSO5000: the memory is read in windows of limited size."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from .._dialect import Dialect, State
from .._link import Glitch
from .._record import Record

_RAW = 2


class _Rigol(Dialect):
    unusable: Mapping[str, Mapping[str, str]] = {
        ":ACQ:TYPE": {"PEAK": "peak-detect", "AVER": "average", "ULTR": "UltraAcquire"},
        ":TIM:MODE": {"ROLL": "roll"},
    }
    borrowed: Mapping[str, str] = {":TIM:MODE": "MAIN"}
    changed = (":WAV:SOUR", ":WAV:MODE", ":WAV:FORM", ":WAV:STAR", ":WAV:STOP", ":TRIG:SWE")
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
    models = r"RIGOL.*,DHO\d"
    code_type = "<u2"


class RigolMso5000(_Rigol):
    name = "rigol-mso5000"
    models = r"RIGOL.*,MSO5\d{3}"
