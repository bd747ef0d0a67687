"""A model laid over a record, at some stage of being fitted."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._base._array_types import Floats, Ints
from .._conditioning._record import Record
from .._models._runtime._comparators import softened
from .._models._system import System
from .._results._limits import TRUSTED_EXCESS
from ._information import Information
from ._loss import Noise
from ._shooting import Shooter

# Piece lengths in oscillations. Short pieces forgive a poor start; long ones pin the coefficients down.
SHORT, MEDIUM, LONG = 0.3, 1.0, 4.0
# In variance. The spectrum's floor is the lowest of several bands, and so a little low.
_FLOOR_MARGIN = 1.2
# Of the twin's error. The floor of a short record's spectrum underrates white noise by less.
_AT_THE_NOISE = 0.6
# Per oscillation: what a sharp diode may cost.
_MOST_EVEN_STEPS = 2000


@dataclass(frozen=True)
class Fit:
    """free: the parameters of `system` and `chain` that are being fitted.
    track: the best guess of every state at every row, from which pieces start.
    length: of the pieces, in oscillations; 0 before the first fit. `pieces` are empty until then.
    diverged_share: the share of pieces in which the twin diverged or strayed, and which were set aside.
    approximate: the model misses the circuit by more than the noise.
    allowance: by parameter, an error that comes of that, beside the statistical one.
    """

    record: Record
    system: System
    chain: Mapping[str, float]
    free: tuple[str, ...]
    noise: Noise
    track: Floats = field(default_factory=lambda: np.empty((0, 0)))
    length: float = 0.0
    pieces: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    substeps: int = 1
    diverged_share: float = 0.0
    approximate: bool = False
    allowance: Mapping[str, float] = field(default_factory=dict)
    deviance: float = math.inf
    residuals: Floats = field(default_factory=lambda: np.empty((0, 0)))
    information: Information = field(
        default_factory=lambda: Information((), np.empty(0), np.zeros((1, 1, 1)))
    )

    @property
    def values(self) -> dict[str, float]:
        return {**self.chain, **self.system.parameters}

    @property
    def size(self) -> int:
        """The number of parameters that bear on the fit."""
        return int(np.count_nonzero(np.diag(self.information.matrix)))

    @property
    def error(self) -> Floats:
        """The twin's RMS error in each channel but the inputs, as a share of its deviation."""
        sampling = self.record.sampling
        return (self.noise.total / sampling.survey.scale)[sampling.responses]

    @property
    def error_above_noise(self) -> float:
        """The part of the worst channel's `error` that is above the spectrum's floor."""
        survey = self.record.sampling.survey.channels(self.record.sampling.responses)
        return float(
            np.sqrt(max(np.max(self.error**2 - _FLOOR_MARGIN * (survey.noise / survey.scale) ** 2), 0))
        )

    @property
    def at_the_noise(self) -> bool:
        return self.error_above_noise <= _AT_THE_NOISE * float(self.error.max())

    @property
    def close(self) -> bool:
        """Close enough to be trusted. In much noise, what seems to lie above it is its estimate's error."""
        return self.at_the_noise or self.error_above_noise < TRUSTED_EXCESS

    @property
    def states_per_probe(self) -> float:
        sampling = self.record.sampling
        return (len(self.system.states) - len(sampling.inputs)) / len(sampling.responses)

    @property
    def stages(self) -> list[float]:
        """The lengths of a first and a second fit: longer with hidden states, to say as much."""
        ratio = self.states_per_probe
        return [SHORT * ratio, MEDIUM * min(ratio, 2)]

    def with_values(self, values: Mapping[str, float]) -> Fit:
        own = {name: float(value) for name, value in values.items() if name in self.system.parameters}
        chain = {name: float(value) for name, value in values.items() if name not in own}
        return replace(self, system=self.system.with_values(own), chain={**self.chain, **chain})

    def part(self, first: int, stop: int) -> Fit:
        """The same fit on some of its rows, to be refined again."""
        pieces = np.clip(self.pieces, first, stop) - first
        pieces = pieces[np.ptp(pieces, axis=1) > 0]
        return replace(
            self, record=self.record.part(first, stop), track=self.track[first:stop], pieces=pieces
        )

    def estimates(self) -> tuple[tuple[str, ...], Floats, Floats]:
        """The names, values and covariance of the model's own free parameters."""
        names = tuple(name for name in self.information.names if name in self.system.parameters)
        own = slice(len(names))
        shift = np.array([self.allowance.get(name, 0.0) for name in names])
        covariance = self.information.covariance()[own, own] + np.outer(shift, shift)
        return names, self.information.values[own], covariance

    def field_change(self, before: Floats, after: Floats) -> float:
        """The largest share by which a derivative changes between two sets of the free values."""
        points = self.track[:: 1 + len(self.track) // 2000]
        old, new = (
            self.with_values(dict(zip(self.information.names, values, strict=False))).system.field(points)
            for values in (before, after)
        )
        return float(np.max(np.sqrt(np.mean((new - old) ** 2, axis=0)) / np.maximum(old.std(axis=0), 1e-300)))

    def shooter(self, free: Sequence[str]) -> Shooter:
        points = self.track[:: 1 + len(self.track) // 1000]
        sizes = points.std(axis=0)
        return Shooter(softened(self.system, points), self.chain, free, np.where(sizes > 0, sizes, np.inf))

    def even_substeps(self, stiffest: float) -> int:
        """Steps per row for an integrator that cannot split them: at most `stiffest` in the fastest rate."""
        points = self.track[:: 1 + len(self.track) // 1500]
        rate = softened(self.system, points).fastest_rate(points)
        most = math.ceil(_MOST_EVEN_STEPS / self.record.sampling.period)
        return max(1, min(math.ceil(rate * self.record.sampling.step / stiffest), most))

    def cut(self, length: float) -> Ints:
        """Pieces of `length` oscillations, but long enough to say more than where they start."""
        fewest = math.ceil(2 * self.states_per_probe)
        return self.record.pieces(max(self.record.sampling.rows(length), fewest))
