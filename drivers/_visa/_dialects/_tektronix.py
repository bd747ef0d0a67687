"""Tektronix. The preamble's order differs from model to model, so each field is asked for by name."""

import re
from collections.abc import Iterator, Mapping
from typing import ClassVar

from .._dialect import Dialect, State
from .._link import Glitch, Link
from .._record import Record

_ERROR_BITS = 0b111100


class _Tektronix(Dialect):
    switch = "SELECT:CH{}"
    coupling = "CH{}:COUP"
    timebase = "HOR:SCA"
    unusable: Mapping[str, Mapping[str, str]] = {
        "ACQ:MODE": {"PEAK": "peak-detect", "AVE": "average", "ENV": "envelope"}
    }
    borrowed: Mapping[str, str] = {"HEADER": "0"}
    changed = ("DATA:SOURCE", "DATA:ENC", "DATA:WIDTH", "DATA:START", "DATA:STOP", "ACQ:STOPAFTER")
    preamble: ClassVar[str]
    width: ClassVar[int]

    def arm(self) -> None:
        self.link.write("ACQ:STATE 0", "ACQ:STOPAFTER SEQUENCE", "ACQ:STATE 1")

    def state(self) -> State:
        return {"SAV": State.STOPPED, "REA": State.READY}.get(self.word("TRIG:STATE?")[:3], State.BUSY)

    def force(self) -> None:
        self.link.write("TRIG FORC")

    def select(self, channel: int) -> Record:
        self.link.write("*CLS")
        self.put("DATA:SOURCE", f"CH{channel}")
        self.put("DATA:ENC", "RIB")
        self.put("DATA:WIDTH", self.width)
        # DATA:STOP does not follow the record's length, and NR_PT counts only up to DATA:STOP.
        self.link.write("DATA:START 1", f"DATA:STOP {round(self.number('HOR:RECO?'))}")
        if int(self.number("*ESR?")) & _ERROR_BITS:  # After an error, CURVE? would get no reply.
            raise Glitch(f"the scope reports {self.link.ask('ALLEV?')}")
        points, interval_s, gain, zero_code, offset = (
            self.number(f"{self.preamble}:{field}?") for field in ("NR_PT", "XINCR", "YMULT", "YOFF", "YZERO")
        )
        return Record(int(points), interval_s, f">i{self.width}", gain, zero_code, offset)

    def download(self, channel: int, record: Record) -> Iterator[bytes]:
        return self.link.ask_block("CURVE?")

    def unit_of(self, channel: int) -> str:
        self.put("DATA:SOURCE", f"CH{channel}")
        return super().unit_of(channel)

    def resume(self, running: bool) -> None:
        self.link.write(f"ACQ:STATE {int(running)}")


class TektronixTds(_Tektronix):
    name = "tek-tds"
    models = r"TEKTRONIX,(TDS[123]|TPS2|TBS1\d{3}(?!C))"
    unit = "WFMPRE:YUNIT"
    borrowed: Mapping[str, str] = {"HEADER": "0", "DISPLAY:FORMAT": "YT"}
    preamble = "WFMPRE"
    width = 1


class TektronixMso(_Tektronix):
    name = "tek-mso"
    models = r"TEKTRONIX,(DPO|MSO|MDO|TBS2|TBS1\d{3}C)"
    unit = "WFMOUTPRE:YUNIT"
    preamble = "WFMOUTPRE"
    width = 2

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        if re.match(r"(DPO|MSO)2\d{3}", self.model):  # It would send a reduced, filtered record.
            self.borrowed = {**self.borrowed, "DATA:RESOLUTION": "FULL", "DATA:COMPOSITION": "SINGULAR_YT"}
        if re.match(r"MSO[456]\d(?!\d)", self.model):
            self.unusable = {**self.unusable, "HOR:FASTFRAME:STATE": {"1": "FastFrame", "ON": "FastFrame"}}
