"""Rohde & Schwarz RTB2000, RTM2000, RTM3000 and RTA4000.

From the RTB2000 and RTM manuals, scopehal and public scripts. Only one source has the scale of integer
codes (the manual), and the commands for forcing a trigger, the probe's unit and the average and peak-detect
modes.
"""

from collections.abc import Iterator, Mapping

from .._dialect import Dialect, State
from .._record import Record, from_float32


class RohdeSchwarz(Dialect):
    name = "rohde-schwarz"
    models = r"ROHDE.*,RT(B2|M[23]|A4)"
    switch = ":CHAN{}:STAT"
    unit = ":PROB{}:SET:ATT:UNIT"
    divisions = 12
    unusable: Mapping[str, Mapping[str, str]] = {
        ":ACQ:TYPE": {"AVER": "average", "ENV": "envelope"},
        ":CHAN1:TYPE": {"PDET": "peak-detect"},
    }
    borrowed: Mapping[str, str] = {":ACQ:NSIN:COUN": "1"}
    changed = (":FORM", ":FORM:BORD")

    def arm(self) -> None:
        self.link.write(":STOP", ":SING")

    def state(self) -> State:
        # It does not tell when it is ready for a trigger, so forcing may have to be repeated.
        stopped = self.word(":ACQ:STAT?").startswith(("COMP", "BRE", "STOP"))
        return State.STOPPED if stopped else State.READY

    def force(self) -> None:
        self.link.write("*TRG")

    def select(self, channel: int) -> Record:
        data = f":CHAN{channel}:DATA"
        self.put(":FORM", "UINT,16")
        self.put(":FORM:BORD", "LSBF")
        self.link.write(f"{data}:POIN MAX")
        _, _, points, values_per_point = self.numbers(f"{data}:HEAD?", 4)
        if values_per_point > 1:
            raise self.refusal("peak-detect or envelope")
        interval_s, gain, offset = (self.number(f"{data}:{field}?") for field in ("XINC", "YINC", "YOR"))
        return Record(int(points), from_float32(interval_s), "<u2", gain, offset=offset)

    def download(self, channel: int, record: Record) -> Iterator[bytes]:
        return self.link.ask_block(f":CHAN{channel}:DATA?")

    def resume(self, running: bool) -> None:
        self.link.write(":RUN" if running else ":STOP")
