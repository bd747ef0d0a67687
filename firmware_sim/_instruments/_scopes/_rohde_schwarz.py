"""Rohde & Schwarz RTB2000.

Traps: it sends text, and only the screen's points, until asked otherwise, and does not tell when it is
ready.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ._scope import Scope
from ._scpi import Call, DataBlock, Value, integer, number, switch

_SCREEN_POINTS = 1200


def _real(value: float) -> str:
    return f"{float(np.float32(value)):.9E}"


class Rtb2000(Scope):
    identity = "Rohde&Schwarz,RTB2004,1333.1005k04/100001,02.300"
    divisions = 12
    bits = 10
    first_depth = 60_000

    def add_commands(self) -> None:
        self.setting("CHANnel#:STATe", "on", switch())
        self.setting("CHANnel#:SCALe", "scale", number(_real, 1e-3, 100))
        self.setting("CHANnel#:OFFSet", "offset", self.centre_value(_real))
        self.state |= {name: "DCLimit" for name in self.state if name.startswith("coupling")}
        self.setting("CHANnel#:COUPling", "coupling", self.choice("DCLimit|ACLimit|GND"))
        self.setting("CHANnel#:TYPE", "decimation", self.choice("SAMPle|PDETect|HRESolution"), "SAMPle")
        self.setting("PROBe#:SETup:ATTenuation:UNIT", "unit", self.choice("V|A"), "V")
        self.setting("TIMebase:SCALe", "timebase", self.timebase_value(_real))
        self.setting("ACQuire:TYPE", "type", self.choice("REFResh|AVERage|ENVelope"), "REFResh")
        self.setting("ACQuire:NSINgle:COUNt", "shots", integer(1), 1)
        self.on("ACQuire:STATe?", lambda _: self.status("RUN RUN RUN RUN COMP"))
        self.on("RUN", lambda _: self.acquisition.run())
        self.on("STOP", lambda _: self.acquisition.stop())
        self.on("SINGle", self.arm)
        self.on("*TRG", lambda _: self.acquisition.force())
        self.setting("FORMat[:DATA]", "format", Value(self.choice("ASC,0|UINT,8|UINT,16").parse), "ASC,0")
        self.setting("FORMat:BORDer", "order", self.choice("MSBFirst|LSBFirst"), "MSBFirst")
        # Not a setting that reads back: the query gives the count of points.
        self._whole_memory: dict[int, bool] = {}
        self.on("CHANnel#:DATA:POINts", self._set_points)
        self.on("CHANnel#:DATA:POINts?", lambda call: str(len(self._sent(call.channel))))
        self.on("CHANnel#:DATA:HEADer?", self._header)
        self._field("XINCrement", lambda n: self.acquisition.record.interval * self._stride(n))
        self._field("YINCrement", lambda n: self._volts_per_word(n) * (256 if self._is_narrow() else 1))
        self._field("YORigin", self._lowest_volts)
        self.on("CHANnel#:DATA?", self._data)

    def _field(self, name: str, value: Callable[[int], float]) -> None:
        self.on(f"CHANnel#:DATA:{name}?", lambda call: _real(value(call.channel)))

    def _set_points(self, call: Call) -> None:
        wanted = self.choice("DEFault|MAXimum|DMAXimum").parse(call.argument)
        self._whole_memory[call.channel] = wanted != "DEFault" and not self.is_running()

    def _stride(self, channel: int) -> int:
        return 1 if self._whole_memory.get(channel) else max(self.points() // _SCREEN_POINTS, 1)

    def _sent(self, channel: int) -> NDArray[np.int16]:
        return self.acquisition.record.codes(channel)[:: self._stride(channel)]

    def _is_narrow(self) -> bool:
        return bool(self.state["format"] == "UINT,8")

    def _volts_per_word(self, channel: int) -> float:
        return self.vertical(self.acquisition.record, channel).scale / self.codes_per_division

    def _lowest_volts(self, channel: int) -> float:
        return -32768 * self._volts_per_word(channel) - self.vertical(self.acquisition.record, channel).offset

    def _header(self, call: Call) -> str:
        start, count = self.acquisition.record.start_time, len(self._sent(call.channel))
        return f"{start:.3E},{start + self.duration():.3E},{count},1"

    def _data(self, call: Call) -> str | DataBlock:
        codes = self._sent(call.channel)
        if self.state["format"] == "ASC,0":
            return ",".join(map(_real, self.acquisition.record.volts(call.channel, codes)))
        words = (codes.astype(int) + 32768).astype("<u2" if self.state["order"] == "LSBFirst" else ">u2")
        return DataBlock(((words >> 8).astype("u1") if self._is_narrow() else words).tobytes(), digits=0)
