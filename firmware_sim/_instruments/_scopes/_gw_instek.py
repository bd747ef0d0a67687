"""GW Instek GDS-1000B.

Traps: the settings come before the block, and only with headers on. Codes count from the channel's ground.
"""

from __future__ import annotations

from ._acquisition import Phase
from ._scope import Scope
from ._scpi import Call, DataBlock, number, switch


def _real(value: float) -> str:
    return f"{value:.3e}"


class Gds1000b(Scope):
    identity = "GW,GDS-1104B,GEQ000001,V1.28"

    def add_commands(self) -> None:
        self.setting("CHANnel#:DISPlay", "on", switch("OFF", "ON"))
        self.setting("CHANnel#:SCALe", "scale", number(_real, 1e-3, 100))
        self.setting("CHANnel#:POSition", "offset", number(_real))
        self.setting("CHANnel#:COUPling", "coupling", self.choice("AC|DC|GND"))
        self.setting("TIMebase:SCALe", "timebase", self.timebase_value(_real))
        self.setting("TIMebase:MODe", "time_mode", self.choice("MAIN|WINDow|XY"), "MAIN")
        self.setting("ACQuire:MODe", "type", self.choice("SAMPle|PDETect|AVERage"), "SAMPle")
        self.setting("HEADer", "header", switch("OFF", "ON"), False)
        self.on("TRIGger:STATe?", lambda _: self.status("AUTO ARMED READY TRIGGER SAVE"))
        self.on("ACQuire#:STATe?", lambda _: str(int(self.acquisition.phase() is Phase.STOPPED)))
        self.on("RUN", lambda _: self.acquisition.run())
        self.on("STOP", lambda _: self.acquisition.stop())
        self.on("SINGle", self.arm)
        self.on("FORCe", lambda _: self.acquisition.force())
        self.on("ACQuire#:MEMory?", self._memory)

    def spell(self, word: str) -> str:
        return word.upper()

    def _memory(self, call: Call) -> DataBlock:
        record = self.acquisition.record
        vertical = self.vertical(record, call.channel)
        # Counted from the channel's ground, not from the centre of the screen.
        codes = (record.codes(call.channel) >> 8) - round(25 * vertical.offset / vertical.scale)
        settings = (
            f"Format,1.0B;Memory Length,{len(codes)};IntpDistance,0;Source,CH{call.channel};Vertical Units,V;"
            f"Probe Ratio,1.000e+01;Vertical Scale,{_real(vertical.scale)};"
            f"Vertical Position,{_real(vertical.offset)};Horizontal Units,S;"
            f"Sampling Period,{_real(record.interval)};Waveform Data;\n"
        )
        return DataBlock(codes.astype(">i2").tobytes(), 0, settings.encode() if self.state["header"] else b"")
