"""The adaptive identifier: keeps a fitted model's parameters up to date as the stream goes on."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ..._base._array_types import Floats
from ..._conditioning._bad_samples import unclipped
from ..._conditioning._drives import with_inputs
from ..._conditioning._record import Record, Stretch
from ..._conditioning._reservoir import Recent
from ..._conditioning._stillness import is_still
from ..._fitting._coupled_twin import CoupledTwin, default_coupling
from ..._fitting._fit import MEDIUM, SHORT, Fit
from ..._fitting._initial_states import analogues_of, on_record
from ..._fitting._loss import deviance
from ..._fitting._measuring_chain import AC_CORNER, baseline_names
from ..._fitting._refine import exactly_integrated, linearise, refine
from ..._fitting._residuals import misfit
from ..._fitting._single_pass import SinglePass
from ..._results._equation_writer import EquationWriter
from ..._results._limits import USEFUL_DIVERGED_SHARE
from ..._results._result import Equations, Estimate
from ..._search._fitted_model import FittedModel
from ..._search._problem import Problem
from ..._search._unrecorded_drive import at_phase, in_time, kept_in_step
from ._effort import Effort
from ._forgetting import SlidingEstimates
from ._steps import behaves_differently, component_that_moved, step_in_words

# All in oscillations. Updates grow rarer while nothing changes; the twin calls for one when it does.
_SHORTEST_INTERVAL, _WINDOW = 3, 8
# Oscillations: to fit a suspected step by themselves, and to fit together with those before it.
_CONFIRMING, _KEPT = 10, 48
# The time between updates is this part of the time for which nothing has changed.
_STEADY_PER_INTERVAL = 25
# Oscillations without a good fit before the search begins again. A step is confirmed well within them.
_PATIENCE = 40
# In the source's samples. At 1 MS/s the display is then never still for 100 ms.
_LONGEST_INTERVAL = 65_000
# Oscillations that enter the averages together, of those before the window: few beside the longer memories.
_GROUP = 32
# A change is announced as a step when it moves a derivative by this share.
_LEAST_STEP = 0.004
# Per oscillation, in all channels together. Fewer let a short fit wander.
_SAMPLES_TO_HOLD = 50
# Oscillations: as long as a start from the coupled twin holds.
_SEGMENT = 1.5
# A sample's loss, 1 on average, up to which the twin still follows.
_GOOD_LOSS = 6
# Times the twin's error at the lock: up to which values suit the samples, and from which they do not.
_SUITS, _MISSES = 1.3, 2
# Share of the signal beyond the noise, within which a model may be exact.
_EXACT = 0.01


@dataclass(frozen=True)
class _Suspicion:
    """A step seems to have begun by `row`. At the update before, at `calm_row`, the estimate was this.

    calm: the rows up to that update, if they are too old to be among the latest.
    """

    row: int
    calm_row: int
    calm: list[Stretch]
    values: Floats
    covariance: Floats
    equations: Equations


class Tracker:
    """Every row passes through the twin. At each update, as many as `effort` allows also pass through one
    step of the same twin-error fit as the final one, so the running estimates are as free of noise bias.
    """

    def __init__(self, found: FittedModel, problem: Problem, rails: Floats, effort: Effort) -> None:
        # The error bars of every row would show the bias of a coarse integrator.
        fit, settings = exactly_integrated(found.fit) if effort.live else found.fit, problem.settings
        names, values, _ = fit.estimates()
        # The baseline that AC coupling leaves is fitted anew at each update. It wanders as steps would.
        self._baselines = baseline_names(fit.record) if fit.chain.get(AC_CORNER) else ()
        # So does the phase of a drive that is not recorded.
        self._finds_steps = not (self._baselines or found.sine)
        chain = {key: value for key, value in fit.chain.items() if key not in self._baselines}
        self._fit = fit = replace(fit, chain=chain, free=names)
        self._columns, self._sine = list(found.columns), found.sine
        self._lock_position = float(fit.record.positions.mean())
        self._rails = np.hstack([rails, [[-np.inf] * 2, [np.inf] * 2]])[:, found.columns]
        self._sampling = sampling = fit.record.sampling
        shown = in_time(fit.system, found.sine, sampling.interval) if found.sine else fit.system
        self._shooter, self._writer = (
            fit.shooter(names),
            EquationWriter(shown, names, not found.reported),
        )
        period = sampling.period * sampling.step
        coupling = settings.coupling or default_coupling(period)
        self._twin = CoupledTwin(fit, names, coupling, problem.filter_width)
        self._analogues = analogues_of(fit)
        self._inflation = fit.information.inflation()
        own = slice(len(names))
        information = fit.information.matrix[own, own] / self._inflation
        memory = None if settings.forgetting is None else 1 / (settings.forgetting * period)
        self._sliding = SlidingEstimates(values, information, fit.record.oscillations, memory)
        # An inexact model, or one held by few samples, fits any few oscillations better than the whole.
        sparse = len(fit.error) == 1 or sampling.period * len(fit.error) < _SAMPLES_TO_HOLD
        self._prone_to_overfit = sparse or bool(misfit(fit).any()) or fit.error_above_noise > _EXACT
        self._surprising = 3 * len(names) + 30
        self._effort, self._single_pass = effort, SinglePass(fit, self._shooter, _SEGMENT)
        self._longest = max(_LONGEST_INTERVAL / (sampling.period * sampling.decimation), _SHORTEST_INTERVAL)
        self._held = sampling.rows(max(_KEPT, self._longest * effort.live))
        self._recent = Recent(self._held, sampling)
        self._rows = self._updated = self._steady_since = self._last_good = self._moving = 0
        self._last_step = -sampling.rows(_KEPT)
        self._due = sampling.rows(_SHORTEST_INTERVAL)
        self._suspicion: _Suspicion | None = None
        self._calm: list[Stretch] = []
        self.unsure_rows = 0
        self._equations = self._written()
        self.stepped_rows_ago: int | None = None
        self.resting = False
        self._named, self._timed = bool(found.reported), problem.timed

    @property
    def rows_since_good(self) -> int:
        return self._updated - self._last_good

    @property
    def lost(self) -> bool:
        """The twin has not fitted for a long while."""
        overdue = self.rows_since_good > self._sampling.rows(_PATIENCE)
        return overdue and self._finds_steps and not self._suspicion

    @property
    def steady(self) -> bool:
        """The estimates have not had to move for most of the time."""
        return self._moving < self._rows / 4

    def estimate(self, position: int, event: str = "") -> Estimate:
        return Estimate(position, self._equations, self._twin.sync_error, event)

    def follow(self, stretch: Stretch) -> tuple[int, bool]:
        """Take rows up to the next update. Returns their number, and whether the update is due."""
        samples = stretch.samples[: self._due - self._rows]
        if self._sine:
            positions = stretch.position + self._sampling.decimation * np.arange(len(samples))
            samples = np.hstack([samples, self._sine.at(positions, self._sampling.decimation)])
        if self._columns != list(range(samples.shape[1])):
            samples = np.ascontiguousarray(samples[:, self._columns])
        states, alarmed = self._twin.follow(stretch._replace(samples=samples))
        kept = slice(max(len(states) - self._held, 0), len(states))
        tail = stretch.split(kept.start, self._sampling.decimation)[1]
        self._recent.add(tail._replace(samples=np.hstack([samples[kept], states[kept]])))
        self._rows += len(states)
        if alarmed:
            self._due = min(self._due, self._rows + self._sampling.rows(_SHORTEST_INTERVAL))
        return len(states), self._rows == self._due

    @np.errstate(all="ignore")
    def update(self, position: int) -> str:
        """Refit to the latest rows, and return what there is to announce."""
        elapsed, self._updated = self._rows - self._updated, self._rows
        self.stepped_rows_ago, event, sliding = None, "", self._sliding
        record, states = self._latest(min(elapsed, self._sampling.rows(_WINDOW)))
        was_resting, self.resting = self.resting, self._is_still()
        # A circuit at rest fits too, at an equilibrium, and says nothing of the equations.
        if self.resting:
            self._suspicion, self._last_good, self._last_step = None, self._rows, self._rows
            self._due = self._rows + self._sampling.rows(_WINDOW)
            return "" if was_resting else "The signal has stopped moving. The last estimate stands."
        if self._sine:
            # The lock's frequency is too rough to hold the phase for long, and a generator's wanders.
            held = self._refitted(record, sliding.values, free=())
            self._sine = kept_in_step(held, self._sine, self._lock_position)
            record = at_phase(record, self._sine)
        share, rarer = self._effort.at(position)
        earlier = max(round(share * elapsed) - len(record), 0)
        self._effort.offered += elapsed
        self._effort.fitted += earlier + len(record)
        since = self._take_earlier(earlier, len(record), elapsed) if earlier else elapsed
        matrix, gradient = self._linearise(record, states)
        surprise = sliding.surprise(matrix, gradient, sliding.covariance)
        if self._finds_steps and self._suspicion is None and surprise > self._surprising:
            calm = self._calm if elapsed > self._sampling.rows(_WINDOW) else []
            estimate = sliding.values, sliding.covariance, self._equations
            self._suspicion = _Suspicion(self._rows, self._rows - elapsed, calm, *estimate)
        since_step = self._rows - self._last_step
        self._calm = self._recent.last(min(self._sampling.rows(_KEPT - _CONFIRMING), since_step))
        self._add(matrix, gradient, surprise, len(record), since, earlier + len(record))
        if self._suspicion and self._rows - self._suspicion.row >= self._sampling.rows(_CONFIRMING):
            event, self._suspicion = self._confirm(self._suspicion), None
        self._twin.retune(sliding.values)
        self._equations = self._written()
        if event or not sliding.steady:
            self._steady_since, self._moving = self._rows, self._moving + elapsed
        steady = (self._rows - self._steady_since) / self._sampling.period
        interval = min(max(steady / _STEADY_PER_INTERVAL, rarer * _SHORTEST_INTERVAL), self._longest)
        in_doubt = self._suspicion or self.rows_since_good
        self._due = self._rows + self._sampling.rows(_SHORTEST_INTERVAL if in_doubt else interval)
        return event

    def _add(
        self, matrix: Floats, gradient: Floats, surprise: float, rows: int, elapsed: float, among: int
    ) -> None:
        """Take so many `rows` into the averages, `elapsed` after the last and `among` all of this update."""
        # A glitch must not throw the estimate; a real step is taken in whole once it is confirmed.
        weight = min(1.0, self._surprising / max(surprise, 1e-300)) ** 2
        # After a step, surprises are expected until the whole attractor has been seen again.
        weight = 1.0 if self._rows - self._last_step < self._sampling.rows(_KEPT) else weight
        period = self._sampling.period
        self._sliding.add(weight * matrix, weight * gradient, rows / period, elapsed / period, among / period)

    def _take_earlier(self, rows: int, window: int, elapsed: int) -> float:
        """Fit so many `rows` before the `window`. Returns the rows from the last of them to the window."""
        record, states = self._latest(rows + window)
        sliding, values = self._sliding, self._sliding.values
        count = math.ceil(rows / self._sampling.rows(_WINDOW if self._baselines else _GROUP))
        edges = np.linspace(0, rows, count + 1).astype(int)
        if not self._baselines:
            pieces, moments = self._single_pass.over(record.part(0, rows), values)
            groups = np.split(moments / self._inflation, np.searchsorted(pieces[:, 0], edges[1:-1]))
        # Rows count as of their middle, and the last update's window ended `elapsed` rows ago.
        last = rows + window / 2 - elapsed
        for k, (first, stop) in enumerate(pairwise(edges.tolist())):
            if self._baselines:
                matrix, gradient = self._linearise(record.part(first, stop), states[first:stop])
            else:
                total = groups[k].sum(axis=0)
                matrix, gradient = total[:-1, :-1], total[:-1] @ np.append(values - sliding.values, 1)
            surprise, middle = sliding.surprise(matrix, gradient, sliding.covariance), (first + stop) / 2
            self._add(matrix, gradient, surprise, stop - first, middle - last, rows + window)
            last = middle
        return rows + window / 2 - last

    def _is_still(self) -> bool:
        record = self._latest(self._sampling.rows(_WINDOW))[0]
        return bool(is_still(record.samples, self._sampling.survey))

    def _written(self) -> Equations:
        return self._writer.equations(self._sliding.values, self._sliding.covariance)

    def _latest(self, rows: int) -> tuple[Record, Floats]:
        """The latest samples, and the twin's states along them."""
        return self._unpacked(self._recent.last(rows))

    def _unpacked(self, stretches: list[Stretch]) -> tuple[Record, Floats]:
        both = Record.of(stretches, self._sampling)
        samples, states = np.hsplit(both.samples, [len(self._columns)])
        record = unclipped(replace(both, samples=np.ascontiguousarray(samples)), self._rails)[0]
        if self._sine:
            return at_phase(record, self._sine), states
        return with_inputs(record, self._sampling.inputs) if self._sampling.inputs else record, states

    def _linearise(self, record: Record, states: Floats) -> tuple[Floats, Floats]:
        fit, values = self._fit, self._sliding.values
        if self._baselines:
            information = linearise(
                self._refitted(record, values, self._baselines), [*fit.free, *self._baselines]
            )
            matrix, gradient = information.marginal(fit.free)
            self._last_good = self._rows
            return matrix / self._inflation, gradient / self._inflation
        pieces = record.pieces(self._sampling.rows(_SEGMENT) + 1)
        if self._analogues is not None:
            states = on_record(fit, record, self._analogues).track
        starts = states[pieces[:, 0]]
        starts, _ = self._shooter.find_starts(values, record, pieces, starts, fit.noise, fit.substeps)
        shot = self._shooter.shoot(values, record, pieces, starts, fit.noise, fit.substeps)
        if np.min(shot.costs / np.ptp(pieces, axis=1)) < _GOOD_LOSS * len(fit.error):
            self._last_good = self._rows
        total = shot.eliminate()[1].sum(axis=0) / self._inflation
        return total[:-1, :-1], total[:-1, -1]

    def _confirm(self, before: _Suspicion) -> str:
        """Fit the rows since the suspected step by themselves, and again with the rows before them."""
        if before.calm:
            # The step may lie anywhere between two rare updates, so the rows between them say nothing.
            record, _ = self._unpacked([*before.calm, *self._recent.last(self._rows - before.row)])
        else:
            record, _ = self._latest(min(self._sampling.rows(_KEPT), self._rows - self._last_step))
        since = max(len(record) - (self._rows - before.row), 0)
        record = replace(record, edges=np.union1d(record.edges, [since]))
        after = self._refitted(record.part(since, len(record)), before.values)
        if after.diverged_share > USEFUL_DIVERGED_SHARE or np.any(after.error > _MISSES * self._fit.error):
            return ""
        inflation = max(self._inflation, after.information.inflation())
        matrix = after.information.matrix / inflation
        gradient = matrix @ (after.information.values - before.values)
        if self._sliding.surprise(matrix, gradient, before.covariance) < 2 * self._surprising:
            return ""
        if self._prone_to_overfit:
            held = self._refitted(after.record, before.values, free=())
            if np.all(held.error < _MISSES * self._fit.error):
                return ""
        both = self._refitted(record, before.values)
        costs = [deviance(residuals, after.noise) for residuals in (both.residuals[since:], after.residuals)]
        if (costs[0] - costs[1]) / inflation < self._surprising and np.all(
            both.error < _SUITS * self._fit.error
        ):
            # One set of values suits both, so the estimate was poor, as when a scroll is first visited.
            matrix = both.information.matrix / inflation
            self._sliding.restart(both.information.values, matrix, 0 * gradient, record.oscillations)
            return ""
        earlier = self._refitted(record.part(0, since), before.values, free=()) if since else None
        if not behaves_differently(earlier, after, inexact=self._prone_to_overfit):
            return ""
        self._sliding.restart(before.values, matrix, gradient, after.record.oscillations)
        self._last_step = before.row
        self._last_good = self._rows
        if after.field_change(before.values, self._sliding.values) < _LEAST_STEP:
            return ""
        self.stepped_rows_ago, self.unsure_rows = self._rows - before.row, before.row - before.calm_row
        named = component_that_moved(after, before.values, self._timed) if self._named else ""
        return named or step_in_words(before.equations, self._written())

    def _refitted(self, record: Record, values: Floats, free: tuple[str, ...] | None = None) -> Fit:
        fit = self._fit.with_values(dict(zip(self._fit.free, values, strict=True)))
        fit = replace(on_record(fit, record, self._analogues), free=fit.free if free is None else free)
        return refine(fit, [2 * SHORT, MEDIUM])
