"""The last look at a record before it is fitted, now that all of it is at hand."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._arrays import Floats, Ints
from ._faults import rails
from ._record import Record
from ._survey import Survey, survey

_RESTING_SHARE = 0.1


def resurveyed(record: Record, raw: Survey, keep_period: bool) -> Record:
    """The record with its own scales, noise and period. `raw` is the survey from before decimation."""
    found, sampling = survey(record.samples), record.sampling
    period = sampling.period if keep_period or found.period is None else found.period
    rounding = found.step / 2 if sampling.decimation == 1 else _averaged_rounding(record.samples, raw)
    return replace(record, sampling=replace(sampling, survey=found, period=period, rounding=rounding))


def _averaged_rounding(samples: Floats, raw: Survey) -> Floats:
    """Averaging removes an ADC's rounding, except where a channel rests on one code with little noise."""
    commonest = [np.unique(column, return_counts=True, equal_nan=False)[1].max() for column in samples.T]
    return np.where(np.array(commonest) > _RESTING_SHARE * len(samples), raw.step / 2, 0)


def find_rails(record: Record, raw: Survey) -> Floats:
    """Where each channel is clipped; shape (2, channels), below and above."""
    return np.array([rails(*each) for each in zip(record.samples.T, raw.step, raw.noise, strict=True)]).T


def unclipped(record: Record, limits: Floats) -> tuple[Record, Ints]:
    """The record with its samples at the rails made invalid, and how many there were in each channel."""
    clipped = (record.samples <= limits[0]) | (record.samples >= limits[1])
    if not clipped.any():
        return record, clipped.sum(axis=0)
    # A sample beside a clipped one is in range only if the noise pulled it in, and would bias the fit.
    beside = clipped.copy()
    beside[1:] |= clipped[:-1]
    beside[:-1] |= clipped[1:]
    return replace(record, samples=np.where(beside, np.nan, record.samples)), clipped.sum(axis=0)
