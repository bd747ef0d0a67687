"""The order of the search: a given model; or families, the catalogue, further curves, then more states."""

from __future__ import annotations

import math
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from .._base._activity import announce
from .._base._cores import in_parallel
from .._base._wording import counted
from .._conditioning._drives import line_in
from .._fitting._drift import drift
from .._fitting._fit import Fit
from .._fitting._initial_states import on_record
from .._fitting._refine import refine
from .._models._library import Weight
from .._results._limits import FEWEST_STATES, TRUSTED_DRIFT, TRUSTED_EXCESS, USEFUL_EXCESS
from ._catalogue import matching_circuit, named_as, try_catalogue
from ._compare_families import WORTH_RICHER, Comparison
from ._family_starts import family_starts, starts_with_leaky_state, starts_with_several_curves
from ._fit_family import fit_family
from ._fit_given_model import Trial, badness, finish_trial, fit_given_model
from ._fitted_model import FittedModel
from ._further_curves import add_curves
from ._naming import name_curves
from ._probed_outputs import with_probed_outputs
from ._problem import Problem
from ._term_constraints import TermConstraints
from ._unrecorded_drive import fit_with_unrecorded_drive, needs_drive, sine_for, without_clock

# More cannot be told from a probe or two.
_MOST_STATES_WITH_HIDDEN = 4
# A family that is this far from the samples at its first try is not worth finishing. Hidden states
# bring any family closer, and so lower this.
_HOPELESS_EXCESS = 0.2
# Times the error that a quick search leaves, by which a thorough one may still lower it.
_QUICK_SLACK = 3.0


def find_model(problem: Problem, thorough: bool = True) -> FittedModel | None:
    """The best model that the settings allow; None if the record gives none a start."""
    # Trial models are expected to diverge, and are judged by their errors.
    try:
        with np.errstate(all="ignore"):
            return _with_any_drive(problem, thorough)
    except np.linalg.LinAlgError:
        return None
    finally:
        announce("")


def _with_any_drive(problem: Problem, thorough: bool) -> FittedModel | None:
    choice, record = problem.settings.choice, problem.record
    if choice.system is not None:
        announce(f"fitting {choice.name}")
        system = with_probed_outputs(choice.system, problem.channels, problem.settings)
        if not system.clock:
            return fit_given_model(problem, system, choice.name)
        written = without_clock(system)
        sine = sine_for(written, problem)
        if sine is None:
            return None
        return fit_with_unrecorded_drive(
            problem, sine, lambda each, _: fit_given_model(each, written, choice.name), thorough
        )
    free = _search(problem, thorough)
    if not choice.automatic or record.sampling.inputs or (free and _explains(free.fit, problem)):
        return free
    sine = next(filter(None, (line_in(record, c) for c in record.sampling.responses)), None)
    if sine is None:
        return free

    def worth_it(fit: Fit, slack: float = 1) -> bool:
        rival = math.inf if free is None else free.fit.error_above_noise
        limit = slack * max(rival / WORTH_RICHER, TRUSTED_EXCESS)
        return (fit.close or fit.error_above_noise < limit) and needs_drive(fit)

    announce("trying a drive that was not recorded")
    driven = fit_with_unrecorded_drive(
        problem, sine, _search, thorough, lambda fit: worth_it(fit, _QUICK_SLACK)
    )
    return driven if driven and worth_it(driven.fit) else free


def _explains(fit: Fit, problem: Problem) -> bool:
    """With no more hidden states than chaos needs. Further ones may only stand for a generator."""
    return fit.close and len(fit.system.states) <= max(FEWEST_STATES, len(problem.channels))


