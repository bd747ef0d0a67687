"""Stretches in which nothing moves: padding, a held display, or a circuit that was switched off."""

from __future__ import annotations

import numpy as np

from .._base._array_types import Floats, Mask
from ._record import Record
from ._survey import Survey

# Of a channel's usual deviation, and of its noise. A circuit that lingers at a saddle moves more.
_STILL, _STILL_IN_NOISE = 0.02, 1.4
# Oscillations of stillness that no running circuit shows, a spiky channel's pauses included.
_LONGEST_PAUSE = 6
# Oscillations beside a still stretch, in which the circuit starts or stops.
_MARGIN = 1


def is_still(samples: Floats, survey: Survey) -> Mask:
    """For windows of shape (..., rows, channels), whether every channel stays within its noise."""
    known = np.isfinite(samples)
    count = np.maximum(known.sum(axis=-2), 1)
    values = np.where(known, samples, 0)
    swings = (values - (values.sum(axis=-2) / count)[..., None, :]) * known
    limits = np.maximum(_STILL * survey.scale, _STILL_IN_NOISE * survey.noise)
    still = (swings**2).sum(axis=-2) / count <= limits**2
    clear = ~survey.drowned & (survey.scale > 0)
    return np.asarray(still[..., clear].all(axis=-1) & clear.any() & known.any(axis=(-2, -1)))


def without_stillness(record: Record) -> tuple[Record, list[tuple[int, int]]]:
    """The rest of the record, and the first and last stream positions of each stretch that was cut."""
    kept, cuts = moving_rows(record)
    return (record.only(kept), cuts) if cuts and kept.any() else (record, [])


def moving_rows(record: Record) -> tuple[Mask, list[tuple[int, int]]]:
    """The rows that are in no still stretch, and the first and last stream positions of each such stretch."""
    survey, width = record.sampling.survey, max(record.sampling.rows(1), 16)
    count = len(record) // width
    # Sums along a window are five times as quick with each channel's rows side by side.
    windows = np.asfortranarray(record.samples[: count * width]).reshape(count, width, len(survey.scale))
    still = is_still(windows, survey)
    # Noise never repeats a value for a whole oscillation, so such a window counts at once.
    dithered = (survey.noise > survey.step / 3) & (np.count_nonzero(survey.scale) > 1)
    held = still & (np.ptp(windows, axis=1) == 0).all(axis=1) & dithered.any()
    kept, cuts = np.ones(len(record), bool), []
    for first, stop in np.flatnonzero(np.diff(still, prepend=False, append=False)).reshape(-1, 2):
        if stop - first >= _LONGEST_PAUSE or held[first:stop].any():
            begin, end = max(first - _MARGIN, 0) * width, min((stop + _MARGIN) * width, len(record))
            kept[begin:end] = False
            cuts.append((int(record.positions[begin]), int(record.positions[end - 1])))
    return kept, cuts
