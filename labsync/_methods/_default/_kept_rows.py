"""The rows that a run keeps, divided into the spells between changes of the circuit."""

from __future__ import annotations

from ..._conditioning._record import Record, Sampling, Stretch
from ..._conditioning._reservoir import Recent, Reservoir

# All in oscillations: the fewest and the most that the twin locks on to, and the shortest spell of use.
FIRST_LOCK, LOCK_WINDOW = 50, 300
_FEWEST_AFTER_STEP = 60


class KeptRows:
    """The latest rows, to lock on to, and a spread of each steady spell, for the result."""

    def __init__(self, sampling: Sampling, fully: bool = False) -> None:
        self.sampling, self._fully = sampling, fully
        self._recent = Recent(min(self.sampling.rows(LOCK_WINDOW), 100_000), self.sampling)
        self.steady, self._earlier = Reservoir(self.sampling, fully), Reservoir(self.sampling)
        self.rows = self._steps = self._still_rows = 0
        self._was_still = False
        # Where each spell begins among the rows that were not still.
        self._steady_from = self._earlier_from = 0

    def add(self, stretch: Stretch, still: bool) -> list[Stretch]:
        """Returns what was taken. `still` rows are only counted: a long rest would crowd out all others."""
        self.rows += len(stretch.samples)
        if still:
            self._still_rows += len(stretch.samples)
        else:
            stretch = stretch._replace(continues=stretch.continues and not self._was_still)
            self._recent.add(stretch)
            self.steady.add(stretch)
        self._was_still = still
        return [] if still else [stretch]

    def latest(self, oscillations: float) -> Record:
        rows = min(self.sampling.rows(oscillations), max(self.steady.rows, self.sampling.rows(FIRST_LOCK)))
        return Record.of(self._recent.last(rows), self.sampling)

    def begin_again(self, rows_ago: int, unsure: int = 0) -> None:
        """The circuit changed so many rows ago, or up to `unsure` rows before that."""
        self.steady.forget_last(rows_ago + max(unsure, self.sampling.rows(4)))
        if self._supersedes_earlier():
            self._earlier, self._earlier_from = self.steady, self._steady_from
        self.steady, self._steps = Reservoir(self.sampling, self._fully), self._steps + 1
        for stretch in self._recent.last(rows_ago):
            self.steady.add(stretch)
        self._steady_from = self.rows - self._still_rows - self.steady.rows

    def _supersedes_earlier(self) -> bool:
        return self.steady.rows >= min(self._earlier.rows, self.sampling.rows(_FEWEST_AFTER_STEP))

    def final(self, locked: bool) -> tuple[Record, range, list[str]]:
        """The last steady spell of useful length: its kept rows, its place among all that were taken, notes.

        A circuit that was switched off at the end is not such a spell.
        """
        current = self._supersedes_earlier() and (locked or not self._earlier.rows)
        reservoir, start = (
            (self.steady, self._steady_from) if current else (self._earlier, self._earlier_from)
        )
        record, notes = reservoir.record(), []
        if self._steps:
            first, last = record.positions[0], record.positions[-1]
            notes.append(
                f"The circuit changed during the run. The equations are those of its last steady spell, "
                f"samples {first} to {last}."
            )
        if self._still_rows:
            still = self._still_rows * self.sampling.decimation
            notes.append(
                f"Nothing moved for {still} samples (padding, or the circuit at rest). They were not used."
            )
        return record, range(start, start + reservoir.rows), notes
