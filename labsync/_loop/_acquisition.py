"""Reading a source and logging it, with a status that other threads can poll."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from .._base._errors import SourceError
from .._base._wording import counted
from .._results._result import Estimate
from .._sessions import Event, SessionWriter
from .._sources._blocks import joined, pieces
from .._sources._source import Block
from .._sources._stream_counts import Counts, Tally
from ._limits import Limited

_RECENT_ROWS = 32_768
_RECENT_EVENTS = 100
_RATE_OVER_S = 2.0


@dataclass(frozen=True)
class Status:
    """A run at one moment.

    counts: what has been read. rate: rows read per second of the clock, lately.
    events: the newest ones, of `event_count` in all.
    skipped: rows that the identifier left out to keep up.
    estimate_age_s: how long ago the block arrived in which `estimate` was made.
    fitting: reading is over, and the result is being worked out. activity: what the search is trying.
    """

    counts: Counts
    rate: float
    events: tuple[Event, ...]
    event_count: int
    skipped: int = 0
    estimate: Estimate | None = None
    estimate_age_s: float | None = None
    fitting: bool = False
    activity: str = ""


class Acquisition:
    """`execute` reads to the end on the thread that calls it. The other methods are for any thread."""

    def __init__(self, source: Limited, log: SessionWriter | None) -> None:
        self.info, self.log = source.info, log
        self.source_fault: SourceError | None = None
        self.tally = Tally(source.info)
        self._source = source
        self._ending = self._stopped = False
        self._lock = threading.Lock()
        self._events: deque[Event] = deque(maxlen=_RECENT_EVENTS)
        self._event_count = 0
        self._recent: deque[Block] = deque()
        self._recent_rows = 0
        self._marks: deque[tuple[float, int]] = deque([(time.monotonic(), 0)])

    def execute(self, deliver: Callable[[Block], None] = lambda _: None) -> None:
        """Log each block, then `deliver` it. A source that fails before its first row raises."""
        try:
            while self._goes_on() and (block := self._source.read()) is not None:
                for piece in pieces(block):
                    self._take_in(piece)
                    deliver(piece)
        except SourceError as fault:
            if not self.tally.counts.rows:
                raise
            self.source_fault = fault
            self.tell(Event(self.tally.counts.position, "run", f"The source failed: {fault}"))
            if self.log:
                self.log.mark("failed")
        finally:
            self._ending = True

    def stop(self) -> None:
        """End early at the user's wish. Takes no lock, so a signal handler may call it."""
        if self._ending:
            return
        self._ending = self._stopped = True
        if self.log:
            self.log.mark("stopped")

    def finish(self) -> None:
        """End because no more samples are needed."""
        self._ending = True

    def tell(self, event: Event) -> None:
        """Log an event and show it in the status."""
        if self.log:
            self.log.add_event(event)
        with self._lock:
            self._events.append(event)
            self._event_count += 1

    def status(self) -> Status:
        with self._lock:
            counts, (since, rows_then) = self.tally.counts, self._marks[0]
            rate = (counts.rows - rows_then) / max(time.monotonic() - since, 1e-3)
            return Status(counts, rate, tuple(self._events), self._event_count)

    def latest_samples(self) -> list[Block]:
        """The newest rows, some tens of thousands of them, oldest first."""
        with self._lock:
            recent = list(self._recent)
        return list(joined(recent))

    def notes(self, tally: Tally | None = None) -> list[str]:
        """What the user should know of the stream (or of the part that `tally` counted), and how it ended."""
        notes = [*self.info.notes, *(tally or self.tally).notes()]
        rows = counted(self.tally.counts.rows, "sample")
        if self.source_fault:
            notes.append(f"The source failed after {rows}, which were kept: {self.source_fault}")
        elif self._stopped:
            notes.append(f"Stopped on request after {rows}.")
        elif shortfall := self._source.shortfall():
            notes.append(shortfall)
        if self.log:
            notes.append(
                f"The log is incomplete: {self.log.fault}" if self.log.fault else f"Session: {self.log.path}"
            )
        return notes

    def _goes_on(self) -> bool:
        return not (self._ending or (self.log and self.log.fault))

    def _take_in(self, block: Block) -> None:
        if self.log:
            self.log.add_block(block)
        for note in block.notes:
            self.tell(Event(block.start if len(block) else self.tally.counts.position, "source", note))
        now = time.monotonic()
        with self._lock:
            self.tally.add(block)
            if not len(block):
                return
            self._recent.append(block)
            self._recent_rows += len(block)
            while self._recent_rows - len(self._recent[0]) >= _RECENT_ROWS:
                self._recent_rows -= len(self._recent.popleft())
            self._marks.append((now, self.tally.counts.rows))
            while now - self._marks[1][0] > _RATE_OVER_S:
                self._marks.popleft()
