"""The normal equations of many new rows, for about two passes of the twin over them.

`refine` would make a dozen. Here the values are already close, so only the starts are sought.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from .._base._array_types import Floats, Ints
from .._conditioning._record import Record
from ._fit import MEDIUM, Fit
from ._initial_states import analogues_of, on_record
from ._shooting import Shooter

# Oscillations for which a guessed start holds, and how much further it holds after each step on it.
_FIRST_HORIZON, _GROWTH = 0.8, 3.5
# Loss that a start's next step may still promise. The bias that is left goes with that times the twin's
# error, and is under 1e-6 of the values at 25 and 1 %. Chance alone gives a few.
_SETTLED_TIMES_ERROR, _LEAST_SETTLED, _MOST_SETTLED = 0.25, 5.0, 100.0
# Steps on a start over its whole piece, after which the piece is halved instead.
_TRIES = 4
# A piece has lost the orbit if it costs so many times the median, and so many deviations of chance more.
_WRONG_TURN, _WRONG_TURN_SCATTER = 1.25, 4
# Times the median cost, from which a piece too short to halve is set aside, as in a full fit.
_STRAY = 6


class Linearised(NamedTuple):
    """The `pieces` that the twin followed, and each one's `moments` as in `Information.pieces`."""

    pieces: Ints
    moments: Floats


class SinglePass:
    """Linearises the parameters of `shooter` over pieces of `length` oscillations, weighted as in `fit`."""

    def __init__(self, fit: Fit, shooter: Shooter, length: float) -> None:
        sampling = fit.record.sampling
        self._fit, self._shooter, self._analogues = fit, shooter, analogues_of(fit)
        self._fewest = 2 * len(fit.system.states)
        self._rows = max(sampling.rows(length), self._fewest)
        self._first_horizon = max(sampling.rows(_FIRST_HORIZON * fit.states_per_probe), self._fewest)
        self._halved_from = 2 * max(sampling.rows(MEDIUM), self._fewest)
        self._settled = np.clip(_SETTLED_TIMES_ERROR / fit.error.max(), _LEAST_SETTLED, _MOST_SETTLED)

    @np.errstate(all="ignore")
    def over(self, record: Record, values: Floats) -> Linearised:
        """At `values` for the shooter's parameters. A piece that goes astray is halved."""
        pieces, typical, track = record.pieces(self._rows), None, record.samples
        if self._analogues is not None or np.isnan(track).any():
            track = on_record(self._fit, record, self._analogues).track
        found: list[Linearised] = []
        while len(pieces):
            rows = np.ptp(pieces, axis=1)
            costs, moments = self._shot(record, pieces, track[pieces[:, 0]], values)
            costs = costs / rows
            typical = np.median(costs) if typical is None else typical
            long = rows >= self._halved_from
            limit = typical * np.where(long, _WRONG_TURN + _WRONG_TURN_SCATTER / np.sqrt(rows), _STRAY)
            kept = np.isfinite(costs) & ((costs <= limit) | (self._fit.noise.tail == np.inf))
            found.append(Linearised(pieces[kept], moments[kept]))
            first, stop = pieces[~kept & long].T
            middle = (first + stop) // 2
            pieces = np.column_stack([first, middle, middle, stop]).reshape(-1, 2)
        pieces, moments = (np.concatenate(each) for each in zip(*found, strict=True))
        order = np.argsort(pieces[:, 0])
        return Linearised(pieces[order], moments[order])

    def _shot(self, record: Record, pieces: Ints, starts: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Each piece's cost and moments at its best start. The cost is infinite if that was not found."""
        fit, rows = self._fit, np.ptp(pieces, axis=1)
        shoot = partial(self._shooter.shoot, values, record, noise=fit.noise, substeps=fit.substeps)
        horizons = [rows.max() / 2]
        while horizons[-1] > self._first_horizon:
            horizons.append(horizons[-1] / _GROWTH)
        for horizon in reversed(horizons):
            stops = pieces[:, 0] + np.minimum(rows, max(int(horizon), self._fewest))
            seen = np.column_stack([pieces[:, 0], stops])
            starts = starts + shoot(seen, starts, starts_only=True).start_steps()[0]
        costs, moments = np.empty(len(pieces)), np.empty((len(pieces), len(values) + 1, len(values) + 1))
        moving = np.arange(len(pieces))
        for _ in range(_TRIES):
            shot = shoot(pieces[moving], starts[moving])
            moves, moments[moving] = shot.eliminate()
            promised = shot.moments[:, -1, -1] - moments[moving, -1, -1]
            starts[moving] += moves[:, :, -1]
            costs[moving] = np.where(promised > self._settled, np.inf, shot.costs - promised)
            if not len(moving := moving[promised > self._settled]):
                break
        return costs, moments