def _search(problem: Problem, thorough: bool) -> FittedModel | None:
    choice = problem.settings.choice
    comparison = Comparison(problem, TermConstraints.of(problem.settings, problem.names))
    # A user who names a family or terms means those of the channels.
    if not choice.automatic or comparison.constraints:
        _try_families(comparison, 0)
        if not choice.degree:
            add_curves(comparison, thorough)
        return _finished(comparison, thorough)
    tried = _search_unaided(comparison, thorough)
    if (leader := comparison.leader) is None:
        return None if tried is None else finish_trial(tried, problem)
    # Such a circuit has terms that no library has.
    margin = 1 if leader.far_off else WORTH_RICHER
    if tried and not leader.exact and badness(tried.fit) * margin < leader.excess:
        return finish_trial(tried, problem)
    match = matching_circuit(leader, problem, tried) if thorough and not leader.far_off else None
    if (
        match
        and match.as_good
        and leader.library.hidden
        and not (written := finish_trial(match.trial, problem)).impossible
    ):
        return written
    found = _finished(comparison, thorough)
    return named_as(found, match.trial, problem) if found and match else found


def _search_unaided(comparison: Comparison, thorough: bool) -> Trial | None:
    """Returns the circuit of the catalogue that fitted best, if any was tried."""
    sampling = comparison.problem.record.sampling
    # The phase of a drive is one state, however many inputs carry it.
    channels = len(sampling.responses) + bool(sampling.inputs)
    fewest = max(FEWEST_STATES - channels, 0)
    # Hidden states are dear to search for, so a circuit that looks just like the record goes first.
    tried = try_catalogue(comparison, thorough, only_close=True) if fewest else None
    if not _settled(comparison):
        _try_families(comparison, fewest)
    if (
        tried is None
        and (not _settled(comparison) or _oblique(comparison))
        and (thorough or _unconvinced(comparison))
    ):
        tried = try_catalogue(comparison, thorough, only_close=False)
    add_curves(comparison, thorough)
    if thorough and channels + fewest < _MOST_STATES_WITH_HIDDEN and _lacks_a_state(comparison):
        before = comparison.leader
        _try_families(comparison, fewest + 1)
        if comparison.leader is not before:
            add_curves(comparison, thorough)
    return tried


def _finished(comparison: Comparison, thorough: bool) -> FittedModel | None:
    if (leader := comparison.leader) is None:
        return None
    quick = not thorough or (
        leader.far_off and leader.excess > _HOPELESS_EXCESS / (1 + 2 * leader.library.hidden)
    )
    announce("choosing the terms")
    return fit_family(leader, comparison.problem, comparison.constraints, quick)


def _settled(comparison: Comparison) -> bool:
    return comparison.leader is not None and comparison.leader.exact and not comparison.leader.flexible


def _oblique(comparison: Comparison) -> bool:
    """A curve along a free direction can imitate a product, most of all in a coarse record."""
    return comparison.leader is not None and any(
        isinstance(key, Weight) for key in comparison.leader.fit.free
    )


def _unconvinced(comparison: Comparison) -> bool:
    return comparison.leader is None or not comparison.leader.convincing


def _lacks_a_state(comparison: Comparison) -> bool:
    """A further state could stand for a component that drifts, so that is ruled out first."""
    leader = comparison.leader
    if leader is None or leader.excess > USEFUL_EXCESS:
        return True
    return (
        not leader.convincing
        and drift(refine(on_record(leader.fit, comparison.problem.record), leader.fit.stages, 2))
        <= TRUSTED_DRIFT
    )


def _try_families(comparison: Comparison, hidden: int) -> None:
    problem, constraints = comparison.problem, comparison.constraints
    announce("trying polynomials and curves" + f" with {counted(hidden, 'hidden state')}" * bool(hidden))
    if hidden:
        searches = [
            partial(starts, problem, constraints, orders)
            for starts, derivatives in ((family_starts, hidden), (starts_with_leaky_state, hidden - 1))
            for orders in _layouts(problem, derivatives)
        ]
        comparison.try_hidden(in_parallel(lambda search: search(), searches))
    else:
        comparison.try_measured(starts := family_starts(problem, constraints))
        if starts and _unconvinced(comparison) and not problem.settings.choice.degree:
            comparison.try_measured(starts_with_several_curves(problem, constraints, starts[0].lags))
    name_curves(comparison)


def _layouts(problem: Problem, derivatives: int) -> list[list[int]]:
    """The ways to share so many derivatives among the channels."""
    choices = combinations_with_replacement(problem.record.sampling.responses, derivatives)
    return [[chosen.count(c) for c in range(len(problem.channels))] for chosen in choices]
