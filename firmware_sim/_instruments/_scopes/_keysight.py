"""Keysight InfiniiVision X-Series.

Traps: it sends 1000 points until asked for more, reserves a code for holes, and sets other status bits.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ._acquisition import Phase, Record
from ._scope import Scope
from ._scpi import OUT_OF_RANGE, Call, DataBlock, Rejected, integer, number, read_number, switch

_FORMATS = {"BYTE": 0, "WORD": 1, "ASCii": 4}
_TYPES = ("NORMal", "PEAK", "AVERage", "HRESolution")
_SOURCES = "CHANnel1|CHANnel2|CHANnel3|CHANnel4"
_MEASUREMENT_POINTS = 62_500
_RUN_BIT, _WAITING_BIT, _REMOTE_BIT = 8, 32, 4096


def _real(value: float) -> str:
    return f"{value:+.8E}"


def _whole(value: int) -> str:
    return f"{value:+d}"


class InfiniiVision(Scope):
    identity = "KEYSIGHT TECHNOLOGIES,DSO-X 3024T,MY00000001,07.20.2017102614"
    own_faults = ("short-preamble", "holes")

    def add_commands(self) -> None:
        self._arm_unreported = self._digitizing = False
        self.setting("CHANnel#:DISPlay", "on", switch())
        self.setting("CHANnel#:SCALe", "scale", number(_real, 1e-3, 100))
        self.on("CHANnel#:RANGe?", lambda call: _real(8 * self.state[f"scale{call.channel}"]))
        self.setting("CHANnel#:OFFSet", "offset", self.centre_value(_real))
        self.setting("CHANnel#:PROBe", "probe", number(_real, 0.1, 1000))
        self.setting("CHANnel#:COUPling", "coupling", self.choice("AC|DC"))
        self.setting("CHANnel#:INVert", "invert", switch())
        self.setting("CHANnel#:UNITs", "unit", self.choice("VOLT|AMPere"), "VOLT")
        self.setting("CHANnel#:BWLimit", "limit", switch(), False)
        self.setting("TIMebase:SCALe", "timebase", self.timebase_value(_real))
        self.on("TIMebase:RANGe?", lambda _: _real(self.duration()))
        self.setting("TIMebase:POSition", "delay", number(_real))
        self.setting("TIMebase:MODE", "time_mode", self.choice("MAIN|WINDow|XY|ROLL"), "MAIN")
        self.setting("ACQuire:TYPE", "type", self.choice("|".join(_TYPES)), "NORMal")
        self.setting("ACQuire:MODE", "memory_mode", self.choice("RTIMe|SEGMented"), "RTIMe")
        self.setting("ACQuire:COUNt", "averages", integer(2, 65536, _whole), 8)
        self.on("ACQuire:POINts[:ANALog]?", lambda _: _whole(self.acquisition.record.points))
        self.on("ACQuire:SRATe[:ANALog]?", lambda _: _real(self.sample_rate()))
        self.setting("TRIGger:SWEep", "sweep", self.choice("AUTO|NORMal"), "AUTO")
        self.setting("TRIGger:MODE", "trigger_type", self.choice("EDGE|GLITch|PATTern"), "EDGE")
        self.setting("TRIGger[:EDGE]:SOURce", "trigger_source", self.choice(f"{_SOURCES}|LINE"), "CHANnel1")
        self.setting("TRIGger[:EDGE]:LEVel", "level", number(_real))
        self.on("TRIGger:FORCe", lambda _: self.acquisition.force())
        self.on("RUN", lambda _: self.acquisition.run())
        self.on("STOP", lambda _: self.acquisition.stop())
        self.on("SINGle", self._single)
        self.on("DIGitize", self._digitize)
        self.on("*OPC?", lambda _: "1" if not self._digitizing or self.acquisition.wait() else None)
        self.on("AER?", self._read_arm_event)
        self.on("RSTate?", lambda _: self.status("RUN SING SING SING STOP"))
        self.on("OPERegister:CONDition?", self._condition)
        self.on("SYSTem:ERRor?", lambda call: ("" if self.errors else "+") + self.next_error(call))
        self.setting("WAVeform:SOURce", "source", self.choice(_SOURCES), "CHANnel1")
        self.on("WAVeform:SOURce", self._choose_source)
        self.setting("WAVeform:FORMat", "format", self.choice("|".join(_FORMATS)), "BYTE")
        self.setting("WAVeform:BYTeorder", "order", self.choice("LSBFirst|MSBFirst"), "MSBFirst")
        self.setting("WAVeform:UNSigned", "unsigned", switch(), True)
        self.setting("WAVeform:POINts:MODE", "mode", self.choice("NORMal|MAXimum|RAW"), "NORMal")
        self.state["points"] = 1000
        self.on("WAVeform:POINts", self._set_points)
        self.on("WAVeform:POINts?", lambda _: _whole(len(self._sent(self.acquisition.record))))
        self.on("WAVeform:TYPE?", lambda _: self.spell(self.state["type"]))
        self.on("WAVeform:PREamble?", self._whole_preamble)
        fields = ("XINCrement", "XORigin", "XREFerence", "YINCrement", "YORigin", "YREFerence")
        for position, field in enumerate(fields, 4):
            self.on(f"WAVeform:{field}?", partial(self._preamble_field, position))
        self.on("WAVeform:DATA?", self._data)

    def depth(self, single: bool = False) -> int:
        """A running scope alternates between two halves of its memory."""
        return self.first_depth if single else self.first_depth // 2

    def _single(self, _: Call) -> None:
        self.arm()
        self._arm_unreported, self._digitizing = True, False

    def _digitize(self, call: Call) -> None:
        for source in filter(None, call.argument.split(",")):
            self.state[f"on{self.choice(_SOURCES).parse(source.strip())[-1]}"] = True
        if self.state["sweep"] == "AUTO":
            self.acquisition.arm(will_trigger=True)
        else:
            self.arm()
        self._digitizing = not self.acquisition.wait()

    def _read_arm_event(self, _: Call) -> str:
        armed = self._arm_unreported and self.acquisition.phase() not in (Phase.LINGERING, Phase.FILLING)
        self._arm_unreported &= not armed
        return _whole(armed)

    def _condition(self, _: Call) -> str:
        phase = self.acquisition.phase()
        running = phase not in (Phase.STOPPED, Phase.LINGERING)
        return _whole(_REMOTE_BIT + _RUN_BIT * running + _WAITING_BIT * (phase is Phase.READY))

    def _choose_source(self, call: Call) -> None:
        self.state["source"] = self.choice(_SOURCES).parse(call.argument)
        self.state[f"on{self._channel()}"] = True

    def _set_points(self, call: Call) -> None:
        if call.argument.upper() in ("MAX", "MAXIMUM"):
            self.state |= {"points": 8_000_000, "mode": "MAXimum"}
        elif read_number(call.argument) < 100:
            raise Rejected(OUT_OF_RANGE)
        else:
            self.state["points"] = int(read_number(call.argument))

    def _channel(self) -> int:
        return int(self.state["source"][-1])

    def _sent(self, record: Record) -> range:
        """Which points go out. Asking for fewer than there are skips some, unfiltered."""
        mode, averaged = self.state["mode"], self.state["type"] == "AVERage"
        if self._channel() not in record.verticals or (mode == "RAW" and averaged):
            return range(0)
        from_memory = mode != "NORMal" and not averaged and not self.is_running()
        most = min(self.state["points"], record.points if from_memory else _MEASUREMENT_POINTS)
        return range(0, record.points, max(1, -(-record.points // max(most, 1))))

    def _preamble(self) -> list[str]:
        record, wide = self.acquisition.record, self.state["format"] != "BYTE"
        vertical, sent = self.vertical(record, self._channel()), self._sent(record)
        return [
            _whole(_FORMATS[self.state["format"]]),
            _whole(_TYPES.index(self.state["type"])),
            _whole(len(sent)),
            _whole(self.state["averages"] if self.state["type"] == "AVERage" else 1),
            _real(record.interval * sent.step),
            _real(record.start_time),
            _whole(0),
            _real(vertical.scale / self.codes_per_division * (1 if wide else 256)),
            _real(-vertical.offset),
            _whole((32768 if wide else 128) * self.state["unsigned"]),
        ]

    def _whole_preamble(self, _: Call) -> str:
        return "+0" if self.faults.strikes("short-preamble") else ",".join(self._preamble())

    def _preamble_field(self, position: int, _: Call) -> str:
        return self._preamble()[position]

    def _data(self, _: Call) -> DataBlock:
        record = self.acquisition.record
        sent = self._sent(record)
        codes = record.codes(self._channel())[: sent.stop : sent.step]
        if self.state["type"] == "PEAK":
            codes = codes.repeat(2)
        if self.state["format"] == "ASCii" and len(codes):
            return DataBlock(",".join(map(_real, record.volts(self._channel(), codes))).encode(), digits=8)
        # The lowest code marks a hole, so a sample clipped low takes the one above it.
        unsigned = np.maximum(codes.astype(int) + 32768, 256)
        if self.faults.strikes("holes"):
            unsigned[len(codes) // 2 :][:10] = 0
        values = unsigned if self.state["unsigned"] else unsigned - 32768
        if self.state["format"] == "BYTE":
            return DataBlock((values >> 8).astype("u1").tobytes(), digits=8)
        return DataBlock(
            values.astype("<u2" if self.state["order"] == "LSBFirst" else ">u2").tobytes(), digits=8
        )
