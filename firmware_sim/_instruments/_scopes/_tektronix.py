"""Tektronix TDS2000, MDO3000 and 4 Series MSO.

Traps: headers are on, block lengths vary in digits, and a channel that is off gives no reply. The MDO and
MSO order their fields otherwise and start with DATA:STOP at 2500; the MSO gives the trigger in PT_OFF.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import ClassVar

from ._acquisition import Phase, Record
from ._scope import Scope
from ._scpi import Call, DataBlock, Rejected, integer, number, read_number, short_form, switch

_NOT_TURNED_ON = (2244, "Source waveform is not active")
_SOURCES = "CH1|CH2|CH3|CH4"
# Each encoding's ENCdg, BN_Fmt and BYT_Or.
_ENCODINGS = {
    "RIBinary": ("BINary", "RI", "MSB"),
    "RPBinary": ("BINary", "RP", "MSB"),
    "SRIbinary": ("BINary", "RI", "LSB"),
    "SRPbinary": ("BINary", "RP", "LSB"),
    "ASCIi": ("ASCii", "RI", "MSB"),
}
_FORMAT_FIELDS = "BYT_Nr BIT_Nr ENCdg BN_Fmt BYT_Or"


def _real(value: float) -> str:
    """Engineering notation, as in `15.6250E-3`."""
    power = 3 * math.floor(math.log10(abs(value)) / 3) if value else 0
    return f"{value / 10**power:.4f}E{power:+d}"


class Tds(Scope):
    identity = "TEKTRONIX,TDS 2024C,C000001,CF:91.1CT FV:v24.26"
    any_abbreviation = True
    first_depth = 2500
    periods_shown = 50  # More would leave too few of its 2500 points to each.
    timebase_steps = (1, 2.5, 5)
    preamble_header: ClassVar[str] = "WFMPre"
    preamble_fields: ClassVar[str] = (
        f"{_FORMAT_FIELDS} NR_Pt WFId PT_Fmt XINcr PT_Off XZEro XUNit YMUlt YZEro YOFf YUNit"
    )
    trigger_branch: ClassVar[str] = "TRIGger:MAIn"
    acquisition_modes: ClassVar[str] = "SAMple|PEAKdetect|AVErage"
    offset_in_codes: ClassVar[bool] = True

    def add_commands(self) -> None:
        self.setting("HEADer", "header", switch(), True)
        self.setting("VERBose", "verbose", switch(), True)
        self.setting("SELect:CH#", "on", switch())
        self.setting("CH#:SCAle", "scale", number(_real, 1e-3, 100))
        self.on(
            "CH#:POSition?",
            lambda c: _real(self.state[f"offset{c.channel}"] / self.state[f"scale{c.channel}"]),
        )
        self.on("CH#:POSition", self._set_position)
        self.setting("CH#:PRObe", "probe", number(_real, 1, 1000))
        self.setting("CH#:COUPling", "coupling", self.choice("AC|DC|GND"))
        self.setting("CH#:INVert", "invert", switch("OFF", "ON"))
        self.on("CH#:YUNit?", lambda _: '"V"')
        self.setting("HORizontal[:MAIn]:SCAle", "timebase", self.timebase_value(_real))
        self.setting("HORizontal[:MAIn]:POSition", "delay", number(_real))
        self.on("HORizontal:RECOrdlength?", lambda _: str(self.depth()))
        self.setting("ACQuire:MODe", "type", self.choice(self.acquisition_modes), "SAMple")
        self.setting("ACQuire:NUMAVg", "averages", integer(2, 512), 16)
        self.setting("DISplay:FORMat", "time_mode", self.choice("YT|XY"), "YT")
        self.setting("ACQuire:STOPAfter", "stop_after", self.choice("RUNSTop|SEQuence"), "RUNSTop")
        self.on("ACQuire:STATE", self._set_running)
        self.on("ACQuire:STATE?", lambda _: str(int(self.acquisition.phase() is not Phase.STOPPED)))
        self.on("BUSY?", lambda _: str(int(self.acquisition.phase() not in (Phase.STOPPED, Phase.RUNNING))))
        self.on("*OPC?", lambda _: "1" if self.acquisition.wait() else None)
        self.on("*WAI", self._wait)
        self.setting(f"{self.trigger_branch}:MODe", "sweep", self.choice("AUTO|NORMal"), "AUTO")
        self.setting(f"{self.trigger_branch}:LEVel", "level", number(_real))
        self.setting(f"{self.trigger_branch}:EDGE:SOUrce", "trigger_source", self.choice(_SOURCES), "CH1")
        self.on("TRIGger", self._force)
        self.on("TRIGger:STATE?", lambda _: self.spell(self.status("TRIGger ARMed REAdy TRIGger SAVe")))
        self.on("ALLEv?", self._all_events)
        self.on("EVMsg?", lambda _: self._events(1))
        self.on("EVQty?", lambda _: str(len(self.errors)))
        self.setting("DATa:SOUrce", "source", self.choice(_SOURCES), "CH1")
        self.setting("DATa:ENCdg", "encoding", self.choice("|".join(_ENCODINGS)), "RIBinary")
        self.setting("DATa:WIDth", "width", integer(1, 2), 1)
        self.setting("DATa:STARt", "start", integer(1), 1)
        self.setting("DATa:STOP", "stop", integer(1), 2500)
        self.on(f"{self.preamble_header}?", self._whole_preamble)
        for field in self.preamble_fields.split():
            self.on(f"{self.preamble_header}:{field}?", partial(self._preamble_field, field))
        self.setting(f"{self.preamble_header}:BYT_Nr", "width", integer(1, 2))
        self.on("CURVe?", self._curve)

    def spell(self, word: str) -> str:
        return word.upper() if self.state["verbose"] else short_form(word)

    def labelled(self, pattern: str, reply: str | bytes | DataBlock) -> str | bytes | DataBlock:
        if not self.state["header"] or pattern == self.preamble_header:
            return reply
        label = f":{self.spell(pattern)} "
        return replace(reply, prefix=label.encode()) if isinstance(reply, DataBlock) else f"{label}{reply!s}"

    def _set_position(self, call: Call) -> None:
        self.state[f"offset{call.channel}"] = read_number(call.argument) * self.state[f"scale{call.channel}"]

    def _set_running(self, call: Call) -> None:
        if self.choice("0|OFF|STOP|1|ON|RUN").parse(call.argument) in ("0", "OFF", "STOP"):
            self.acquisition.stop()
        elif self.state["stop_after"] == "SEQuence":
            self.arm()
        else:
            self.acquisition.run()

    def _wait(self, _: Call) -> None:
        self.acquisition.wait()

    def _force(self, call: Call) -> None:
        self.choice("FORCe").parse(call.argument)
        self.acquisition.force()

    def _all_events(self, _: Call) -> str:
        return self._events(len(self.errors))

    def _events(self, count: int) -> str:
        events, self.errors = self.errors[:count], self.errors[count:]
        listed = ",".join(f'{abs(code)},"{text}; "' for code, text in events)
        return listed or '0,"No events to report - queue empty"'

    def _active(self) -> tuple[Record, int, range]:
        """The record, the channel and the window of points to send."""
        record, channel = self.acquisition.record, int(self.state["source"][-1])
        if channel not in record.verticals or not self.state[f"on{channel}"]:
            raise Rejected(_NOT_TURNED_ON)
        first, last = sorted((self.state["start"], self.state["stop"]))
        return record, channel, range(record.points)[first - 1 : last]

    def _preamble(self) -> dict[str, str]:
        record, channel, window = self._active()
        vertical, width = record.verticals[channel], self.state["width"]
        encoding, number_format, order = _ENCODINGS[self.state["encoding"]]
        volts_per_code = vertical.scale / self.codes_per_division * (256 if width == 1 else 1)
        centre = 2 ** (8 * width - 1) if number_format == "RP" else 0
        first_time = record.start_time + window.start * record.interval
        trigger_point = (
            0 if self.offset_in_codes or not record.interval else round(-first_time / record.interval)
        )
        return {
            "BYT_Nr": str(width),
            "BIT_Nr": str(8 * width),
            "ENCdg": self.spell(encoding),
            "BN_Fmt": number_format,
            "ASC_Fmt": self.spell("INTeger"),
            "BYT_Or": order,
            "NR_Pt": str(len(window)),
            "WFId": f'"Ch{channel}, DC coupling, {record.points} points, Sample mode"',
            "PT_Fmt": "ENV" if self.state["type"] in ("PEAKdetect", "ENVelope") else "Y",
            "PT_ORder": self.spell("LINEar"),
            "XINcr": _real(record.interval),
            "PT_Off": str(trigger_point),
            "XZEro": _real(round(first_time + trigger_point * record.interval, 15)),
            "XUNit": '"s"',
            "YMUlt": _real(volts_per_code),
            "YZEro": _real(0 if self.offset_in_codes else -vertical.offset - centre * volts_per_code),
            "YOFf": _real(centre + vertical.offset / volts_per_code if self.offset_in_codes else 0),
            "YUNit": '"Volts"' if self.preamble_header == "WFMPre" else '"V"',
            "DOMain": "TIME",
            "WFMTYPe": "ANALOG",
        }

    def _preamble_field(self, field: str, _: Call) -> str:
        return self._preamble()[field]

    def _whole_preamble(self, _: Call) -> str:
        values, fields = self._preamble(), self.preamble_fields.split()
        if not self.state["header"]:
            return ";".join(values[field] for field in fields)
        return f":{self.spell(self.preamble_header)}:" + ";".join(
            f"{self.spell(f)} {values[f]}" for f in fields
        )

    def _curve(self, _: Call) -> DataBlock | str:
        record, channel, window = self._active()
        encoding, number_format, order = _ENCODINGS[self.state["encoding"]]
        width = self.state["width"]
        codes = record.codes(channel)[window.start : window.stop].astype(int) + 32768 * (
            number_format == "RP"
        )
        codes >>= 8 * (2 - width)
        if encoding == "ASCii":
            return ",".join(map(str, codes))
        return DataBlock(codes.astype(f"{'>' if order == 'MSB' else '<'}u{width}").tobytes(), digits=0)


class Mdo(Tds):
    identity = "TEKTRONIX,MDO3024,C000001,CF:91.1CT FV:v1.30"
    first_depth = 100_000
    periods_shown = Scope.periods_shown
    timebase_steps = (1, 2, 4)
    preamble_header = "WFMOutpre"
    preamble_fields = (
        f"{_FORMAT_FIELDS} WFId NR_Pt PT_Fmt PT_ORder XUNit XINcr XZEro PT_Off "
        "YUNit YMUlt YOFf YZEro DOMain WFMTYPe"
    )
    trigger_branch = "TRIGger:A"
    acquisition_modes = "SAMple|PEAKdetect|HIRes|AVErage|ENVelope"

    def add_commands(self) -> None:
        super().add_commands()
        self.setting("HORizontal[:MODe]:RECOrdlength", "depth", integer(1000, 10_000_000))
        self.setting("HORizontal:DELay:TIMe", "delay", number(_real))
        self.setting("HORizontal:POSition", "trigger_percent", number(_real, 0, 100), 50.0)
        self.on("HORizontal[:MODe]:SAMPLERate?", lambda _: _real(self.sample_rate()))
        self.on("CH#:OFFSet?", lambda _: _real(0))
        self.on("CH#:PRObe:GAIN?", lambda call: _real(1 / self.state[f"probe{call.channel}"]))
        self.setting("TRIGger:A:LEVel:CH1", "level", number(_real))


class Mso(Mdo):
    identity = "TEKTRONIX,MSO44B,C000001,CF:91.1CT FV:2.6.38.1348"
    bits = 12
    preamble_fields = Mdo.preamble_fields.replace("BN_Fmt", "BN_Fmt ASC_Fmt")
    offset_in_codes = False

    def add_commands(self) -> None:
        super().add_commands()
        self.setting("DISplay:GLObal:CH#:STATE", "on", switch())
        self.setting("DISplay:WAVEView1:CH#:STATE", "on", switch())
        self.setting("HORizontal:MODe", "horizontal_mode", self.choice("AUTO|MANual"), "MANual")
        self.setting("HORizontal:FASTframe:STATE", "segmented", switch(), False)
        self.setting("ACQuire:FASTAcq:STATE", "fast_acquisition", switch(), False)
        self.on("HORizontal:ROLL?", lambda _: "0")
        self.on("CH#:CLIPping?", self._is_clipping)

    def _is_clipping(self, call: Call) -> str:
        return str(int((abs(self.acquisition.record.codes(call.channel).astype(int)) >= 32752).any()))
