"""Siglent SDS800X HD and SDS2000X Plus, with the newer command set.

Traps: scales leave out the probe, and the old models count samples in a block's header.
"""

from __future__ import annotations

import struct
from typing import ClassVar

from ._acquisition import Phase
from ._scope import Scope
from ._scpi import (
    ILLEGAL_VALUE,
    OUT_OF_RANGE,
    Call,
    DataBlock,
    Rejected,
    Value,
    integer,
    number,
    read_number,
    switch,
)

_SOURCES = "C1|C2|C3|C4"
_DESCRIPTOR_BYTES = 346


def _real(value: float) -> str:
    return f"{value:.2E}"


class Sds800xHd(Scope):
    identity = "Siglent Technologies,SDS824X HD,SDS08A0X000001,3.8.12.1.1.3.6"
    own_faults = ("lost-width",)
    bits = 12
    codes_per_division = 7680
    fastest_rate = 2e9
    depths: ClassVar[tuple[int, ...]] = (10_000, 100_000, 1_000_000, 10_000_000)
    points_per_read: ClassVar[int] = 5_000_000
    header_counts_samples: ClassVar[bool] = False

    def add_commands(self) -> None:
        on_off = switch("OFF", "ON")
        self.setting("CHANnel#:SWITch", "on", on_off)
        self.setting("CHANnel#:VISible", "visible", on_off, True)
        self.setting("CHANnel#:SCALe", "scale", number(_real, 5e-4, 100))
        self.setting("CHANnel#:OFFSet", "offset", number(_real))
        self.setting("CHANnel#:PROBe", "probe", Value(self._parse_probe, _real))
        self.setting("CHANnel#:COUPling", "coupling", self.choice("AC|DC|GND"))
        self.setting("CHANnel#:INVert", "invert", on_off)
        self.setting("CHANnel#:UNIT", "unit", self.choice("V|A"), "V")
        self.setting("CHANnel#:BWLimit", "limit", self.choice("FULL|20M"), "FULL")
        self.setting("TIMebase:SCALe", "timebase", self.timebase_value(_real))
        self.setting("TIMebase:DELay", "delay", number(_real))
        self.setting("ACQuire:TYPE", "type", self.choice("NORMal|PEAK|AVERage|ERES"), "NORMal")
        self.setting("ACQuire:MODE", "time_mode", self.choice("YT|XY|ROLL"), "YT")
        self.setting("ACQuire:SEQuence", "segmented", on_off, False)
        self.setting("ACQuire:MMANagement", "management", self.choice("AUTO|FSRate|FMDepth"), "FMDepth")
        self.setting(
            "ACQuire:MDEPth", "depth", Value(self._parse_depth, self._show_depth),
            when=lambda: self.is_running() and self.state["management"] == "FMDepth",
        )  # fmt: skip
        self.on("ACQuire:POINts?", lambda _: _real(self.points()))
        self.on("ACQuire:SRATe?", lambda _: _real(self.sample_rate()))
        self.state["sweep"] = "AUTO"
        self.on("TRIGger:MODE?", lambda _: self.state["sweep"])
        self.on("TRIGger:MODE", self._set_trigger_mode)
        self.on("TRIGger:RUN", lambda _: self._set_trigger_mode(Call(0, self.state["sweep"])))
        self.on("TRIGger:STOP", lambda _: self.acquisition.stop())
        self.on("TRIGger:STATus?", lambda _: self.status("Trig'd Arm Ready Trig'd Stop"))
        self.setting("TRIGger:TYPE", "trigger_type", self.choice("EDGE|PULSe|SLOPe"), "EDGE")
        self.setting("TRIGger:EDGE:SOURce", "trigger_source", self.choice(f"{_SOURCES}|LINE"), "C1")
        self.setting("TRIGger:EDGE:LEVel", "level", number(_real))
        self.on("SYSTem:ERRor?", self.next_error)
        self.setting("WAVeform:SOURce", "source", self.choice(_SOURCES), "C1")
        self.setting(
            "WAVeform:WIDTh", "width", self.choice("BYTE|WORD"), "BYTE",
            when=lambda: not self.faults.strikes("lost-width"),
        )  # fmt: skip
        self.setting("WAVeform:BYTeorder", "order", self.choice("LSB|MSB"), "LSB")
        self.setting("WAVeform:STARt", "start", integer(), 0)
        self.setting("WAVeform:INTerval", "stride", integer(1), 1)
        self.setting("WAVeform:POINt", "points", integer(), 1000)
        self.on("WAVeform:MAXPoint?", lambda _: str(self.points_per_read))
        self.on("WAVeform:PREamble?", self._descriptor)
        self.on("WAVeform:DATA?", self._data)

    def spell(self, word: str) -> str:
        return word

    def depth(self, single: bool = False) -> int:
        return int(self.state["depth"]) if self.state["management"] == "FMDepth" else self.depths[-2]

    def _parse_probe(self, text: str) -> float:
        return max(read_number(text.rpartition(",")[2]), 1e-6)

    def _parse_depth(self, text: str) -> int:
        if read_number(text) not in self.depths:
            raise Rejected(ILLEGAL_VALUE)
        return int(read_number(text))

    def _show_depth(self, _: int) -> str:
        return f"{self.depth() // 10**6}M" if self.depth() >= 10**6 else f"{self.depth() // 1000}k"

    def _set_trigger_mode(self, call: Call) -> None:
        mode = self.choice("AUTO|NORMal|SINGle|FTRIG").parse(call.argument)
        if mode == "FTRIG" and self.acquisition.phase() in (Phase.RUNNING, Phase.STOPPED):
            self.state["sweep"] = "SINGle"
            self.acquisition.arm(will_trigger=True)
        elif mode == "FTRIG":
            self.acquisition.force()
        elif mode == "SINGle":
            self.state["sweep"] = mode
            self.arm()
        else:
            self.state["sweep"] = mode
            self.acquisition.run()

    def _listed_codes_per_division(self) -> int:
        """The HD lists that of a word even when it sends bytes."""
        return self.codes_per_division // (1 if self.bits > 8 or self.state["width"] == "WORD" else 256)

    def _descriptor(self, _: Call) -> bytes:
        record, channel = self.acquisition.record, int(self.state["source"][-1])
        vertical, probe = self.vertical(record, channel), self.state[f"probe{channel}"]
        wide = self.state["width"] == "WORD"
        points = record.points if channel in record.verticals else 0
        descriptor = bytearray(_DESCRIPTOR_BYTES)
        for offset, layout, *values in (
            (0, "16s16s", b"WAVEDESC", b"WAVEACE"),
            (32, "hhi", wide, self.state["order"] == "MSB", _DESCRIPTOR_BYTES),
            (60, "i", points * (1 + wide)),
            (76, "16s", b"Siglent SDS"),
            (116, "i", points),
            (132, "ii", self.state["start"], self.state["stride"]),
            (156, "fff", vertical.scale / probe, vertical.offset / probe, self._listed_codes_per_division()),
            (172, "h", 16 if self.bits > 8 else 8),
            (176, "fd", record.interval, self.state["delay"]),
            (328, "f", probe),
            (344, "h", channel - 1),
        ):
            struct.pack_into(f"<{layout}", descriptor, offset, *values)
        return DataBlock(bytes(descriptor)).header + descriptor

    def _data(self, _: Call) -> DataBlock:
        codes = self.acquisition.record.codes(int(self.state["source"][-1]))
        if len(codes) and self.state["start"] >= len(codes):
            raise Rejected(OUT_OF_RANGE)
        most = min(self.state["points"] or self.points_per_read, self.points_per_read)
        codes = codes[self.state["start"] :: self.state["stride"]][:most]
        if self.state["width"] == "BYTE":
            payload = (codes >> 8).astype("i1").tobytes()
        else:
            payload = codes.astype("<i2" if self.state["order"] == "LSB" else ">i2").tobytes()
        return DataBlock(
            payload, trailer=b"\n\n", announced=len(codes) if self.header_counts_samples else None
        )


class Sds2000xPlus(Sds800xHd):
    identity = "Siglent Technologies,SDS2104X Plus,SDS2PEED000001,5.4.1.5.2R3"
    bits = 8
    first_depth = 200_000
    depths = (20_000, 200_000, 2_000_000, 20_000_000)
    points_per_read = 10_000_000

    def add_commands(self) -> None:
        super().add_commands()
        self.setting("ACQuire:RESolution", "resolution", self.choice("8Bits|10Bits"), "8Bits")


class OldSds2000xPlus(Sds2000xPlus):
    identity = "Siglent Technologies,SDS2104X Plus,SDS2PEED000001,5.0.1.3.9R6"
    header_counts_samples = True


class OldSds2000xHd(Sds800xHd):
    identity = "Siglent Technologies,SDS2104X HD,SDS2HBAD000001,2.5.1.2.2.5"
    header_counts_samples = True
