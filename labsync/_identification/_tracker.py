"""The adaptive identifier: keeps a fitted model's parameters up to date as the stream goes on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Floats
from .._conditioning._prepare import unclipped
from .._conditioning._record import Record, Stretch
from .._conditioning._reservoir import Recent
from ._chain import AC_CORNER
from ._equations import EquationWriter
from ._finish import Found
from ._follower import Follower, default_coupling
from ._problem import Problem
from ._result import Equations, Estimate
from ._sliding import SlidingEstimates

# All in oscillations. Updates grow rarer while nothing changes; the follower calls for one when it does.
_PIECE, _LONGEST_WINDOW, _LONGEST_INTERVAL = 2, 12, 1000
_STEADY_PER_INTERVAL = 40
_STEP_SETTLES = 14
_PATIENCE = 40
# A step is announced when it changes a derivative by this share, and a coefficient by so many errors.
_LEAST_STEP, _STEP_SIGNIFICANCE = 0.005, 6.0


@dataclass(frozen=True)
class _Suspicion:
    """A step seems to have begun at `row`; before it, the model was this."""

    row: int
    values: Floats
    equations: Equations


class Tracker:
    """Every row passes through the follower. At each update the latest rows also pass through one step of
    the same twin-error fit as the final one, so the running estimates are as free of noise bias as it is.
    """

    def __init__(self, found: Found, problem: Problem, rails: Floats) -> None:
        fit, settings = found.fit, problem.settings
        self._fit = fit = replace(fit, chain={**fit.chain, AC_CORNER: 0.0})
        self._columns, self._rails = list(found.columns), rails[:, found.columns]
        self._sampling = sampling = fit.record.sampling
        names, values, _ = fit.estimates()
        self._shooter, self._writer = fit.shooter(names), EquationWriter(fit.system, names)
        period = sampling.period * sampling.step
        self._follower = Follower(
            fit, names, settings.coupling or default_coupling(period), problem.filter_width
        )
        self._inflation = fit.information.inflation()
        own, seen = slice(len(names)), fit.record.oscillations
        typical = fit.information.matrix[own, own] / seen / self._inflation
        memory = None if settings.forgetting is None else 1 / (settings.forgetting * period)
        self._sliding = SlidingEstimates(values, typical, seen, memory)
        self._recent = Recent(sampling.rows(_LONGEST_WINDOW), sampling)
        self._rows = self._updated = self._steady_since = self._last_good = 0
        self._due = sampling.rows(_PIECE)
        self._suspicion: _Suspicion | None = None
        self._equations = self._written()
        self.stepped_rows_ago: int | None = None

    @property
    def lost(self) -> bool:
        """The twin has not fitted for a long while."""
        return self._updated - self._last_good > self._sampling.rows(_PATIENCE)

    def estimate(self, position: int, event: str = "") -> Estimate:
        return Estimate(position, self._equations, self._follower.sync_error, event)

    def follow(self, stretch: Stretch) -> tuple[int, bool]:
        """Take rows up to the next update. Returns their number, and whether the update is due."""
        samples = stretch.samples[: self._due - self._rows]
        if self._columns != list(range(samples.shape[1])):
            samples = np.ascontiguousarray(samples[:, self._columns])
        states, alarmed = self._follower.follow(stretch._replace(samples=samples))
        kept = slice(max(len(states) - self._sampling.rows(_LONGEST_WINDOW), 0), len(states))
        tail = stretch.split(kept.start, self._sampling.decimation)[1]
        self._recent.add(tail._replace(samples=np.hstack([samples[kept], states[kept]])))
        self._rows += len(states)
        if alarmed:
            self._due = min(self._due, max(self._rows, self._updated + self._sampling.rows(_PIECE)))
        return len(states), self._rows == self._due

    def update(self) -> str:
        """Refit to the latest rows, and return what there is to announce."""
        elapsed, self._updated = self._rows - self._updated, self._rows
        self.stepped_rows_ago = None
        both = Record.of(self._recent.last(elapsed), self._sampling)
        channels, period = len(self._columns), self._sampling.period
        record, _ = unclipped(
            replace(both, samples=np.ascontiguousarray(both.samples[:, :channels])), self._rails
        )
        matrix, gradient = self._linearise(record, both.samples[:, channels:])
        if self._suspicion is None and self._sliding.surprise(matrix, gradient) > 4 * len(gradient) + 30:
            self._suspicion = _Suspicion(self._rows, self._sliding.values, self._equations)
            self._sliding.doubt()
        self._sliding.add(matrix, gradient, record.oscillations, elapsed / period)
        self._follower.retune(self._sliding.values)
        self._equations = self._written()
        event = self._settle_suspicion()
        if self._suspicion or not self._sliding.steady:
            self._steady_since = self._rows
        interval = (self._rows - self._steady_since) / period / _STEADY_PER_INTERVAL
        self._due = self._rows + self._sampling.rows(min(max(interval, _PIECE), _LONGEST_INTERVAL))
        return event

    def _written(self) -> Equations:
        return self._writer.equations(self._sliding.values, self._sliding.covariance)

    def _linearise(self, record: Record, states: Floats) -> tuple[Floats, Floats]:
        fit, values = self._fit, self._sliding.values
        pieces = record.pieces(self._sampling.rows(_PIECE))
        starts = states[pieces[:, 0]]
        for share in (0.3, 1):
            seen = np.column_stack(
                [pieces[:, 0], pieces[:, 0] + np.ceil(share * np.ptp(pieces, axis=1)).astype(int)]
            )
            starts, _ = self._shooter.find_starts(values, record, seen, starts, fit.noise, fit.substeps)
        shot = self._shooter.shoot(values, record, pieces, starts, fit.noise, fit.substeps)
        reduced = shot.eliminate()[1]
        total = reduced.sum(axis=0) / self._inflation
        if np.median(shot.costs / np.ptp(pieces, axis=1)) < 6 * len(self._columns):
            self._last_good = self._rows
        return total[:-1, :-1], total[:-1, -1]

    def _settle_suspicion(self) -> str:
        before = self._suspicion
        if before is None or self._rows - before.row < self._sampling.rows(_STEP_SETTLES):
            return ""
        self._suspicion = None
        changes = [
            (
                abs(new.coefficient - old.coefficient) / max(np.hypot(new.stderr, old.stderr), 1e-300),
                state,
                old,
                new,
            )
            for state, terms in self._equations.items()
            for old, new in zip(before.equations[state], terms, strict=True)
        ]
        significance, state, old, new = max(changes, key=lambda change: change[0])
        if (
            significance < _STEP_SIGNIFICANCE
            or self._fit.field_change(before.values, self._sliding.values) < _LEAST_STEP
        ):
            return ""
        self.stepped_rows_ago = self._rows - before.row
        term = "the constant" if new.term == "1" else f"the coefficient of {new.term}"
        return f"Step: in {state}', {term} went from {old.coefficient:.4g} to {new.coefficient:.4g}."
