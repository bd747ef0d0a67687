"""Channels that do not belong with the others: from another trigger, or a drive that nobody named."""

from __future__ import annotations

import numpy as np

from .._base._array_types import Floats
from .._conditioning._record import Record
from .._fitting._initial_states import first_track
from .._fitting._residuals import nearest_pass
from .._models._library import Library
from .._search._problem import Problem
from .._search._weak_form import WeakForm

# A channel is related if the others explain more than a quarter of what it alone leaves unexplained.
_UNRELATED = 0.75
# Enough for most states to recur.
_OSCILLATIONS = 200
# A waveform is so many moments over one oscillation, and so many are compared.
_MOMENTS, _WAVEFORMS = 10, 1000
# Shares of the record by which a channel is shifted, to see what chance gives.
_SHIFTS = (0.13, 0.31, 0.47, 0.71)
# Times the mean square that chance leaves.
_TOGETHER = 0.5


def unrelated(problem: Problem) -> list[str]:
    """Channels that neither drive the others nor are driven by them."""
    record, count = problem.record.part(0, problem.record.sampling.rows(_OSCILLATIONS)), len(problem.channels)
    weak = WeakForm(record, np.zeros(count), problem.filter_width)
    library = Library(problem.names, record.sampling.survey.mean, record.sampling.survey.scale, degree=2)
    if count < 2 or record.sampling.inputs or weak.windows < 5 * len(library.terms()):
        return []
    design, powers = weak.smoothed(library.columns(weak.points)), list(library.monomials().values())
    together, found = weak.unexplained(design), []
    for i, name in enumerate(problem.names):
        by_itself = weak.unexplained(design[:, [set(each) <= {i} for each in powers]])
        without = weak.unexplained(design[:, [i not in each for each in powers]])
        apart = np.where(np.arange(count) == i, by_itself, without)
        if np.all(together > _UNRELATED * apart) and not _recur_together(record, i):
            found.append(name)
    return found[-1:] if len(found) == count == 2 else found


def _recur_together(record: Record, channel: int) -> bool:
    """Whether it repeats a waveform when the others do, or they when it does, as through a hidden state."""
    waveforms, times = _waveforms(record, 1)
    own, others = waveforms[:, :, channel], np.delete(waveforms, channel, axis=2).reshape(len(times), -1)
    for leader, follower in ((own, others), (others, own)):
        partners = nearest_pass(leader, times)
        shifted = (np.roll(follower, int(share * len(times)), axis=0) for share in (0, *_SHIFTS))
        aligned, *by_chance = (np.mean((each - each[partners]) ** 2) for each in shifted)
        if aligned < _TOGETHER * min(by_chance):
            return True
    return False


def irregular(record: Record, channel: int) -> bool:
    """Whether its next oscillation differs when all channels repeat their last. In chaos it does not."""
    waveforms, times = _waveforms(record.part(0, record.sampling.rows(_OSCILLATIONS)), 2)
    partners = nearest_pass(waveforms[:, :_MOMENTS].reshape(len(times), -1), times)
    following = waveforms[:, _MOMENTS:, channel]
    return bool(np.mean((following - following[partners]) ** 2) > 2 * _TOGETHER * following.var())


def _waveforms(record: Record, oscillations: int) -> tuple[Floats, Floats]:
    """In deviations, with the shape (waveforms, moments, channels); and when each begins, in oscillations."""
    sampling = record.sampling
    samples = first_track(record, np.zeros(record.samples.shape[1])) / sampling.survey.scale
    moments = np.linspace(0, oscillations * sampling.period, oscillations * _MOMENTS).astype(int)
    firsts = np.unique(np.linspace(0, len(samples) - moments[-1] - 1, _WAVEFORMS).astype(int))
    return samples[firsts[:, None] + moments], firsts / sampling.period
