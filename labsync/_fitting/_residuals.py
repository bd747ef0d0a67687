"""What the twin's residuals say: how much is misfit and not noise, and which samples are outliers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base._array_types import Floats, Ints, Mask
from ._fit import Fit

# With fewer, no window has a near neighbour. More would make the table of distances slow.
_FEWEST_WINDOWS, _MOST_WINDOWS = 30, 1100
_MEDIAN_SQUARE = 0.455  # of a standard normal variable
# Deviations. White noise gets this far once in 500 million samples.
_OUTLIER = 6.0
# Oscillations: short enough for the field's error to be about constant.
_HALF_WINDOW = 0.15
# Oscillations within which two windows may share slow noise.
_SAME_PASS = 1.5
# Standard errors of a correlation.
_BY_CHANCE = 4


class _Windows(NamedTuple):
    """Short windows along a fit: in each the residual, the field's error, and the nearest other one."""

    rows: int
    residual: Floats
    field_error: Floats
    partners: Ints


def _windows(fit: Fit) -> _Windows | None:
    sampling, channels = fit.record.sampling, fit.residuals.shape[1]
    half = sampling.rows(_HALF_WINDOW)
    middles = np.arange(half, len(fit.track) - half, max(half, len(fit.track) // _MOST_WINDOWS))
    piece = fit.pieces[np.searchsorted(fit.pieces[:, 0], middles, side="right") - 1]
    middles = middles[(middles - half >= piece[:, 0]) & (middles + half < piece[:, 1])]
    if len(middles) < _FEWEST_WINDOWS:
        return None
    offsets = np.arange(-half, half + 1)
    residuals = np.nan_to_num(fit.residuals[middles[:, None] + offsets])
    level = residuals.mean(axis=1)
    # How the residual grows, less the growth that the model itself explains.
    growth = residuals.swapaxes(1, 2) @ offsets / (offsets @ offsets * sampling.step)
    slopes = fit.system.jacobian(fit.track[middles])[:, :channels, :channels]
    error = growth - np.einsum("wij,wj->wi", slopes, level)
    return _Windows(len(offsets), level, error, nearest_pass(fit.track[middles], middles / sampling.period))


def misfit(fit: Fit) -> Floats:
    """For each channel, the share of the residual's variance that is the model's fault, not noise.

    Zero unless the error recurs when the circuit returns to the same state. Noise of any colour does not.
    """
    if (windows := _windows(fit)) is None:
        return np.zeros(fit.residuals.shape[1])
    # Rounding recurs too, where a signal rests between two codes.
    dithered = fit.noise.rounding == 0
    dithered[list(fit.record.sampling.inputs)] = False
    shares = np.maximum(*(_recurring(x, windows.partners) for x in (windows.field_error, windows.residual)))
    if not (shares * dithered).any():
        return np.zeros(len(shares))
    white = np.median(np.diff(np.nan_to_num(fit.residuals), axis=0) ** 2, axis=0) / (2 * _MEDIAN_SQUARE)
    smooth = 1 - np.minimum(white, fit.record.sampling.survey.noise**2) / fit.noise.total**2
    result: Floats = np.maximum(smooth, shares / windows.rows) * dithered
    return result


def field_misfit(fit: Fit) -> Floats:
    """For each channel, the recurring error in its derivative, as a share of that derivative.

    A twin can stay close to the samples though its equations are far off, since the errors average out.
    """
    channels = fit.residuals.shape[1]
    if (windows := _windows(fit)) is None:
        return np.zeros(channels)
    error = np.nan_to_num(windows.field_error)
    recurring = np.mean(error * error[windows.partners], axis=0) * (_recurring(error, windows.partners) > 0)
    rates = fit.system.field(fit.track[:: 1 + len(fit.track) // 5000])[:, :channels]
    result: Floats = np.sqrt(np.maximum(recurring, 0)) / np.maximum(rates.std(axis=0), 1e-300)
    return result


def nearest_pass(points: Floats, oscillations: Floats) -> Ints:
    """For each point, the nearest one from another pass of the circuit."""
    scaled = ((points - points.mean(axis=0)) / np.maximum(points.std(axis=0), 1e-300)).astype(np.float32)
    distances = scaled @ (-2 * scaled.T)
    distances += np.sum(scaled**2, axis=1)
    for row, first, stop in zip(
        distances,
        *np.searchsorted(oscillations, [oscillations - _SAME_PASS, oscillations + _SAME_PASS]),
        strict=True,
    ):
        row[first:stop] = np.inf
    return np.asarray(distances.argmin(axis=1))


def _recurring(values: Floats, partners: Ints) -> Floats:
    """The correlation of each column with its partners' values, less what chance could give."""
    values = np.clip(
        np.nan_to_num(values) / np.maximum(1.5 * np.median(np.abs(values), axis=0), 1e-300), -3, 3
    )
    products = values * values[partners] / np.maximum(np.mean(values**2, axis=0), 1e-300)
    runs = np.add.reduceat(products - products.mean(axis=0), np.arange(0, len(values), 6))
    chance = _BY_CHANCE * np.sqrt(2 * np.sum(runs**2, axis=0)) / len(values)
    return np.asarray(np.clip(products.mean(axis=0) - chance, 0, 1))


def outliers(fit: Fit) -> Mask:
    """Samples far from both the twin and their neighbours. A smooth misfit, however large, is not one."""
    residuals = np.nan_to_num(fit.residuals)
    windows = sliding_window_view(np.pad(residuals, ((3, 3), (0, 0)), mode="edge"), 7, axis=0)
    suspects = np.abs(residuals) > _OUTLIER * fit.noise.total
    around = np.median(np.abs(windows[suspects]), axis=1)
    found = suspects.copy()
    found[suspects] = np.abs(residuals[suspects]) > _OUTLIER * around
    return found
