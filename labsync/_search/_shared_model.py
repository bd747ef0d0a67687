"""Carry a model that was fitted to one record over to others, with only a few of its values free."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._conditioning._drives import SineDrive, line_in
from .._fitting._fit import MEDIUM
from .._fitting._initial_states import on_record
from .._fitting._loss import Noise
from .._fitting._measuring_chain import responses_in
from .._fitting._refine import refine
from ._compare_families import WORTH_RICHER
from ._final_fit import final_fit, with_allowance
from ._fit_given_model import badness
from ._fitted_model import FittedModel
from ._problem import Problem
from ._subset_search import SelectionRules
from ._unrecorded_drive import fit_with_unrecorded_drive, with_sine

# Gauss-Newton steps: enough for a value that starts at several times its own.
_STEPS = 25
# A drive that was not recorded is tried in so many phases, each on so many oscillations for so many steps.
_PHASES, _TRIAL_OSCILLATIONS, _TRIAL_STEPS = 16, 15, 4
# Radians over the whole record, within which two frequencies are one.
_SAME_LINE = 0.2
# Oscillations. Whole ones would cut a periodic orbit at the same phase every time, so that a misfit would
# bias every piece alike. The golden ratio spreads the cuts most evenly.
_UNLOCKED = MEDIUM * (1 + 5**0.5) / 2


def carried_over(problem: Problem, lead: FittedModel, varied: Sequence[str]) -> FittedModel | None:
    """`lead` on another record of the same channels; None if the twin diverges there."""
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        if lead.sine is None:
            return _laid_over(problem, lead, varied)
        sine = min(_likely_sines(problem, lead), key=lambda sine: _first_error(problem, lead, varied, sine))
        return fit_with_unrecorded_drive(problem, sine, lambda each, _: _laid_over(each, lead, varied), True)
    return None


def closer_of(found: FittedModel, earlier: FittedModel, problem: Problem) -> FittedModel:
    """`found`, unless it misses and a model of another part of the stream does not: starts can be unlucky."""

    def much_closer(other: FittedModel) -> bool:
        return other.fit.close and WORTH_RICHER * badness(other.fit) < badness(found.fit)

    same_channels = earlier.columns == found.columns and (
        earlier.fit.record.sampling.inputs == found.fit.record.sampling.inputs
    )
    if found.fit.close or not (same_channels and much_closer(earlier)):
        return found
    carried = carried_over(problem, earlier, earlier.fit.estimates()[0])
    if carried is None or not much_closer(carried):
        return found
    return replace(carried, fit=with_allowance(carried.fit))


def _likely_sines(problem: Problem, lead: FittedModel) -> list[SineDrive]:
    """At the lead's frequency, and at that of the record's own line if it is another; in every phase."""
    assert lead.sine is not None
    record = problem.record
    rates = [lead.sine.angular * record.sampling.interval / lead.fit.record.sampling.interval]
    line = line_in(record, lead.columns[0], strict=False)
    if line and abs(line.angular - rates[0]) * np.ptp(record.positions) > _SAME_LINE:
        rates.append(line.angular)
    return [SineDrive(rate, 2 * np.pi * k / _PHASES) for rate in rates for k in range(_PHASES)]


def _first_error(problem: Problem, lead: FittedModel, varied: Sequence[str], sine: SineDrive) -> float:
    record = with_sine(problem, sine).using(lead.columns).record
    opening = record.part(0, record.sampling.rows(_TRIAL_OSCILLATIONS))
    fit = on_record(
        replace(lead.fit, chain={}, free=tuple(varied), noise=Noise.guessed(record.sampling)), opening
    )
    return refine(fit, lead.fit.stages[:1], _TRIAL_STEPS).deviance


def _laid_over(problem: Problem, lead: FittedModel, varied: Sequence[str]) -> FittedModel:
    used, first = problem.using(lead.columns), lead.fit
    sampling, lags = used.record.sampling, used.known_lags()
    # The chain's values are counted in rows, so they carry over only at the same rate.
    chain = responses_in(first.chain) if np.isclose(sampling.step, first.record.sampling.step) else {}
    chain = {**chain, **({} if lags is None else used.starting_chain(lags))}
    responses = tuple(name for name in first.free if name in responses_in(first.chain))
    bare = replace(first, chain=chain, free=tuple(varied), noise=Noise.guessed(sampling))
    fit = refine(on_record(bare, used.record), first.stages[:1], _STEPS)
    fit = refine(replace(fit, free=(*varied, *responses)), [MEDIUM], _STEPS)
    fit, outliers = final_fit(fit, used.with_chain(SelectionRules(())))
    if fit.length == MEDIUM:
        fit = refine(fit, [_UNLOCKED])
    return replace(lead, fit=fit, outliers=outliers)
