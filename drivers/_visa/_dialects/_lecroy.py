"""LeCroy WaveSurfer, WaveRunner, WavePro and HDO, which describe a record in a WAVEDESC block.

From the WAVEDESC template, scopehal and public readers. Only one source has the end of a shot as TRMD?
tells it, and the descriptor's fields for averaging and sequences.
"""

import struct
from collections.abc import Iterator, Mapping

from .._dialect import Dialect, State
from .._link import Glitch
from .._record import Record, from_float32

# Width and byte order, points, stride, segments, sweeps, gain, offset, interval, unit and kind of record.
_DESCRIPTOR = struct.Struct("<32x hh 80x i 16x i 4x ii 4x ff 12x f 16x 48s 72x h")
_WORDS_LOW_BYTE_FIRST = (1, 1)
_KINDS = {1: "equivalent-time", 6: "extrema", 7: "sequence", 8: "equivalent-time", 9: "peak-detect"}


class LeCroy(Dialect):
    name = "lecroy"
    models = r".*LECROY,(WS|WR|WP|HDO|WAVE(SURFER|RUNNER|PRO))"
    switch = "C{}:TRA"
    coupling = "C{}:CPL"
    timebase = "TDIV"
    borrowed: Mapping[str, str] = {"CHDR": "OFF"}
    changed = ("CFMT", "CORD", "WFSU", "TRMD")

    def arm(self) -> None:
        self.link.write("STOP", "TRMD SINGLE")

    def state(self) -> State:
        return State.STOPPED if self.word("TRMD?") == "STOP" else State.READY

    def force(self) -> None:
        self.link.write("FRTR")

    def select(self, channel: int) -> Record:
        return self._describe(channel)[0]

    def download(self, channel: int, record: Record) -> Iterator[bytes]:
        return self.link.ask_block(f"C{channel}:WF? DAT1")

    def unit_of(self, channel: int) -> str:
        unit = self._describe(channel)[1]
        return unit if unit in ("V", "A", "W") else ""

    def resume(self, running: bool) -> None:
        if not running:  # Putting TRMD back has set it running.
            self.link.write("STOP")

    def _describe(self, channel: int) -> tuple[Record, str]:
        self.link.write("CFMT DEF9,WORD,BIN", "CORD LO", "WFSU SP,0,NP,0,FP,0,SN,0")
        block = b"".join(self.link.ask_block(f"C{channel}:WF? DESC"))
        if not block.startswith(b"WAVEDESC") or len(block) < _DESCRIPTOR.size:
            raise Glitch("the reply to WF? DESC is no descriptor")
        width, order, points, stride, segments, sweeps, gain, offset, interval_s, unit, kind = (
            _DESCRIPTOR.unpack_from(block)
        )
        if (width, order) != _WORDS_LOW_BYTE_FIRST or stride > 1:
            raise Glitch("the scope did not switch to sending every point as a 16-bit code")
        if mode := "sequence" if segments > 1 else "average" if sweeps > 1 else _KINDS.get(kind):
            raise self.refusal(mode)
        record = Record(points, from_float32(interval_s), "<i2", gain, offset=-offset)
        return record, unit.partition(b"\0")[0].decode("ascii", "replace")
