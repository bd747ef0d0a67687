"""Rows printed as lines of text, as for the Arduino Serial Plotter."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labsync import Block, Channel, SourceError

from ._clock import Clock, find_clocks, time_base
from ._decoder import Decoder, counted
from ._layout import LONGEST_LINE, Column, Layout

# After this many rows without a pause, a pause means that the board stopped, not that it is slow.
_STEADY_ROWS = 20
_MOST_LOST_ROWS = 10**7


@dataclass(frozen=True)
class TimeOptions:
    """`-o time`, `-o time_unit` and `--rate`."""

    column: str | None = None
    unit: str | None = None
    rate: float | None = None


class LineDecoder(Decoder):
    """Reads lines of one layout; `sample` is some of them, from which it finds the time column.

    Text has no checksum, and bytes lost from the middle of one line to the middle of another can leave a
    well-formed line. So where there is a clock, a row is believed only once the next one follows on time.
    """

    def __init__(
        self, layout: Layout, sample: bytes, options: TimeOptions, arrival_rate: float | None = None
    ) -> None:
        super().__init__()
        self._layout = layout
        clocks = find_clocks(layout.columns, layout.parse(sample)[0], options.column)
        self._clock = clocks[0] if clocks else None
        self._places = [
            place for place in range(len(layout.columns)) if all(place != c.place for c in clocks)
        ]
        if not self._places:
            raise SourceError("the lines hold a rising count and no signal; if it is one, give -o time=none")
        signals = [layout.columns[place] for place in self._places]
        self.channels = _channels(signals)
        self._scales = np.array([column.unit.scale for column in signals])
        self.sample_interval_s: float | None = None
        self.notes = ["The lines carry no time stamps, so a lost line goes unseen; print micros() first."]
        if self._clock:
            column = layout.columns[self._clock.place]
            self.sample_interval_s, self.notes = time_base(
                self._clock, column, options.unit, options.rate, arrival_rate
            )
        elif options.unit:
            raise SourceError("-o time_unit is given but no column looks like time; name it with -o time")
        self._unread: bytes | None = None  # None until a line feed, since the first line may be cut.
        self._held = np.empty((0, len(layout.columns)))
        self._doubted = False  # A row has been left out since the last one believed.
        self._last_stamp: float | None = None
        self._rows_since_pause = 0

    def feed(self, data: bytes) -> Iterator[Block]:
        if self._unread is None:
            _, line_feed, data = data.partition(b"\n")
            if not line_feed:
                return
            self._unread = b""
        data = self._unread + data
        head, ending, tail = data.rpartition(self._layout.ending)
        # The mark keeps what is left of an endless line from passing as a good one.
        self._unread = tail if len(tail) <= LONGEST_LINE else b"?" + tail[-1:]
        rows, others = self._layout.parse(head + ending)
        self._rows_since_pause += len(rows)
        first = 0
        if self._clock is None or self._clock.is_coarse:
            # Nothing tells how many rows another kind of line has swallowed.
            for stop in (place for place, other in enumerate(others) if other.strip()):
                yield from self._rows(rows[first:stop])
                yield from self._release_held()
                self._gap("A line was garbled or held no samples." if self._position else None)
                first = stop
        yield from self._rows(rows[first:])

    def pause(self) -> Iterator[Block]:
        yield from self._release_held()
        if self._clock is None and self._rows_since_pause >= _STEADY_ROWS:
            self._gap("The board paused or restarted.")
            if self._unread:  # A line that a restart cut short would join the next one.
                self._unread = None
        self._rows_since_pause = 0

    def interrupt(self) -> Iterator[Block]:
        yield from self._release_held()
        self._unread = None
        self._gap()

    def _rows(self, rows: NDArray[np.float64]) -> Iterator[Block]:
        if (clock := self._clock) is None:
            if len(rows):
                yield self._signals(rows)
            return
        rows = np.concatenate([self._held, rows])
        self._held = rows[-1:]
        followed = clock.is_regular(clock.steps(rows[:, clock.place]))
        edges = np.flatnonzero(np.diff(followed, prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2):
            self._doubted |= bool(first)
            yield self._believed(rows[first:stop], clock)
        self._doubted |= not followed[-1:].all()

    def _release_held(self) -> Iterator[Block]:
        held, self._held = self._held, self._held[:0]
        if self._clock and len(held) and np.isfinite(held[0, self._clock.place]):
            yield self._believed(held, self._clock)

    def _believed(self, rows: NDArray[np.float64], clock: Clock) -> Block:
        if self._last_stamp is not None:
            step = clock.steps(np.array([self._last_stamp, rows[0, clock.place]]))[0]
            if step < 0:
                self._gap("The board restarted, or its clock went back.")
            elif self._doubted or not clock.least <= step <= clock.most:
                lost = max(0, round(min(step / clock.step, _MOST_LOST_ROWS)) - 1)
                self._gap(f"{counted(max(lost, 1), 'line')} lost, garbled or late.", lost)
        self._last_stamp, self._doubted = rows[-1, clock.place], False
        return self._signals(rows)

    def _signals(self, rows: NDArray[np.float64]) -> Block:
        samples = rows[:, self._places] * self._scales
        missing = ~np.isfinite(samples)
        samples[missing] = np.nan
        return self._block(samples, missing)


def _channels(columns: list[Column]) -> tuple[Channel, ...]:
    names = [column.label or f"ch{number}" for number, column in enumerate(columns, 1)]
    if len(set(names)) < len(names):
        names = [f"{name}_{number}" for number, name in enumerate(names, 1)]
    return tuple(Channel(name, column.unit.base) for name, column in zip(names, columns, strict=True))
