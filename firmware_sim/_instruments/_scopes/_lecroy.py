"""LeCroy WaveSurfer. Siglent's older commands descend from LeCroy's, so only the differences are here.

Traps: replies carry headers, it sends bytes, high first, until asked otherwise, and only the descriptor
tells the mode.
"""

from __future__ import annotations

import struct

from ._scpi import ILLEGAL_VALUE, Call, DataBlock, Rejected, Value
from ._siglent_legacy import Sds1000xe

_DESCRIPTOR_BYTES = 346


class WaveSurfer(Sds1000xe):
    identity = "*IDN LECROY,WS3024,LCRY3700N00001,8.1.1"
    divisions = 10
    codes_per_division = 30 * 256
    first_depth = 50_000

    def add_commands(self) -> None:
        super().add_commands()
        self.on("*IDN?", lambda _: self.identity.removeprefix("*IDN " * (self.state["header"] == "OFF")))
        self.setting(
            "CFMT", "width", Value(self.choice("DEF9,BYTE,BIN|DEF9,WORD,BIN").parse), "DEF9,BYTE,BIN"
        )
        self.setting("CORD", "order", self.choice("HI|LO"), "HI")
        self.state |= {"SN": 0, "NP": 0}
        self.on("C#:WF?", self._waveform)

    def _waveform(self, call: Call) -> DataBlock:
        record, wide = self.acquisition.record, "WORD" in self.state["width"]
        order = "<" if self.state["order"] == "LO" else ">"
        codes = self._windowed(call.channel)
        prefix = b"" if self.state["header"] == "OFF" else f"{call.argument},".encode()
        if call.argument.upper() == "DAT1":
            payload = codes.astype(f"{order}i2") if wide else (codes >> 8).astype("i1")
            return DataBlock(payload.tobytes(), prefix=prefix)
        if call.argument.upper() != "DESC":
            raise Rejected(ILLEGAL_VALUE)
        vertical = self.vertical(record, call.channel)
        descriptor = bytearray(_DESCRIPTOR_BYTES)
        for offset, layout, *values in (
            (0, "16s16s", b"WAVEDESC", b"LECROY_2_3"),
            (32, "hhi", wide, order == "<", _DESCRIPTOR_BYTES),
            (116, "i", len(codes)),
            (136, "i", self.state["SP"] or 1),
            (144, "ii", 10 if self.state["segmented"] else 1, 16 if self.state["type"] == "AVERAGE" else 1),
            (156, "ff", vertical.scale / self.codes_per_division * (1 if wide else 256), vertical.offset),
            (176, "fd", record.interval, record.start_time),
            (196, "48s48s", self.state[f"unit{call.channel}"].encode(), b"S"),
            (316, "h", 9 if self.state["type"] == "PEAK_DETECT" else 0),
        ):
            struct.pack_into(order + layout, descriptor, offset, *values)
        return DataBlock(bytes(descriptor), prefix=prefix)
