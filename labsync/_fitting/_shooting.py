"""Multiple shooting: the twin gets a free start in each piece of a record, and its error is linearised."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._base._array_types import Floats, Ints
from .._base._cores import in_parallel
from .._base._lanes import LANES
from .._conditioning._record import Record, Sampling
from .._models._runtime._interpreter import compile_program, differentiate, evaluate, initial_registers
from .._models._system import System
from ._information import inverse
from ._loss import Noise
from ._measuring_chain import Disturbance, disturbance_shapes, undisturbed
from ._response import Response, taps
from ._shooting_kernels import TapArrays, shoot, solve_starts

# Derivatives to integrate in each lane: about a millisecond, which repays handing them to another core.
_BATCH_WORK = 40_000
# Gauss-Newton steps on a start, which has few unknowns and converges in two or three.
_START_STEPS = 5
# A twin this many deviations from the samples has diverged, whether or not it has overflowed yet.
_DIVERGED = 1e3
# Share of a segment's loss. A step that promises less is within the linear range.
_START_SETTLED = 0.1
# In a step, a sine curls by a quarter of the cube of its phase's advance. At so many cubes the step is split.
_CURL = 8.0
# Times a value and its step, in one step.
_MOST_GROWTH = 30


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
        return solve_starts(self.moments, self.track.shape[1], float(damping))

    def start_steps(self) -> tuple[Floats, Floats]:
        """Each start's Gauss-Newton step with the parameters held, and the fall in cost that it promises."""
        moves, reduced = self.eliminate()
        return moves[:, :, -1], self.moments[:, -1, -1] - reduced[:, -1, -1]


class Shooter:
    """Shoots with the parameters `free` open, of the model or the chain, and all others as they are now.

    All the records that it is given must have one `Sampling`. `sizes` are the states' deviations.
    """

    def __init__(
        self, system: System, chain: Mapping[str, float], free: Sequence[str], sizes: Floats
    ) -> None:
        self._sizes = sizes
        own = [name for name in system.parameters if name in free]
        self._responses = [name for name in free if isinstance(name, Response)]
        self._shapes = [name for name in free if isinstance(name, Disturbance)]
        self._held = {name: value for name, value in chain.items() if name not in free}
        self.names = (*own, *self._responses, *self._shapes)
        self._taps: tuple[tuple[bytes, bool], TapArrays] | None = None
        self.values = self.values_in({**chain, **system.parameters})
        self._program = compile_program(system.equations_in(own), system.states, own)
        self._own = len(own)

    def values_in(self, values: Mapping[str, float]) -> Floats:
        return np.array([values.get(name, 0.0) for name in self.names])

    def straightened(self, values: Floats, step: Floats, points: Floats) -> Floats | None:
        """The values whose field at `points` is what `step` promised to first order; None if it already is.

        Components and offsets enter as products and ratios, so a straight step in them leaves the valley.
        """
        program, own = self._program, slice(self._own)
        field, slopes = evaluate(program, values[own], points), differentiate(program, values[own], points)[1]
        promised, weight = field + slopes @ step[own], 1 / np.maximum(field.std(axis=0), 1e-300)
        trial, first_miss = values + step, None
        for _ in range(4):
            miss = ((promised - evaluate(program, trial[own], points)) * weight).ravel()
            design = (differentiate(program, trial[own], points)[1] * weight[:, None]).reshape(
                len(miss), self._own
            )
            if not (np.isfinite(design).all() and 1e-9 < np.abs(miss).max() < 1e6):
                break
            first_miss = first_miss or np.abs(miss).max()
            trial[own] += inverse(design.T @ design) @ (design.T @ miss)
        # A divisor whose inverse is asked to change sign runs off towards infinity, and never comes back.
        bounded = np.abs(trial) <= _MOST_GROWTH * (np.abs(values) + np.abs(step))
        return (
            np.where(bounded | (values == 0), trial, values)
            if first_miss and np.isfinite(trial).all()
            else None
        )

    def find_starts(
        self, values: Floats, record: Record, pieces: Ints, starts: Floats, noise: Noise, substeps: int
    ) -> tuple[Floats, Floats]:
        """Improve each piece's start by itself, the parameters being held. Returns starts and costs."""
        starts = starts.copy()
        shot = self.shoot(values, record, pieces, starts, noise, substeps, starts_only=True)
        costs, (moves, promised) = shot.costs, shot.start_steps()
        for _ in range(_START_STEPS):
            moving = np.flatnonzero(promised > _START_SETTLED * costs)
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
        near = promised <= _START_SETTLED * costs
        return starts + moves * near[:, None], costs - promised * near

    def _response(self, values: Floats, sampling: Sampling, starts_only: bool) -> TapArrays:
        """Most passes repeat the values of the one before."""
        key = values.tobytes(), starts_only
        if self._taps is None or self._taps[0] != key:
            chain = self._held | dict(zip(self._responses, values.tolist(), strict=True))
            self._taps = key, (*taps(chain, [] if starts_only else self._responses, sampling),)
        return self._taps[1]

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
        registers = initial_registers(program, states, values[: self._own])
        first_shape = self._own + len(self._responses)
        response = self._response(values[self._own : first_shape], sampling, starts_only)
        shapes = disturbance_shapes(record, self._shapes)
        samples = undisturbed(record, self._held).samples
        if self._shapes:
            samples = samples - shapes @ values[first_shape:]
        tolerances = _CURL * self._sizes * (2 * np.pi / (sampling.period * substeps)) ** 3
        blur = substeps**2 * (1 - sampling.decimation**-2) / 24

        track, residuals = np.full((len(record), states), np.nan), np.full(samples.shape, np.nan)
        lines = int(np.ptp(pieces, axis=1).max()) * samples.shape[1]
        columns = states + 1 + (0 if starts_only else len(values))
        by_parameter = program.by_parameter
        if starts_only:
            by_parameter, shapes = by_parameter[:0], disturbance_shapes(record, [])
        costs, moments = np.empty(len(pieces)), np.empty((len(pieces), columns, columns))

        def run(batch: slice) -> None:
            shoot(
                (program.values, program.slopes, program.outputs, program.by_state, by_parameter, registers),
                (sampling.step / substeps, substeps, blur, tolerances),
                (np.array(sampling.inputs, np.int64), fine_inputs),
                response,
                shapes,
                (noise.deviation, noise.rounding, noise.tail),
                samples,
                pieces[batch],
                starts[batch],
                (track, residuals, moments[batch], costs[batch]),
            )

        fine_inputs, size = record.fine_inputs, LANES * math.ceil(_BATCH_WORK / (lines * columns * substeps))
        in_parallel(run, [slice(first, first + size) for first in range(0, len(pieces), size)])
        with np.errstate(all="ignore"):
            worst = lines * _DIVERGED * np.max(sampling.survey.scale / noise.deviation)
            diverged = ~(
                (costs < worst)
                & (np.abs(track[pieces[:, 1] - 1]).max(axis=1) < 1e100)
                & (np.einsum("pii->p", moments) < 1e150)
            )
        costs[diverged], moments[diverged] = np.inf, 0
        for first, stop in pieces[diverged]:
            track[first:stop] = np.nan
        return Shot(track, residuals, costs, moments)
