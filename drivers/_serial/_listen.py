"""Listens to a newly opened port until it knows the baud rate, and whether frames or lines are coming."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from itertools import cycle

from labsync import SourceError, SourceInfo

from ._decoder import Decoder
from ._frames import FRAME_START, FrameDecoder
from ._layout import FEWEST_LINES, is_text, learn_layout
from ._lines import LineDecoder, TimeOptions
from ._port import Break, Event, Pause, Port

# The commonest first.
BAUD_RATES = (115200, 9600, 500000, 1000000, 57600, 230400, 250000, 2000000, 921600, 460800, 38400, 19200)

_BAUD_TRIAL_S = 0.5
_BYTES_TO_JUDGE = 256
# Lines are studied for the short time if that brings enough of them, and otherwise for the long one.
_SHORT_STUDY_S, _LONG_STUDY_S, _ENOUGH_LINES = 0.3, 2.0, 1000
_BOOT_S = 4.0
_MOST_LINES_STUDIED = 2000
_MOST_BYTES = 32_000_000


@dataclass(frozen=True)
class Heard:
    """A fresh decoder for the port, and all that has come so far, to be fed to it."""

    decoder: Decoder
    info: SourceInfo
    events: list[Event]


def listen(port: Port, timeout_s: float, find_baud: bool, time_options: TimeOptions) -> Heard:
    """Waits `timeout_s` for a first byte, since opening restarts most boards, and as long again for sense."""
    baud_rates = cycle((*BAUD_RATES[1:], BAUD_RATES[0]))
    deadline = time.monotonic() + timeout_s
    trial = _Trial(port)
    overheard = b""
    while True:
        event = port.take()
        now = time.monotonic()
        trial.add(event, now)
        if isinstance(event, bytes) and event:
            deadline = deadline if overheard else now + timeout_s
            overheard = (overheard + event)[-_BYTES_TO_JUDGE:]
        ended = isinstance(event, Break) or now > deadline or len(trial.data) > _MOST_BYTES
        if heard := trial.as_frames() or trial.as_lines(now, ended, time_options):
            return heard
        if isinstance(event, Break):
            raise SourceError(
                f"{port.name} went away before it sent any samples; check the cable and that no other "
                "program is reading the port"
            )
        if ended:
            raise SourceError(_complaint(port, overheard, trial, timeout_s, find_baud))
        # At a wrong rate, some adapters pass on nothing at all.
        went_silent = port.baud != BAUD_RATES[0] and not trial.data and now - trial.began > 3 * _BAUD_TRIAL_S
        if find_baud and (trial.is_noise() or went_silent):
            port.try_baud(next(baud_rates))
            trial = _Trial(port)


class _Trial:
    """What has been heard at one baud rate."""

    def __init__(self, port: Port) -> None:
        self.began = time.monotonic()
        self.data = bytearray()
        self.frames = FrameDecoder()
        self._port = port
        self._events: list[Event] = []
        self._pauses = 0
        # When bytes came, and how many lines by then. What precedes the first pause is left out once more
        # follows: it is a bootloader's noise, a banner, or left over from before the restart.
        self._arrivals: list[tuple[float, int]] = []
        self._studied_at = 0.0

    def add(self, event: Event, now: float) -> None:
        if isinstance(event, bytes):
            if not event:
                return
            if self._pauses == 1 and isinstance(self._events[-1], Pause):
                self._arrivals.clear()
            self.data += event
            self._arrivals.append((now, self._lines + event.count(b"\n")))
            next(self.frames.feed(event), None)  # As far as the first block, which takes a handshake.
        self._pauses += isinstance(event, Pause)
        self._events.append(event)

    def is_noise(self) -> bool:
        """A bootloader's noise is brief, and that of a wrong baud rate goes on."""
        lasting = bool(self._arrivals) and self._arrivals[-1][0] - self._arrivals[0][0] > _BAUD_TRIAL_S
        latest = bytes(self.data[-_BYTES_TO_JUDGE:])
        return lasting and len(latest) > 32 and not is_text(latest) and FRAME_START not in self.data

    def as_frames(self) -> Heard | None:
        if (handshake := self.frames.handshake) is None:
            return None
        kind = f"{handshake.board or 'A board'}, binary frames"
        return self._heard(FrameDecoder(), kind, SourceInfo(handshake.channels, 1 / handshake.rate))

    def as_lines(self, now: float, ended: bool, time_options: TimeOptions) -> Heard | None:
        if self._lines <= FEWEST_LINES or self.frames.has_seen_frames:
            return None
        since, lines_before = next(arrival for arrival in self._arrivals if arrival[1] > FEWEST_LINES)
        if self._lines >= _ENOUGH_LINES:
            study_s = _SHORT_STUDY_S
        else:
            maybe_booting = self._pauses == 1 and isinstance(self._events[-1], Pause)
            study_s = _BOOT_S if maybe_booting else _LONG_STUDY_S
        if not ended and now - max(since, self._studied_at) < study_s:
            return None
        self._studied_at = now
        lines = bytes(self.data).split(b"\n", _MOST_LINES_STUDIED)[:-1]
        if (layout := learn_layout(lines)) is None:
            return None
        span_s = self._arrivals[-1][0] - since
        arrival_rate = (self._lines - lines_before) / span_s if span_s > 0.8 * _SHORT_STUDY_S else None
        decoder = LineDecoder(layout, b"\n".join([*lines[1:], b""]), time_options, arrival_rate)
        info = SourceInfo(decoder.channels, decoder.sample_interval_s, notes=tuple(decoder.notes))
        return self._heard(decoder, "Text lines", info)

    @property
    def _lines(self) -> int:
        return self._arrivals[-1][1] if self._arrivals else 0

    def _heard(self, decoder: Decoder, kind: str, info: SourceInfo) -> Heard:
        identity = f"{kind} on {self._port.name} at {self._port.baud} baud"
        return Heard(decoder, replace(info, identity=identity, live=True, paced=True), self._events)


def _complaint(port: Port, overheard: bytes, trial: _Trial, timeout_s: float, find_baud: bool) -> str:
    if not overheard:
        return (
            f"{port.name} sent nothing in {timeout_s:g} s; check that it is the board's port and that the "
            "sketch prints without being asked, or wait longer with -o timeout=SECONDS"
        )
    if trial.frames.has_seen_frames:
        return f"{port.name} sends data frames but no handshake; have the firmware repeat it every second"
    if is_text(overheard):
        return (
            f"{port.name} sends text, but not line after line of the same numbers: "
            f"{overheard[-60:].decode(errors='replace')!r}; print one sample of every channel on each line"
        )
    tried = "any baud rate tried" if find_baud else f"{port.baud} baud"
    return (
        f"{port.name} sends neither text nor labsync frames at {tried}; "
        "give the rate in the sketch's Serial.begin() as -o baud=RATE"
    )
