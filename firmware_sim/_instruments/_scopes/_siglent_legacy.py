"""Siglent SDS1000X-E, with the older command set.

Traps: replies carry headers and units, blocks have a prefix and two line feeds, and ARM makes a single
shot. The CML's SANU? undercounts.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from labsync._base._si_numbers import with_prefix

from ._acquisition import Phase
from ._scope import Scope
from ._scpi import (
    ILLEGAL_VALUE,
    UNDEFINED_HEADER,
    Call,
    DataBlock,
    Rejected,
    Value,
    number,
    read_number,
    switch,
)

_LONG_NAMES = {
    "ACQW": "ACQUIRE_WAY", "ARM": "ARM_ACQUISITION", "ATTN": "ATTENUATION",
    "AVGA": "AVERAGE_ACQUIRE", "CHDR": "COMM_HEADER", "CPL": "COUPLING",
    "FRTR": "FORCE_TRIGGER", "INVS": "INVERTSET", "MSIZ": "MEMORY_SIZE",
    "OFST": "OFFSET", "SANU": "SAMPLE_NUM", "SARA": "SAMPLE_RATE",
    "SAST": "SAMPLE_STATUS", "SEQ": "SEQUENCE", "TDIV": "TIME_DIV",
    "TRA": "TRACE", "TRDL": "TRIG_DELAY", "TRLV": "TRIG_LEVEL",
    "TRMD": "TRIG_MODE", "VDIV": "VOLT_DIV", "WF": "WAVEFORM",
    "WFSU": "WAVEFORM_SETUP", "XYDS": "XY_DISPLAY",
}  # fmt: skip
_ACQUIRED_BIT, _READY_BIT = 1, 8192


class Sds1000xe(Scope):
    identity = "Siglent Technologies,SDS1104X-E,SDSMMEBD000001,8.2.6.1.37R9"
    falls_back_to_root = True
    divisions = 14
    first_depth = 70_000

    def add_commands(self) -> None:
        self._unreported = 0
        volts, seconds = self._with_unit("V"), self._with_unit("S")
        self.setting("CHDR", "header", self.choice("OFF|SHORT|LONG"), "SHORT")
        self.setting("C#:TRA", "on", switch("OFF", "ON"))
        self.setting("C#:VDIV", "scale", number(volts, 5e-4, 100))
        self.setting("C#:OFST", "offset", number(volts))
        self.setting("C#:ATTN", "probe", number("{:g}".format, 0.1, 10000))
        self.state |= {name: "D1M" for name in self.state if name.startswith("coupling")}
        self.setting("C#:CPL", "coupling", self.choice("A1M|D1M|GND"))
        self.setting("C#:INVS", "invert", switch("OFF", "ON"))
        self.setting("C#:UNIT", "unit", self.choice("V|A"), "V")
        self.setting("C1:TRLV", "level", number(volts))
        self.setting("TDIV", "timebase", self.timebase_value(seconds))
        self.setting("TRDL", "delay", number(seconds))
        self.setting("ACQW", "type", self.choice("SAMPLING|PEAK_DETECT|AVERAGE|HIGH_RES"), "SAMPLING")
        self.setting("AVGA", "averages", number("{:g}".format, 4, 1024), 16)
        self.setting("SEQ", "segmented", switch("OFF", "ON"), False)
        self.setting("XYDS", "xy", switch("OFF", "ON"), False)
        self.setting("MSIZ", "depth", Value(self._parse_depth, self._show_depth), when=self.is_running)
        self.on(
            "SARA?",
            lambda _: with_prefix(self.sample_rate(), "S/s", 4).replace(" ", "").replace("S/s", "Sa/s"),
        )
        self.on("SANU?", lambda _: self._with_unit("pts")(self.acquisition.record.points))
        self.state["sweep"] = "AUTO"
        self.on("TRMD", self._set_trigger_mode)
        self.on(
            "TRMD?", lambda _: "STOP" if self.acquisition.phase() is Phase.STOPPED else self.state["sweep"]
        )
        self.on("ARM", lambda _: self._set_trigger_mode(Call(0, "SINGLE")))
        self.on("STOP", lambda _: self.acquisition.stop())
        self.on("FRTR", lambda _: self.acquisition.force())
        self.on("SAST?", lambda _: self.status("Trig'd Arm Ready Trig'd Stop"))
        self.on("INR?", self._read_state_changes)
        self.on("CMR?", lambda _: self._read_errors(syntax=True))
        self.on("EXR?", lambda _: self._read_errors(syntax=False))
        self.state |= {"SP": 0, "NP": 1000, "FP": 0}
        self.on("WFSU", self._set_window)
        self.on("WFSU?", lambda _: ",".join(f"{name},{self.state[name]}" for name in self._window_fields()))
        self.on("C#:WF?", self._data)

    def execute(self, message: str) -> list[str | bytes | DataBlock]:
        for short, long in _LONG_NAMES.items():
            message = re.sub(rf"\b{long}\b", short, message, flags=re.IGNORECASE)
        return super().execute(message)

    def labelled(self, pattern: str, reply: str | bytes | DataBlock) -> str | bytes | DataBlock:
        if self.state["header"] == "OFF":
            return reply
        channel, colon, name = pattern.rpartition(":")
        label = f"{channel}{colon}{_LONG_NAMES.get(name, name) if self.state['header'] == 'LONG' else name} "
        if isinstance(reply, DataBlock):
            return replace(reply, prefix=label.encode() + reply.prefix)
        return f"{label}{reply!s}"

    def depth(self, single: bool = False) -> int:
        """C1 and C2 share a converter and its memory, as do C3 and C4."""
        on = set(self.channels_on())
        return int(self.state["depth"]) * (1 if {1, 2} <= on or {3, 4} <= on else 2)

    def _parse_depth(self, text: str) -> int:
        shared: float = read_number(text) * self.state["depth"] / self.depth()
        if shared not in (7e3, 7e4, 7e5, 7e6):
            raise Rejected(ILLEGAL_VALUE)
        return int(shared)

    def _show_depth(self, _: int) -> str:
        return f"{self.depth() / 1e6:g}M" if self.depth() > 1e6 else f"{self.depth() / 1e3:g}K"

    def _with_unit(self, unit: str) -> Callable[[float], str]:
        return lambda value: f"{value:.2E}{'' if self.state['header'] == 'OFF' else unit}"

    def _set_trigger_mode(self, call: Call) -> None:
        mode = self.choice("AUTO|NORM|SINGLE|STOP").parse(call.argument)
        if mode == "STOP":
            self.acquisition.stop()
            return
        self.state["sweep"] = mode
        self._unreported = _ACQUIRED_BIT | _READY_BIT
        if mode == "SINGLE":
            self.arm()
        else:
            self.acquisition.run()

    def _read_state_changes(self, _: Call) -> str:
        phase = self.acquisition.phase()
        if phase is Phase.RUNNING:
            return str(_ACQUIRED_BIT | _READY_BIT)
        reached = {Phase.STOPPED: _ACQUIRED_BIT | _READY_BIT, Phase.LINGERING: 0, Phase.FILLING: 0}
        changes = self._unreported & reached.get(phase, _READY_BIT)
        self._unreported &= ~changes
        return str(changes)

    def _read_errors(self, syntax: bool) -> str:
        others = [error for error in self.errors if (error == UNDEFINED_HEADER) != syntax]
        found, self.errors = len(others) < len(self.errors), others
        return ("1" if syntax else "21") if found else "0"

    def _set_window(self, call: Call) -> None:
        parts = [part.strip() for part in call.argument.split(",")]
        if len(parts) % 2:
            raise Rejected(ILLEGAL_VALUE)
        for name, value in zip(parts[::2], parts[1::2], strict=True):
            self.state[self.choice("|".join(self._window_fields())).parse(name)] = max(
                0, int(read_number(value))
            )

    def _window_fields(self) -> list[str]:
        return [name for name in ("SP", "NP", "FP", "SN") if name in self.state]

    def _windowed(self, channel: int) -> NDArray[np.int16]:
        codes = self.acquisition.record.codes(channel)
        return codes[self.state["FP"] :: self.state["SP"] or 1][: self.state["NP"] or None]

    def _data(self, call: Call) -> DataBlock:
        self.choice("DAT2").parse(call.argument)
        codes = self._windowed(call.channel)
        return DataBlock((codes >> 8).astype("i1").tobytes(), prefix=b"DAT2,", trailer=b"\n\n")


class QuietSds1000xe(Sds1000xe):
    """Firmware that does not answer SAST? while stopped, and is forced by ARM instead of FRTR."""

    identity = "Siglent Technologies,SDS1104X-E,SDSMMEBD000001,8.2.6.1.37R17"

    def add_commands(self) -> None:
        super().add_commands()
        self.on("SAST?", lambda _: self.status("Trig'd Arm Ready Trig'd -").strip("-") or None)
        self.on("FRTR", lambda _: None)
        self.on("ARM", self._arm_or_force)

    def _arm_or_force(self, _: Call) -> None:
        if self.acquisition.phase() in (Phase.RUNNING, Phase.STOPPED):
            self._set_trigger_mode(Call(0, "SINGLE"))
        self.acquisition.force()


class Sds1000cml(Sds1000xe):
    """Its memory reaches past the screen, and SANU? counts the screen."""

    identity = "Siglent Technologies,SDS1102CML+,SDS10GAC000001,6.01.01.25"
    divisions = 18
    inputs = 2
    first_depth = 18_000

    def add_commands(self) -> None:
        super().add_commands()
        self.on("SANU?", lambda _: str(self.acquisition.record.points * 4 // 5))
