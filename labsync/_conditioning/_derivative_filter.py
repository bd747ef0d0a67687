"""The derivative filter: the state goes through a bump's slope, and the terms through the bump itself.

Both sides of an equation are then smoothed alike, so nothing lags (the weak form).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._base._array_types import Floats, Ints
from .._base._jit import kernel
from .._base._lanes import LANES, absolute, load, spread, store

# Wide enough to average the noise, and narrow enough to pass the second harmonic.
WIDTH_IN_OSCILLATIONS = 0.6
# With fewer, the sampled slope is not the derivative of the sampled bump.
_FEWEST_TAPS = 9


class DerivativeFilter(NamedTuple):
    """For a window x of samples, `slope @ x` is the time derivative of `bump @ x`."""

    bump: Floats
    slope: Floats

    @classmethod
    def of_width(cls, rows: float, step: float) -> DerivativeFilter:
        taps = max(round(rows), _FEWEST_TAPS)
        t = np.linspace(-1, 1, taps + 2)[1:-1]
        bump, slope = (1 - t**2) ** 4, t * (1 - t**2) ** 3
        return cls(bump / bump.sum(), slope / (slope @ np.arange(taps)) / step)


def filtered(columns: Floats, taps: Floats, firsts: Ints) -> Floats:
    """Each filter on the windows of `columns` that begin at `firsts`; shape (filters, windows, columns)."""
    found = np.zeros((len(taps), len(firsts), columns.shape[1]))
    _filter(np.ascontiguousarray(columns), np.ascontiguousarray(taps), firsts, found)
    return found


@kernel
def _filter(columns: Floats, taps: Floats, firsts: Ints, found: Floats) -> None:
    for kind in range(len(taps)):
        for window in range(len(firsts)):
            into = found[kind, window]
            for k in range(taps.shape[1]):
                weight, row = taps[kind, k], columns[firsts[window] + k]
                for c in range(len(row)):
                    into[c] += weight * row[c]


def filtered_corners(arguments: Floats, corners: Floats, taps: Floats, firsts: Ints) -> Floats:
    """`filtered` for the columns |arguments - corner|, which are never stored."""
    places = np.pad(corners, (0, -len(corners) % LANES)).reshape(-1, LANES)
    found = np.empty((len(taps), len(firsts), places.size))
    _filter_corners(arguments, places, np.ascontiguousarray(taps), firsts, found.reshape(-1, LANES))
    return found[:, :, : len(corners)]


@kernel
def _filter_corners(arguments: Floats, places: Floats, taps: Floats, firsts: Ints, found: Floats) -> None:
    for kind in range(len(taps)):
        for window in range(len(firsts)):
            weights, seen = taps[kind], arguments[firsts[window] :]
            for group in range(len(places)):
                total, corners = spread(0.0), load(places, group)
                for k in range(len(weights)):
                    total += spread(weights[k]) * absolute(spread(seen[k]) - corners)
                store(found, (kind * len(firsts) + window) * len(places) + group, total)


def differentiated(column: Floats, order: int, rows: float, step: float) -> Floats:
    """One channel's derivative at every row, from a polynomial through so many rows around it."""
    half = max(round(rows / 2), _FEWEST_TAPS // 2)
    offsets = np.linspace(-1, 1, 2 * half + 1)
    # The weights fade towards the ends, or fast noise would come through.
    weights = np.sqrt(1 - (offsets * half / (half + 1)) ** 2)
    fitted = np.linalg.pinv(np.vander(offsets, order + 4, increasing=True) * weights[:, None]) * weights
    taps = fitted[order] * math.factorial(order) / (half * step) ** order
    return np.correlate(np.pad(column, half, mode="reflect", reflect_type="odd"), taps)


def interpolated(column: Floats, factor: int, delay: float) -> Floats:
    """One channel at `factor` times the rate and `delay` rows earlier, taking it to be band-limited."""
    if factor == 1 and delay == 0:
        return column
    reach = 8
    padded = np.pad(column, reach, mode="reflect", reflect_type="odd")
    result = np.empty((len(column), factor))
    for phase in range(factor):
        distance = np.arange(-reach, reach + 1) - (phase / factor - delay)
        taps = np.sinc(distance) * np.cos(np.pi / 2 * np.clip(distance / reach, -1, 1)) ** 2
        result[:, phase] = np.correlate(padded, taps / taps.sum())
    return result.ravel()
