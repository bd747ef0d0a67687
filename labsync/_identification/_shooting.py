"""Multiple shooting: the twin gets a free start in each piece of a record, and its error is linearised."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, Ints
from .._conditioning._record import Record
from .._models._program import compile_program, loaded
from .._models._system import System
from ._chain import disturbance_shapes, lag_name, lags_in
from ._loss import Noise
from ._sensitivity import shoot
from ._twin import run_program

_BATCH_NUMBERS = 200_000
_START_STEPS = 5
# A twin this many deviations from the samples has diverged, whether or not it has overflowed yet.
_DIVERGED = 1e3


@dataclass(frozen=True)
class Shot:
    """The twin's run over some pieces. `costs` is infinite where it diverged.

    `moments[piece]` is the Gram matrix of the derivatives by start and by parameter, and of the residual.
    """

    track: Floats
    residuals: Floats
    costs: Floats
    moments: Floats

    def eliminate(self, damping: float = 0.0) -> tuple[Floats, Floats]:
        """Solve each piece for its start. Returns how starts move, and the moments that are left.

        For a parameter step d, a start moves by `moves[:, :, -1] - moves[:, :, :-1] @ d`.
        """
        n = self.track.shape[1]
        own, cross = self.moments[:, :n, :n].copy(), self.moments[:, :n, n:]
        diagonal = np.einsum("pii->pi", own)
        diagonal += (damping + 1e-13) * diagonal + 1e-15 * diagonal.mean(axis=0) + 1e-300
        moves = np.linalg.solve(own, cross)
        return moves, self.moments[:, n:, n:] - cross.swapaxes(1, 2) @ moves

    def start_steps(self) -> tuple[Floats, Floats]:
        """Each start's Gauss-Newton step with the parameters held, and the fall in cost that it promises."""
        moves, reduced = self.eliminate()
        return moves[:, :, -1], self.moments[:, -1, -1] - reduced[:, -1, -1]


class Shooter:
    """Shoots with the parameters `free` open, of the model or the chain, and all others as they are now."""

    def __init__(
        self, system: System, chain: Mapping[str, float], free: Sequence[str], channels: int
    ) -> None:
        own = [name for name in system.parameters if name in free]
        self._free_lags = np.array([c for c in range(channels) if lag_name(c) in free], np.int64)
        lags = [lag_name(c) for c in range(channels)]
        self._shapes = [name for name in free if name not in system.parameters and name not in lags]
        self._held_shapes = {n: v for n, v in chain.items() if v and n not in lags and n not in free}
        self._lags = lags_in(chain, channels)
        self.names = (*own, *(lags[c] for c in self._free_lags), *self._shapes)
        self.values = self.values_in({**chain, **system.parameters})
        self._program = compile_program(system.equations_in(own), system.states, own)
        self._steps = np.vstack([self._program.values, self._program.slopes])
        self._own = len(own)

    def values_in(self, values: Mapping[str, float]) -> Floats:
        return np.array([values.get(name, 0.0) for name in self.names])

    def run_free(self, values: Floats, starts: Floats, step: float, rows: int, substeps: int) -> Floats:
        return run_program(self._program, values[: self._own], starts, step, rows, substeps)

    def find_starts(
        self, values: Floats, record: Record, pieces: Ints, starts: Floats, noise: Noise, substeps: int
    ) -> tuple[Floats, Floats]:
        """Improve each piece's start by itself, the parameters being held. Returns starts and costs."""
        starts = starts.copy()
        shot = self.shoot(values, record, pieces, starts, noise, substeps, starts_only=True)
        costs, (moves, promised) = shot.costs, shot.start_steps()
        for _ in range(_START_STEPS):
            moving = np.flatnonzero(promised > 0.1 * costs)
            if not len(moving):
                break
            trial_starts = starts[moving] + moves[moving]
            trial = self.shoot(
                values, record, pieces[moving], trial_starts, noise, substeps, starts_only=True
            )
            better = trial.costs < costs[moving]
            moves[moving[~better]] /= 3
            taken = moving[better]
            starts[taken], costs[taken] = trial_starts[better], trial.costs[better]
            moves[taken], promised[taken] = (found[better] for found in trial.start_steps())
        # The last step is small enough to be taken on trust.
        near = promised <= 0.1 * costs
        return starts + moves * near[:, None], costs - promised * near

    def shoot(
        self,
        values: Floats,
        record: Record,
        pieces: Ints,
        starts: Floats,
        noise: Noise,
        substeps: int,
        *,
        starts_only: bool = False,
    ) -> Shot:
        """Run the twin over `pieces` of `record`, with `values` for the parameters in `names`."""
        program, sampling, states = self._program, record.sampling, starts.shape[1]
        registers = loaded(program, states, values[: self._own])
        lags, first_shape = self._lags.copy(), self._own + len(self._free_lags)
        reach = max(1.0, sampling.period / 4)
        lags[self._free_lags] = np.clip(np.nan_to_num(values[self._own : first_shape]), -reach, reach)
        shapes = disturbance_shapes(record, self._shapes)
        samples = record.samples - shapes @ values[first_shape:] if self._shapes else record.samples
        if self._held_shapes:
            held = self._held_shapes
            samples = samples - disturbance_shapes(record, list(held)) @ list(held.values())
        blur = substeps**2 * (1 - sampling.decimation**-2) / 24

        track, residuals = np.full((len(record), states), np.nan), np.full(samples.shape, np.nan)
        lines = int(np.ptp(pieces, axis=1).max()) * samples.shape[1]
        columns = states + 1 + (0 if starts_only else len(values))
        by_parameter, chain = program.by_parameter, (self._free_lags, shapes)
        if starts_only:
            by_parameter, chain = by_parameter[:0], (self._free_lags[:0], disturbance_shapes(record, []))
        costs, moments = np.empty(len(pieces)), np.empty((len(pieces), columns, columns))
        size = max(1, _BATCH_NUMBERS // (lines * columns))
        with np.errstate(all="ignore"):
            for batch in (slice(first, first + size) for first in range(0, len(pieces), size)):
                designs = np.zeros((len(pieces[batch]), lines, columns))
                shoot(
                    (self._steps, program.outputs, program.by_state, by_parameter, registers),
                    (sampling.step / substeps, substeps, lags * substeps, blur),
                    chain,
                    (noise.deviation, noise.rounding),
                    samples,
                    pieces[batch],
                    starts[batch],
                    (track, residuals, designs, costs[batch]),
                )
                moments[batch] = designs.swapaxes(1, 2) @ designs
            worst = lines * _DIVERGED * np.max(sampling.survey.scale / noise.deviation)
            diverged = ~((costs < worst) & (np.einsum("pii->p", moments) < 1e150))
        costs[diverged], moments[diverged] = np.inf, 0
        for first, stop in pieces[diverged]:
            track[first:stop] = np.nan
        return Shot(track, residuals, costs, moments)
