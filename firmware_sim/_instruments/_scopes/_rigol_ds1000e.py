"""Rigol DS1000E.

Traps: codes count downwards, blocks have no line feed, the front panel locks, and X-Y is a reply but no
setting.
"""

from __future__ import annotations

from ._scope import Scope
from ._scpi import Call, DataBlock, Value, number, switch

_SCREEN_POINTS = 600


def _real(value: float) -> str:
    return f"{value:.3e}"


class Ds1000e(Scope):
    identity = "Rigol Technologies,DS1102E,DS1EB000000001,00.04.01.00.02"
    own_faults = ("screen-only",)
    divisions = 12
    inputs = 2
    first_depth = 8192
    periods_shown = 100

    def add_commands(self) -> None:
        self.setting("CHANnel#:DISPlay", "on", switch())
        self.setting("CHANnel#:SCALe", "scale", number(_real, 2e-3, 100))
        self.setting("CHANnel#:OFFSet", "offset", number(_real))
        self.setting("CHANnel#:COUPling", "coupling", self.choice("AC|DC|GND"))
        self.setting("TIMebase:SCALe", "timebase", self.timebase_value(_real))
        shown = {"XY": "X-Y", "YT": "Y-T", "SCANning": "SCANNING"}
        self.setting(
            "TIMebase:FORMat", "format", Value(self.choice("|".join(shown)).parse, shown.__getitem__), "YT"
        )
        self.setting("ACQuire:TYPE", "type", self.choice("NORMal|AVERage|PEAKdetect"), "NORMal")
        self.on("ACQuire:MODE?", lambda _: "REAL_TIME")
        self.on("ACQuire:SAMPlingrate?", lambda _: f"{self.sample_rate():f}")
        self.setting("TRIGger:MODE", "trigger_type", self.choice("EDGE|PULSe|ALTernation"), "EDGE")
        self.setting("TRIGger:EDGE:SWEep", "sweep", self.choice("AUTO|NORMal|SINGle"), "AUTO")
        self.on("TRIGger:STATus?", lambda _: self.status("T'D RUN WAIT T'D STOP"))
        self.on("RUN", lambda _: self.arm() if self.state["sweep"] == "SINGle" else self.acquisition.run())
        self.on("STOP", lambda _: self.acquisition.stop())
        self.on("FORCetrig", lambda _: self.acquisition.force())
        self.setting("KEY:LOCK", "lock", self.choice("ENABle|DISable"), "DISable")
        self.setting("WAVeform:POINts:MODE", "mode", self.choice("NORMal|MAXimum|RAW"), "NORMal")
        self.on("WAVeform:DATA?", self._data)

    def execute(self, message: str) -> list[str | bytes | DataBlock]:
        if "WAV" in message.upper() or "IDN" in message.upper():
            self.state["lock"] = "ENABle"
        return super().execute(message)

    def spell(self, word: str) -> str:
        return word.upper()

    def _data(self, call: Call) -> DataBlock:
        codes = self.acquisition.record.codes(int(self.choice("CHANnel1|CHANnel2").parse(call.argument)[-1]))
        if self.state["mode"] == "NORMal" or self.is_running() or self.faults.strikes("screen-only"):
            codes = codes[:: max(len(codes) // _SCREEN_POINTS, 1)][:_SCREEN_POINTS]
        return DataBlock((125 - (codes >> 8)).clip(0, 255).astype("u1").tobytes(), digits=8, trailer=b"")
