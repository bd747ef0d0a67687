"""GW Instek GDS-1000B, GDS-2000A, GDS-2000E and kin, which send a channel's settings with its codes.

From GW Instek's OpenWave and Python library, and two independent drivers. The codes at which it clips are
not confirmed by two of them.
"""

from collections.abc import Iterator, Mapping

from .._dialect import Dialect, State
from .._link import Glitch, Link
from .._record import Record

_CODES_PER_DIVISION = 25
_RAIL = 127  # Codes from the centre of the screen. They are 8 bits wide, though sent as 16.


class GwInstek(Dialect):
    name = "gw-instek"
    models = r"GW.*,(GDS-?1\d{3}B|GDS-?2\d{3}[AE]|M[SD]O-?2\d{3}E)"
    unusable: Mapping[str, Mapping[str, str]] = {":ACQ:MOD": {"PDET": "peak-detect", "AVER": "average"}}
    borrowed: Mapping[str, str] = {":HEAD": "ON", ":TIM:MOD": "MAIN"}

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._watched = 1
        self._codes = b""
        self._units: dict[int, str] = {}

    def prepare(self, channels: list[int]) -> None:
        super().prepare(channels)
        self._watched = channels[0]

    def is_running(self) -> bool:
        return self._trigger_state() != "SAVE"

    def arm(self) -> None:
        self.link.write(":STOP", ":SING")

    def state(self) -> State:
        # The trigger's state does not tell that the memory is complete.
        state = self._trigger_state()
        if state in ("SAVE", "TRIGGER") and self.number(f":ACQ{self._watched}:STAT?"):
            if state == "SAVE":
                return State.STOPPED
            self.link.write(":STOP")
        return State.READY if state == "READY" else State.BUSY

    def force(self) -> None:
        self.link.write(":FORC")

    def select(self, channel: int) -> Record:
        self._codes = b"".join(self.link.ask_block(f":ACQ{channel}:MEM?"))
        settings = dict(item.strip().partition(",")[::2] for item in self.link.preface.split(";"))
        names = ("Memory Length", "Sampling Period", "Vertical Scale", "Vertical Position")
        try:
            points, interval_s, scale, position = (float(settings[name]) for name in names)
            gain = scale / _CODES_PER_DIVISION
            centre, count = -round(position / gain), round(points)  # Code 0 is 0 V, wherever that is drawn.
        except (KeyError, ValueError, ArithmeticError):
            raise Glitch(f"CH{channel} came without its length, time step or scale") from None
        if settings.get("Data Bit", "8") != "8":
            raise self.refusal("high-resolution")
        self._units[channel] = settings.get("Vertical Units", "V")
        return Record(count, interval_s, ">i2", gain, rails=(centre - _RAIL, centre + _RAIL))

    def download(self, channel: int, record: Record) -> Iterator[bytes]:
        codes, self._codes = self._codes, b""
        yield codes

    def unit_of(self, channel: int) -> str:
        if channel not in self._units:
            self.select(channel)
        return self._units[channel] if self._units[channel] in ("V", "A") else ""

    def resume(self, running: bool) -> None:
        self.link.write(":RUN" if running else ":STOP")

    def _trigger_state(self) -> str:
        return self.word(":TRIG:STAT?").lstrip("*")
