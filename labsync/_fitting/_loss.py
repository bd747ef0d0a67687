"""How much a residual counts against a model: Gaussian, but for outliers and an ADC's rounding."""

from __future__ import annotations

import math
from bisect import bisect_left
from functools import cache
from itertools import repeat
from typing import NamedTuple

import numpy as np

from .._base._array_types import Floats
from .._base._jit import kernel
from .._conditioning._record import Sampling

# Beyond so many deviations a residual counts by its size and not its square (Huber's loss).
_TAIL = 3.0
# No board is modelled better than this share of its signal, and the integrator would have to be.
_LEAST_NOISE = 5e-4
# How many times less one channel may count than another, while the model is still poor.
_UNEVEN = 3.0
# Share of the signal by which a start from the derivative filter typically misses.
_FIRST_MISFIT = 0.02
# Half codes. More noise than this dithers the rounding until it is white.
_DITHERED = 1.1
# Half codes. With less, the loss is too flat inside a code for Gauss-Newton steps.
_LEAST_DITHER = 0.15
# Deviations at which a residual is cut for the noise's estimate, which costs white noise 0.01 %.
_WINSORISED = 4
# Of residuals, to find the noise under a converter's rounding from.
_GROUPS = 300


class Noise(NamedTuple):
    """Per channel: the deviation before rounding, and half the ADC's step where rounding is not noise.

    tail: deviations beyond which a residual counts by its size. With infinity no segment is set aside either.
    """

    deviation: Floats
    rounding: Floats
    tail: float = _TAIL

    @classmethod
    def guessed(cls, sampling: Sampling) -> Noise:
        """Weights for a model that has not been fitted yet."""
        survey = sampling.survey
        return cls(np.hypot(survey.noise, _FIRST_MISFIT * survey.scale), np.zeros_like(survey.noise)).evened(
            sampling
        )

    def evened(self, sampling: Sampling) -> Noise:
        """With no channel counting far less than the others, or a poor start would simply give up on it."""
        shares = self.total / sampling.survey.scale
        return self._replace(
            deviation=np.minimum(
                self.deviation, _UNEVEN * shares[sampling.responses].min() * sampling.survey.scale
            )
        )

    @property
    def total(self) -> Floats:
        return np.hypot(self.deviation, self.rounding / math.sqrt(3))


@kernel
def loss(residual: float, deviation: float, rounding: float, tail: float) -> tuple[float, float, float]:
    """Twice the negative log-likelihood less 2 log(deviation), and half of its slope and of its curvature.

    With rounding, a sample only says that signal plus noise lay within `rounding` of it. That keeps a signal
    that rests between two codes from pulling the model on to the nearer one.
    """
    size, half = abs(residual) / deviation, rounding / deviation
    core = min(size, half + tail)
    if half == 0:
        value, slope, curvature = core * core, core, 1.0
    else:
        near, far = core - half, core + half
        inside = (math.erfc(near / math.sqrt(2)) - math.erfc(far / math.sqrt(2))) * math.sqrt(math.pi / 2)
        at_near, at_far = math.exp(-near * near / 2), math.exp(-far * far / 2)
        value, slope = -2 * math.log(inside / (2 * half)), (at_near - at_far) / inside
        curvature = max(
            slope * slope - (near * at_near - far * at_far) / inside, 0.02 / (1 + half * half / 3)
        )
    if size > core:
        value, curvature = value + 2 * slope * (size - core), slope / size
    return value, math.copysign(slope, residual) / deviation, curvature / deviation**2


@kernel
def _deviance(residuals: Floats, deviation: float, rounding: float, tail: float) -> float:
    result = 2 * math.log(deviation) * len(residuals)
    for residual in residuals:
        result += loss(residual, deviation, rounding, tail)[0]
    return result


def _channels(residuals: Floats) -> list[Floats]:
    return [column[np.isfinite(column)] for column in residuals.T]


def deviance(residuals: Floats, noise: Noise) -> float:
    """Twice the negative log-likelihood of residuals of shape (rows, channels), NaNs left out."""
    return sum(map(_deviance, _channels(residuals), noise.deviation, noise.rounding, repeat(noise.tail)))


def fitted_noise(residuals: Floats, sampling: Sampling, spent: float = 0.0) -> Noise:
    """The noise that explains `residuals`, after a fit that used up the share `spent` of them."""
    pairs = []
    for values, scale, rounding in zip(
        _channels(residuals), sampling.survey.scale, sampling.rounding, strict=True
    ):
        squares = values**2 if len(values) else np.array([scale**2])
        variance, floor = squares.mean(), max(rounding / 2, _LEAST_NOISE * scale) ** 2
        while (
            robust := np.minimum(squares, _WINSORISED**2 * variance).mean()
        ) < 0.97 * variance and robust > floor:
            variance = robust
        variance = min(variance, robust)
        deviation = max(math.sqrt(variance / (1 - min(spent, 0.8))), _LEAST_NOISE * scale)
        if deviation < _DITHERED * rounding:
            grid = rounding * np.geomspace(_LEAST_DITHER, _DITHERED, 16)
            pairs.append((_likeliest(_typical_sizes(values), grid, rounding), rounding))
        else:
            pairs.append((deviation, 0.0))
    deviations, roundings = np.array(pairs).T.copy()
    return Noise(deviations, roundings)


def _typical_sizes(residuals: Floats) -> Floats:
    """The RMS of each of a few hundred groups of like size, which stand for them all."""
    squares, size = np.sort(residuals**2), 1 + len(residuals) // _GROUPS
    return np.asarray(np.sqrt(squares[len(squares) % size :].reshape(-1, size).mean(axis=1)))


def _likeliest(residuals: Floats, deviations: Floats, rounding: float) -> float:
    """By bisection: the deviance has one minimum, and each try costs two error functions a sample."""
    cost = cache(lambda i: _deviance(residuals, float(deviations[i]), rounding, _TAIL))
    return float(
        deviations[bisect_left(range(len(deviations) - 1), True, key=lambda i: cost(i) <= cost(i + 1))]
    )
