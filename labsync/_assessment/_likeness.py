"""Whether a model that runs free makes the record's waveforms, and no others."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._base._array_types import Floats
from .._fitting._fit import Fit
from ._dynamics import FREE_RUN_PERIOD, FreeRun

# A waveform is so many moments over so many oscillations.
_MOMENTS, _SPAN = 12, 1.5
# Waveforms an oscillation among which a match is sought, and the most oscillations.
_PHASES, _MOST_OSCILLATIONS = 48, 400
# Of so many waveforms, the worst fifth may be rare ones.
_ASKED, _PERCENTILE = 150, 80
# Times what the record's own halves differ by, and deviations more. A sparse record is only interpolated.
_TIMES_CHANCE, _BEYOND_CHANCE = 2.0, 0.03


class Likeness(NamedTuple):
    """RMS distances to the best match, in deviations: of run and record, and of the record's two halves."""

    distance: float
    chance: float

    @property
    def alike(self) -> bool:
        return self.distance <= _TIMES_CHANCE * self.chance + _BEYOND_CHANCE


def likeness(fit: Fit, run: FreeRun) -> Likeness:
    """The twin stands for the record, as it has no noise. Short stretches show no difference."""
    sampling = fit.record.sampling
    channels, scale = sampling.responses, sampling.survey.scale[sampling.responses]
    stretches = (fit.track[first:stop, channels] / scale for first, stop in fit.record.spans())
    recorded = _waveforms(stretches, sampling.period)
    # The first third of a run may still be on its way to another attractor.
    free = _waveforms((path[len(path) // 3 :, channels] / scale for path in run.paths), FREE_RUN_PERIOD)
    if min(len(recorded), len(free)) < 2 * _ASKED:
        return Likeness(0.0, 0.0)
    early, late = np.array_split(recorded, 2)
    return Likeness(_apart(recorded, free), _apart(early, late))


def _waveforms(stretches: Iterable[Floats], period: float) -> np.ndarray:
    found = []
    for rows in stretches:
        firsts = np.arange(0, len(rows) - 1 - _SPAN * period, period / _PHASES)
        times = firsts[: _PHASES * _MOST_OSCILLATIONS, None] + np.linspace(0, _SPAN * period, _MOMENTS)
        found.append(np.hstack([np.interp(times, np.arange(len(rows)), column) for column in rows.T]))
    return np.concatenate(found or [np.empty((0, 1))])[: _PHASES * _MOST_OSCILLATIONS]


def _apart(some: np.ndarray, others: np.ndarray) -> float:
    """The worse of the two ways round."""
    centre, distances = some.mean(axis=0), []
    for asked, known in ((some, others), (others, some)):
        asked = (asked[np.linspace(0, len(asked) - 1, _ASKED).astype(int)] - centre).astype(np.float32)
        known = (known - centre).astype(np.float32)
        squares = (np.sum(known**2, axis=1) - 2 * asked @ known.T).min(axis=1) + np.sum(asked**2, axis=1)
        distances.append(np.sqrt(max(np.percentile(squares, _PERCENTILE), 0) / asked.shape[1]))
    return float(max(distances))
