"""The default method, block by block: condition, lock on, track, and keep what the final fit needs."""

from __future__ import annotations

import copy
from functools import partial

from ..._assessment._assess import analyse, search
from ..._conditioning._record import Stretch
from ..._results._limits import USEFUL_DIVERGED_SHARE, useful_excess
from ..._results._result import Estimate, Result
from ..._results._settings import Settings
from ..._search._fitted_model import FittedModel
from ..._sources._source import Block, SourceInfo
from .._checkpoints import CheckpointedEstimator
from .._row_store import RowStore
from ._all_rows import AllRows
from ._effort import Effort
from ._kept_rows import FIRST_LOCK, LOCK_WINDOW, KeptRows
from ._tracker import Tracker

# All in oscillations. A search that fails is tried again ever more rarely, up to this far apart.
_LONGEST_WAIT = 100_000
# After a first lock: long enough for small terms to show.
_SECOND_SEARCH = 400
# A live run ends when it has been steady so long, has not locked on for so long, or has gone on so long.
_SETTLED, _GIVE_UP, _LONGEST_RUN = 300, 400, 2000
_NEVER = 10**12


class AdaptiveEstimator(CheckpointedEstimator):
    def __init__(self, info: SourceInfo, settings: Settings, store: RowStore | None = None) -> None:
        super().__init__(info, settings)
        self._store, self.effort = store, Effort(settings.easing)
        self._named_input = bool(settings.input)
        self._memory: KeptRows | None = None
        self._tracker: Tracker | None = None
        self._locked: FittedModel | None = None
        self._next_lock, self._wait = 0, FIRST_LOCK

    def _take(self, block: Block, conditioned: list[Stretch], at_checkpoint: bool) -> list[Estimate]:
        return [estimate for stretch in conditioned for estimate in self._follow(stretch)]

    def _follow(self, stretch: Stretch) -> list[Estimate]:
        sampling = self._conditioner.sampling
        assert sampling is not None
        if self._memory is None:
            self._memory, self._next_lock = KeptRows(sampling, self._named_input), sampling.rows(FIRST_LOCK)
        memory, estimates = self._memory, []
        while len(stretch.samples):
            count, due = min(len(stretch.samples), self._next_lock - memory.rows), False
            if self._tracker is not None:
                count, due = self._tracker.follow(stretch.split(count, sampling.decimation)[0])
            head, stretch = stretch.split(count, sampling.decimation)
            for taken in memory.add(head, still=self._tracker is not None and self._tracker.resting):
                if self._store is not None:
                    self._store.add(taken)
            if due:
                estimates.append(self._track(stretch.position))
            if memory.rows >= self._next_lock:
                estimates += self._lock_on(stretch.position)
        return estimates

    def _track(self, position: int) -> Estimate:
        tracker, memory = self._tracker, self._memory
        assert tracker is not None and memory is not None
        event = tracker.update(position)
        if tracker.stepped_rows_ago is not None:
            memory.begin_again(tracker.stepped_rows_ago, tracker.unsure_rows)
        if tracker.lost:
            event = "Lost lock: the twin no longer follows the circuit. Searching again."
            memory.begin_again(tracker.rows_since_good)
            self._tracker, self._wait = None, FIRST_LOCK
            self._next_lock = memory.rows + memory.sampling.rows(FIRST_LOCK)
        self.estimate = tracker.estimate(position, event)
        return self.estimate

    def _lock_on(self, position: int) -> list[Estimate]:
        """Search for the model; and once more, when there are enough rows to show its small terms."""
        memory, earlier = self._memory, self._tracker
        assert memory is not None
        searched = False
        # Drift would pass for extra terms in the second search.
        if earlier is None or earlier.steady:
            problem, rails, *_ = self._input.problem(memory.latest(self._wait), self._conditioner)
            found = search(problem, thorough=False)
            searched = not isinstance(found, list)
            if not isinstance(found, list) and _holds(found):
                self._locked, self._tracker = found, Tracker(found, problem, rails, self.effort)
                self.estimate = self._tracker.estimate(
                    position, "" if earlier else f"Locked on, with {found.family}."
                )
        if self._tracker is None:
            # A search that fails is dear, and a few more rows seldom mend it.
            self._wait = min(max(3 * self._wait, searched * LOCK_WINDOW), _LONGEST_WAIT)
        else:
            self._wait = _SECOND_SEARCH if earlier is None and self._wait < LOCK_WINDOW else _NEVER
        self._next_lock = memory.rows + memory.sampling.rows(self._wait)
        return [self.estimate] if self.estimate and self._tracker is not earlier else []

    def _has_seen_enough(self) -> bool:
        memory = self._memory
        if memory is None:
            return self._input.stays_silent(self._conditioner, self.samples)
        oscillations = memory.rows / memory.sampling.period
        if self._tracker is None or self._tracker.resting:
            return oscillations >= _GIVE_UP
        return memory.steady.rows / memory.sampling.period >= _SETTLED or oscillations >= _LONGEST_RUN

    def result(self) -> Result:
        # Copies, so that asking for a result does not change what later blocks give.
        conditioner = copy.deepcopy(self._conditioner)
        last = conditioner.flush()
        if conditioner.sampling is None or not (last or self._memory):
            return self._silent_result(conditioner)
        memory = copy.deepcopy(self._memory) or KeptRows(conditioner.sampling, self._named_input)
        still = self._tracker is not None and self._tracker.resting
        last = [taken for stretch in last for taken in memory.add(stretch, still)]
        record, spell, notes = memory.final(locked=self._tracker is not None)
        notes += self.effort.notes(long := len(record) < len(spell))
        spread, refit = f"{record.oscillations:.0f} oscillations spread evenly among them", None
        if long and self._store is not None:
            notes.append(f"All samples passed through the twin; terms and verdict rest on {spread}.")
            refit = AllRows(self._store, last, spell, self._input.problem(record, conditioner)).refit
        elif long:
            notes.append(
                f"All samples passed through the twin; the final fit uses {spread}. "
                "With --all-rows it uses them all."
            )
        return self._result_on(record, conditioner, partial(analyse, refit=refit, locked=self._locked), notes)


def _holds(found: FittedModel) -> bool:
    """A wrong model's wandering would pass for change."""
    fit = found.fit
    guessed = not found.reported and len(fit.system.states) > fit.record.samples.shape[1]
    return fit.error_above_noise < useful_excess(guessed) and fit.diverged_share < USEFUL_DIVERGED_SHARE
