"""Faulty samples that can be seen without a model: holes, spikes and clipping."""

import numpy as np

from .._arrays import Floats, Mask

_SPIKE_RATIO = 8.0
_FEWEST_CLIPPED = 6


def bridged(column: Floats) -> Floats:
    """One channel with straight lines drawn over its NaNs. For starting values only, never for the fit."""
    known = np.isfinite(column)
    if known.all() or not known.any():
        return column
    rows = np.arange(len(column))
    return np.interp(rows, rows[known], column[known])


def despiked(column: Floats) -> Floats:
    """One channel without its single-sample spikes. For starting values only: a sharp pulse goes too."""
    if len(column) < 5:
        return column
    steps = np.abs(np.diff(column))
    between = (column[1:-3] + column[3:-1]) / 2
    around = np.maximum.reduce([steps[:-3], steps[3:], np.abs(column[3:-1] - column[1:-3])])
    spike = np.abs(column[2:-2] - between) > _SPIKE_RATIO * np.maximum(around, np.median(steps))
    cleaned = column.copy()
    cleaned[2:-2][spike] = between[spike]
    return cleaned


def rails(column: Floats, step: float, noise: float) -> tuple[float, float]:
    """The values at which one channel is clipped below and above; infinite where it is not."""
    values = column[np.isfinite(column)]
    return -_upper_rail(-values, step, noise), _upper_rail(values, step, noise)


def _upper_rail(values: Floats, step: float, noise: float) -> float:
    if len(values) < _FEWEST_CLIPPED or np.ptp(values) == 0:
        return np.inf
    rail = values.max() - 1e-9 * np.ptp(values)
    at_rail: Mask = values >= rail
    if at_rail.sum() < _FEWEST_CLIPPED:
        return np.inf
    _, counts = np.unique(values[~at_rail], return_counts=True)
    piled_up = at_rail.sum() > 4 * counts[-4:].mean()
    # A signal that comes to rest creeps on to its last value, or off it; a clipped one runs into it.
    moves, crossings = np.abs(np.diff(values)), np.diff(at_rail.astype(int))
    gentlest = min(np.median(moves[crossings == way]) if way in crossings else np.inf for way in (1, -1))
    creeps = gentlest < max(1.5 * step * (noise < step), 1e-4 * np.ptp(values))
    return float(rail) if piled_up and not creeps else np.inf
