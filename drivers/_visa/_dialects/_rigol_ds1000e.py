"""Rigol DS1000E and DS1000D, which have no preamble and count their codes downwards.

From quotations of Rigol's guide, libsigrok and public scripts. The scale is a widely used script's, 25
codes a division about code 125; libsigrok has 25.6 about 128. Only one source has the command that forces a
trigger.
"""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from .._dialect import Dialect, State
from .._link import Glitch, Link
from .._record import Record

_CODES_PER_DIVISION = 25
_CENTRE_CODE = 125
_SHALLOWEST_MEMORY = 8192  # Points. Anything less is the screen's 600, which are at another rate.


class RigolDs1000e(Dialect):
    name = "rigol-ds1000e"
    models = r"RIGOL.*,DS1\d{3}[DE]$"
    divisions = 12
    unusable: Mapping[str, Mapping[str, str]] = {
        ":ACQ:TYPE": {"PEAK": "peak-detect", "AVER": "average"},
        ":ACQ:MODE": {"EQUAL": "equivalent-time"},
        ":TIM:FORM": {"SCAN": "roll"},
    }
    # In the alternating trigger mode, each channel would have a trigger of its own.
    borrowed: Mapping[str, str] = {":TIM:FORM": "YT", ":TRIG:MODE": "EDGE"}
    changed = (":WAV:POIN:MODE", ":TRIG:EDGE:SWE")
    spelling: ClassVar[Mapping[str, str]] = {"X-Y": "XY", "Y-T": "YT"}
    doubts = ("Public drivers differ by 2.4 % on this scope's volts; compare a trace with its screen.",)

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        link.pause_s = 0.1  # It has no working *OPC?, and drops commands that come faster.

    def arm(self) -> None:
        self.link.write(":STOP", ":WAV:POIN:MODE RAW", ":TRIG:EDGE:SWE SING", ":RUN")

    def state(self) -> State:
        return {"STOP": State.STOPPED, "WAIT": State.READY}.get(self.word(":TRIG:STAT?"), State.BUSY)

    def force(self) -> None:
        self.link.write(":FORC")

    def select(self, channel: int) -> Record:
        rate = self.number(f":ACQ:SAMP? CHAN{channel}")
        gain = -self.number(f":CHAN{channel}:SCAL?") / _CODES_PER_DIVISION
        offset = -self.number(f":CHAN{channel}:OFFS?")
        interval_s = 1 / rate if rate else 0.0
        return Record(_SHALLOWEST_MEMORY, interval_s, "u1", gain, _CENTRE_CODE, offset, may_be_longer=True)

    def download(self, channel: int, record: Record) -> Iterator[bytes]:
        codes = b"".join(self.link.ask_block(f":WAV:DATA? CHAN{channel}", trailer=0))
        if len(codes) < record.points:
            raise Glitch(f"CH{channel} sent {len(codes)} points, which is its screen and not its memory")
        yield codes

    def unit_of(self, channel: int) -> str:
        return "V"

    def resume(self, running: bool) -> None:
        self.link.write(":RUN" if running else ":STOP")

    def restore(self) -> None:
        super().restore()
        self.link.write(":KEY:LOCK DIS")  # Last, because every command locks the front panel.
