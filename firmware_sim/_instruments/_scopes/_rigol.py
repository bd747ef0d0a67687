"""Rigol DS1000Z, DS2000, DHO800/900 and MSO5000.

Traps: the DS1000Z's preamble always says 1200 points, a read has at most 250,000 bytes, and the depth
changes only while it runs. The DHO answers 0 to *OPC?; its preamble counts the window, not the record, and
its mode reads MAIN in XY display. The DS2000's memory comes out through a buffer, and the source cannot
change until that is ended.
"""

from __future__ import annotations

from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ._acquisition import Record
from ._scope import Scope
from ._scpi import (
    ILLEGAL_VALUE,
    OUT_OF_RANGE,
    SETTINGS_CONFLICT,
    Call,
    DataBlock,
    Rejected,
    Value,
    integer,
    number,
    read_number,
    switch,
)

_FORMATS = ("BYTE", "WORD", "ASCii")
_MODES = ("NORMal", "MAXimum", "RAW")
_SOURCES = "CHANnel1|CHANnel2|CHANnel3|CHANnel4"


class Ds1000z(Scope):
    identity = "RIGOL TECHNOLOGIES,DS1054Z,DS1ZA000000001,00.04.04.SP4"
    divisions = 12
    first_depth = 30_000
    screen_points: ClassVar[int] = 1200
    byte_reference: ClassVar[int] = 127
    bytes_per_read: ClassVar[int] = 250_000
    depth_needs_running: ClassVar[bool] = True
    acquisition_types: ClassVar[str] = "NORMal|AVERages|PEAK|HRESolution"

    def add_commands(self) -> None:
        real = self._real
        self.setting("CHANnel#:DISPlay", "on", switch())
        self.setting("CHANnel#:SCALe", "scale", number(real, 1e-3, 100))
        self.setting("CHANnel#:OFFSet", "offset", number(real))
        self.setting("CHANnel#:PROBe", "probe", number(real, 0.01, 1000))
        self.setting("CHANnel#:COUPling", "coupling", self.choice("AC|DC|GND"))
        self.setting("CHANnel#:INVert", "invert", switch())
        self.setting("CHANnel#:UNITs", "unit", self.choice("VOLTage|WATT|AMPere|UNKNown"), "VOLTage")
        self.setting("CHANnel#:BWLimit", "limit", self.choice("20M|OFF"), "OFF")
        self.setting("TIMebase[:MAIN]:SCALe", "timebase", self.timebase_value(real))
        self.setting("TIMebase[:MAIN]:OFFSet", "delay", number(real))
        self.setting("TIMebase:MODE", "time_mode", self.choice("MAIN|XY|ROLL"), "MAIN")
        self.setting("ACQuire:TYPE", "type", self.choice(self.acquisition_types), "NORMal")
        self.setting("ACQuire:AVERages", "averages", integer(2, 1024), 2)
        self.setting(
            "ACQuire:MDEPth", "depth", Value(self._parse_depth, self._show_depth),
            when=lambda: self.is_running() or not self.depth_needs_running,
        )  # fmt: skip
        self.on("ACQuire:SRATe?", lambda _: real(self.sample_rate()))
        self.setting("TRIGger:MODE", "trigger_type", self.choice("EDGE|PULSe|SLOPe"), "EDGE")
        self.setting("TRIGger:EDGe:SOURce", "trigger_source", self.choice(f"{_SOURCES}|AC"), "CHANnel1")
        self.setting("TRIGger:EDGe:LEVel", "level", number(real))
        self.setting("TRIGger:SWEep", "sweep", self.choice("AUTO|NORMal|SINGle"), "AUTO")
        self.on("TRIGger:SWEep", self._set_sweep)
        self.on("TRIGger:STATus?", lambda _: self.status("TD RUN WAIT TD STOP"))
        self.on("RUN", self._run_on)
        self.on("STOP", lambda _: self.acquisition.stop())
        self.on("SINGle", lambda _: self._set_sweep(Call(0, "SINGLE")))
        self.on("TFORce", lambda _: self.acquisition.force())
        self.on("SYSTem:ERRor[:NEXT]?", self.next_error)
        self.setting("WAVeform:SOURce", "source", self.choice(_SOURCES), "CHANnel1")
        self.setting("WAVeform:MODE", "mode", self.choice("|".join(_MODES)), "NORMal")
        self.setting("WAVeform:FORMat", "format", self.choice("|".join(_FORMATS)), "BYTE")
        self.setting("WAVeform:STARt", "start", integer(1), 1)
        self.setting("WAVeform:STOP", "stop", integer(1), self.screen_points)
        self.on("WAVeform:PREamble?", lambda _: ",".join(self._preamble()))
        fields = ("XINCrement", "XORigin", "XREFerence", "YINCrement", "YORigin", "YREFerence")
        for position, field in enumerate(fields, 4):
            self.on(f"WAVeform:{field}?", partial(self._preamble_field, position))
        self.on("WAVeform:DATA?", self._data)

    def depth(self, single: bool = False) -> int:
        allowed = self._depths()
        if self.state["depth"] == "AUTO":
            return allowed[-2]
        return max(depth for depth in allowed if depth <= max(self.state["depth"], allowed[0]))

    def _channels_in_use(self) -> int:
        """0, 1 or 2 for one, two and more channels. The trigger's source counts even when it is off."""
        source = self.state["trigger_source"][-1]
        used = {*self.channels_on(), *([int(source)] if source.isdigit() else [])}
        return min(max(len(used), 1), 3) - 1

    def _depths(self) -> list[int]:
        return [
            depth >> self._channels_in_use() for depth in (12_000, 120_000, 1_200_000, 12_000_000, 24_000_000)
        ]

    def _parse_depth(self, text: str) -> int | str:
        if text.upper() == "AUTO":
            return "AUTO"
        if read_number(text) not in self._depths():
            raise Rejected(ILLEGAL_VALUE)
        return int(read_number(text))

    def _show_depth(self, depth: int | str) -> str:
        return "AUTO" if depth == "AUTO" else str(self.depth())

    def _real(self, value: float) -> str:
        return f"{value:.6e}"

    def _set_sweep(self, call: Call) -> None:
        self.state["sweep"] = self.choice("AUTO|NORMal|SINGle").parse(call.argument)
        if self.state["sweep"] == "SINGle":
            self.arm()

    def _run_on(self, _: Call) -> None:
        if self.state["sweep"] == "SINGle":
            self.state["sweep"] = "AUTO"
        self.acquisition.run()

    def _reads_memory(self) -> bool:
        return bool(
            self.state["mode"] == "RAW" or (self.state["mode"] == "MAXimum" and not self.is_running())
        )

    def _is_wide(self) -> bool:
        """Whether WORD carries more than a byte does."""
        return self.bits > 8 and self.state["format"] == "WORD"

    def _listed_points(self, record: Record) -> int:
        return self.screen_points  # Some units say this even in RAW mode.

    def _preamble(self) -> list[str]:
        record = self.acquisition.record
        vertical = self.vertical(record, int(self.state["source"][-1]))
        volts_per_code = vertical.scale / self.codes_per_division * (1 if self._is_wide() else 256)
        interval = record.interval * (1 if self._reads_memory() else record.points / self.screen_points)
        return [
            str(_FORMATS.index(self.state["format"])),
            str(_MODES.index(self.state["mode"])),
            str(self._listed_points(record)),
            "1",
            self._real(interval),
            self._real(record.start_time),
            "0" if self.bits == 8 else "0.000000E-12",
            self._real(volts_per_code),
            str(round(vertical.offset / volts_per_code)),
            str(32768 if self._is_wide() else self.byte_reference),
        ]

    def _preamble_field(self, position: int, _: Call) -> str:
        return self._preamble()[position]

    def _data(self, _: Call) -> DataBlock:
        record, channel = self.acquisition.record, int(self.state["source"][-1])
        if self._reads_memory() and self.is_running():
            self.log(SETTINGS_CONFLICT)
            return DataBlock(b"")
        codes = record.codes(channel)
        if len(codes) and not self._reads_memory():
            codes = codes[np.arange(self.screen_points) * len(codes) // self.screen_points]
        codes = codes[self.state["start"] - 1 : self.state["stop"]]
        if len(codes) * {"BYTE": 1, "WORD": 2, "ASCii": 16}[self.state["format"]] > self.bytes_per_read:
            self.log(OUT_OF_RANGE)
            return DataBlock(b"")
        if self.state["format"] == "ASCii" and len(codes):
            return DataBlock(",".join(map(self._real, record.volts(channel, codes))).encode())
        if self._is_wide():
            return DataBlock((codes.astype(int) + 32768).astype("<u2").tobytes())
        return DataBlock(
            self._narrow(codes).astype("u1" if self.state["format"] == "BYTE" else "<u2").tobytes()
        )

    def _narrow(self, codes: NDArray[np.int16]) -> NDArray[np.int16]:
        return np.where(codes >> 8 == 127, 255, np.maximum((codes >> 8) + self.byte_reference, 0))


class Ds2000(Ds1000z):
    """Its memory comes out through a buffer, which is filled on request and read until it is idle."""

    identity = "RIGOL TECHNOLOGIES,DS2072A,DS2D000000001,00.03.05.SP3"
    divisions = 14
    inputs = 2
    first_depth = 70_000
    screen_points = 1400
    buffer_points: ClassVar[int] = 50_000

    def add_commands(self) -> None:
        super().add_commands()
        self._waiting = b""
        self._reading = False
        self.setting("WAVeform:POINts", "points", integer(1), self.screen_points)
        self.setting("WAVeform:SOURce", "source", self.choice(_SOURCES), when=lambda: not self._reading)
        self.on("WAVeform:RESet", self._end)
        self.on("WAVeform:END", self._end)
        self.on("WAVeform:BEGin", self._begin)
        self.on("WAVeform:STATus?", self._buffer_status)
        self.on("WAVeform:DATA?", lambda call: self._buffered() if self._reads_memory() else self._data(call))

    def _depths(self) -> list[int]:
        return [depth >> self._channels_in_use() for depth in (14_000, 140_000, 1_400_000, 14_000_000)]

    def _end(self, _: Call) -> None:
        self._waiting, self._reading = b"", False

    def _begin(self, _: Call) -> None:
        codes = self.acquisition.record.codes(int(self.state["source"][-1]))
        codes = codes[self.state["start"] - 1 : self.state["stop"]][: self.state["points"]]
        self._waiting, self._reading = self._narrow(codes).astype("u1").tobytes(), True

    def _buffer_status(self, _: Call) -> str:
        count = len(self._waiting)
        return f"READ,{self.buffer_points}" if count > self.buffer_points else f"IDLE,{count}"

    def _buffered(self) -> DataBlock:
        sent, self._waiting = self._waiting[: self.buffer_points], self._waiting[self.buffer_points :]
        return DataBlock(sent)


class Dho(Ds1000z):
    identity = "RIGOL TECHNOLOGIES,DHO924S,DHO9S000000001,00.01.04"
    divisions = 10
    bits = 12
    codes_per_division = 7500
    first_depth = 100_000
    fastest_rate = 1.25e9
    screen_points = 1000
    byte_reference = 128
    bytes_per_read = 2_000_000
    depth_needs_running = False
    acquisition_types = "NORMal|AVERages|PEAK|ULTRa"

    def add_commands(self) -> None:
        super().add_commands()
        self.on("*OPC?", lambda _: "0")
        self.setting("TRIGger:EDGE:SOURce", "trigger_source", self.choice(_SOURCES))
        self._add_xy_display()
        self.setting("TIMebase:ROLL", "roll", switch(), False)
        self.setting("RECord:WRECord:ENABle", "recording", switch(), False)
        self.on("WAVeform:POINts?", lambda _: self._preamble()[2])

    def _add_xy_display(self) -> None:
        """Setting the mode starts or ends it, but the mode reads back as MAIN."""
        self.setting("TIMebase:XY:ENABle", "xy", switch(), False)
        self.on("TIMebase:MODE", self._set_time_mode)

    def _set_time_mode(self, call: Call) -> None:
        mode = self.choice("MAIN|XY|ROLL").parse(call.argument)
        self.state |= {"xy": mode == "XY", "time_mode": "MAIN" if mode == "XY" else mode}

    def _depths(self) -> list[int]:
        largest = (50_000_000, 25_000_000, 10_000_000)[self._channels_in_use()]
        offered = (1000, 10_000, 100_000, 1_000_000, 10_000_000, 25_000_000, 50_000_000)
        return [depth for depth in offered if depth <= largest]

    def _show_depth(self, depth: int | str) -> str:
        return "AUTO" if depth == "AUTO" else f"{self.depth():.3E}".replace("E+0", "E+")

    def _real(self, value: float) -> str:
        return f"{value:.6E}"

    def _listed_points(self, record: Record) -> int:
        """The current window, not the record."""
        available = record.points if self._reads_memory() else self.screen_points
        return len(range(available)[self.state["start"] - 1 : self.state["stop"]])


class Mso5000(Dho):
    identity = "RIGOL TECHNOLOGIES,MSO5074,MS5A000000001,00.01.03.03.00"
    bits = 8
    codes_per_division = 25 * 256
    bytes_per_read = 100_000_000
    depth_needs_running = True
    acquisition_types = Ds1000z.acquisition_types

    def add_commands(self) -> None:
        super().add_commands()
        self.on("*OPC?", lambda _: "1")

    def _add_xy_display(self) -> None:
        """XY is one of its modes, as on the DS1000Z."""

    def _show_depth(self, depth: int | str) -> str:
        return "AUTO" if depth == "AUTO" else f"{self.depth():.4E}"
