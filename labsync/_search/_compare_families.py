"""Fit families of terms to the first part of a record, and compare them on the part kept back."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._base._cores import in_parallel
from .._conditioning._record import Record
from .._fitting._fit import Fit
from .._fitting._initial_states import on_record
from .._fitting._loss import Noise
from .._fitting._measuring_chain import AC_CORNER, baseline_names
from .._fitting._refine import refine
from .._fitting._residuals import field_misfit, misfit
from .._models._library import Library, coefficients_among
from .._models._nonlinearities._free_curve import FreeCurve
from .._models._nonlinearities._nonlinearity import Nonlinearity
from .._results._limits import (
    MOST_MAIN_TERMS,
    TRUSTED_DIVERGED_SHARE,
    TRUSTED_EXCESS,
    TRUSTED_FIELD_ERROR,
    USEFUL_EXCESS,
    USER_MODEL_MARGIN,
)
from ._curve_evidence import MOST_KNOTS
from ._problem import Problem
from ._select_terms import select
from ._subset_search import PENALTY
from ._term_constraints import TermConstraints
from ._weak_form import FamilyStart

# Oscillations: for telling families apart, and for a first look at many starts with hidden states.
_COMPARED_OSCILLATIONS, _GLANCED_OSCILLATIONS = 120, 30
# A family is not tried if the derivative filter leaves this many times more unexplained than for the best.
_HOPELESS = 2.0
# In the filter's score. Noise rounds a knot, which the filter then takes for two.
_SCORE_PER_TERM, _SCORE_PER_SHAPE = 0.01, 0.3
# Where no family is exact, a richer one has to cut the twin's error by this factor.
WORTH_RICHER = 2.0
# Or by this one, if the simpler is too far off to be trusted and the richer is not.
_WORTH_TRUST = 1.2
# Of the starts, so many are fitted in full; and none this many times worse at a glance.
_FINALISTS, _OUTCLASSED = 3, 1.6
# Share of the signal.
_HEAVY_NOISE = 0.05
# Starts that are fitted with longer pieces too, which cost the most.
_SECOND_GLANCES = 10
# Inside a named shape: a rate and a centre, or two knots.
MOST_NAMED_VALUES = 2


@dataclass(frozen=True)
class FamilyFit:
    """A start fitted to the first part of the record, and then tested on the part kept back."""

    library: Library
    score: float
    fit: Fit
    unseen: Fit
    imperfect: bool

    @property
    def excess(self) -> float:
        """The twin's error beyond the noise, as a share of the signal, with any runaways counted in."""
        return self.unseen.error_above_noise + max(self.unseen.diverged_share - TRUSTED_DIVERGED_SHARE, 0)

    @property
    def _close(self) -> bool:
        in_noise = self.unseen.close and self.unseen.diverged_share < TRUSTED_DIVERGED_SHARE
        return self.excess < TRUSTED_EXCESS or (in_noise and not self.imperfect)

    @property
    def exact(self) -> bool:
        return not self.imperfect and self._close

    @property
    def far_off(self) -> bool:
        return not self._close and self.excess > USER_MODEL_MARGIN * TRUSTED_EXCESS

    @property
    def flexible(self) -> bool:
        """Its curves have more values than a named shape's, and may only imitate one."""
        return len(self.library.inner_values()) > MOST_NAMED_VALUES

    @property
    def convincing(self) -> bool:
        return self._close and not (self.imperfect and field_misfit(self.fit).max() > TRUSTED_FIELD_ERROR)


def choices(library: Library) -> int:
    """How many numbers the library offers."""
    return len(library.coefficients()) + len(library.inner_values())


class Comparison:
    """Keeps the best of the families that it has been offered as `leader`."""

    def __init__(self, problem: Problem, constraints: TermConstraints) -> None:
        self.problem, self.constraints = problem, constraints
        record = problem.record
        self.seen = record.part(0, min(problem.first_unseen, record.sampling.rows(_COMPARED_OSCILLATIONS)))
        self._unseen = record.part(problem.first_unseen, problem.first_unseen + len(self.seen) // 2)
        self.leader: FamilyFit | None = None

    def try_measured(self, starts: Sequence[FamilyStart]) -> None:
        """Starts with no hidden state, whose scores say which are worth fitting."""
        tried = 0
        for start in sorted(starts, key=lambda each: each.score + _handicap(each.library)):
            far_off = self.leader is not None and self.leader.far_off
            # Where the best few curves are far off, the rest are too. Heavy noise makes a product look like
            # a curve to the filter, so the quadratic is tried whatever its score.
            if far_off and tried >= _FINALISTS and start.library.degree != 2:
                continue
            if (
                self.leader is None
                or _could_beat(start, self.leader)
                or (far_off and start.library.degree == 2)
            ):
                tried += 1
                self.offer(start.library, self._laid_over(start, self.seen), start.score)

    def try_hidden(self, layouts: Iterable[Sequence[FamilyStart]]) -> None:
        """Starts with hidden states. Their scores compare only within a layout, so each gets a short fit."""
        brief = self.seen.part(0, max(self.seen.sampling.rows(_GLANCED_OSCILLATIONS), 400))
        starts = [start for layout in layouts for start in _promising(layout)]
        glances = [(0.0, start.library, self._laid_over(start, brief)) for start in starts]
        for stage, most in enumerate((_SECOND_GLANCES, len(glances))):
            glances = in_parallel(partial(_glanced, stage=stage), glances)
            glances.sort(key=lambda each: math.log(each[0]) + _SCORE_PER_TERM * each[2].size / 2)
            glances = glances[:most]
        for rank, (roughness, library, fit) in enumerate(glances):
            leader = self.leader
            simpler = leader is not None and choices(library) < choices(leader.library)
            if roughness > _OUTCLASSED * glances[0][0] or (leader is not None and _hopeless(fit)):
                continue
            if (
                leader is None
                or (rank < _FINALISTS and not leader.exact)
                or (simpler and rank < 2 * _FINALISTS)
            ):
                self.offer(library, on_record(fit, self.seen))

    def offer(self, library: Library, fit: Fit, score: float = 0.0) -> bool:
        """Fit it and choose its terms. Returns whether it has taken the lead."""
        rules = self.problem.with_chain(self.constraints.rules(library), self.seen)
        fit = refine(fit, None if fit.length else _first_stages(fit), iterations=10)
        if (leader := self.leader) and _roughness(fit) > WORTH_RICHER * _roughness(leader.fit):
            return False
        if not _hopeless(fit):
            fit = select(fit, rules, rounds=3, thorough=False)
        # Hidden states can take up so much of a misfit that the rest does not seem to recur.
        imperfect = bool(misfit(fit).any() or (library.hidden and not fit.at_the_noise))
        challenger = FamilyFit(
            library.at(fit.values), score, fit, score_holdout(fit, self._unseen), imperfect
        )
        if self.leader is None or _beats(challenger, self.leader):
            self.leader = challenger
        return self.leader is challenger

    def _laid_over(self, start: FamilyStart, record: Record) -> Fit:
        library, chain = start.library, self.problem.starting_chain(start.lags)
        free = (
            *start.values,
            *library.inner_values(),
            *(key for key, weight in library.weights().items() if weight),
            *(name for name in self.problem.open_lags() if name in chain),
        )
        noise = Noise.guessed(record.sampling)
        return Fit(record, library.system(start.values), chain, free, noise, start.track[: len(record)])


def _first_stages(fit: Fit) -> list[float]:
    """Noise biases the filter's start, which may then run away within the usual first pieces."""
    survey = fit.record.sampling.survey.channels(fit.record.sampling.responses)
    noisy = np.max(survey.noise / survey.scale) > _HEAVY_NOISE
    return [fit.stages[0] / 3] * bool(noisy) + fit.stages


def _promising(starts: Sequence[FamilyStart]) -> list[FamilyStart]:
    """Those near the best score. Of those that have come out linear, and so are all alike, one."""
    limit = min((start.score for start in starts), default=0) + math.log(_HOPELESS)
    near = [
        start
        for start in starts
        if start.score < limit + _SCORE_PER_SHAPE * (len(start.library.inner_values()) <= MOST_NAMED_VALUES)
    ]
    return [start for start in near if not start.linear] + [start for start in near if start.linear][:1]


def _glanced(glance: tuple[float, Library, Fit], stage: int) -> tuple[float, Library, Fit]:
    _, library, fit = glance
    fit = refine(fit, [fit.stages[stage]], iterations=5)
    return _roughness(fit), library, fit


def _hopeless(fit: Fit) -> bool:
    """Too far off for a choice of terms to mend. Hidden states bring even a wrong model closer."""
    hidden = len(fit.system.states) - fit.record.samples.shape[1]
    return fit.error_above_noise > USEFUL_EXCESS / (1 + hidden) and not fit.at_the_noise


def _roughness(fit: Fit) -> float:
    return float(np.exp(np.mean(np.log(fit.error)))) + max(fit.diverged_share - TRUSTED_DIVERGED_SHARE, 0)


def _handicap(library: Library) -> float:
    """Simpler ones go first."""
    shapes = min(len(library.inner_values()), MOST_KNOTS) if any(map(is_flexible, library.bends)) else 0
    return _SCORE_PER_TERM * choices(library) + _SCORE_PER_SHAPE * max(shapes - 1, 0)


def is_flexible(bend: Nonlinearity) -> bool:
    """Whether, given enough values, it can imitate any other."""
    return bend.repeats or isinstance(bend, FreeCurve)


def _could_beat(start: FamilyStart, leader: FamilyFit) -> bool:
    behind, library = start.score - leader.score, start.library
    # A flexible curve follows the filter's bias too, so its score says little against a named shape's.
    if leader.flexible and library.bends and len(library.inner_values()) <= MOST_NAMED_VALUES:
        behind -= math.log(_HOPELESS) * len(start.lags)
    if leader.imperfect:
        simpler = choices(library) < choices(leader.library)
        return behind < math.log(_HOPELESS) + simpler * math.log(WORTH_RICHER) * len(start.lags)
    if not leader.fit.at_the_noise and len(library.inner_values()) <= MOST_KNOTS:
        return behind < math.log(_HOPELESS)
    # The leader is down to the noise, so only a model of another kind with no more values could do better.
    other_kind = [type(bend) for bend in library.bends] != [type(bend) for bend in leader.library.bends]
    if library.bends and leader.library.bends:
        few_enough = len(library.inner_values()) <= len(leader.library.inner_values())
    else:
        # Knots can imitate a cubic down to the noise, and a polynomial starts with spare terms.
        size = len(start.values) + len(library.inner_values())
        few_enough = size < leader.fit.size * (1 if library.bends else 2)
    return other_kind and few_enough and behind < math.log(_HOPELESS)


def score_holdout(fit: Fit, record: Record) -> Fit:
    """The twin on other samples. Only the baselines that AC coupling leaves are fitted."""
    free = baseline_names(record) if fit.chain.get(AC_CORNER) else ()
    return refine(replace(on_record(fit, record), free=free), fit.stages)


def _beats(challenger: FamilyFit, holder: FamilyFit) -> bool:
    if challenger.library.hidden != holder.library.hidden:
        # More hidden states always follow more closely, as each piece has a freer start.
        fewer, more = sorted((challenger, holder), key=lambda each: each.library.hidden)
        terms = len(coefficients_among(more.fit.free)) - len(more.library.states)  # Constants come and go.
        sparse = terms <= MOST_MAIN_TERMS * len(more.library.states)
        return (more if sparse and WORTH_RICHER * more.excess < fewer.excess else fewer) is challenger
    better, worse = sorted((challenger, holder), key=lambda each: each.unseen.deviance)
    ratio = math.exp(np.mean(np.log(worse.unseen.error / better.unseen.error)))
    earns_trust = ratio > _WORTH_TRUST and better.convincing and not worse.convincing
    if better.imperfect and ratio < WORTH_RICHER and choices(worse.library) < choices(better.library):
        return (better if earns_trust else worse) is challenger
    inflation = better.fit.information.inflation()
    # The unseen part is the shorter, and its deviance is not flattered by the number of terms.
    price = PENALTY * inflation * len(better.unseen.record) / len(better.fit.record) / 2
    if better.fit.size == worse.fit.size and worse.unseen.deviance - better.unseen.deviance < price / 2:
        return False
    worth_it = worse.unseen.deviance - better.unseen.deviance > price * (better.fit.size - worse.fit.size)
    return (better if worth_it else worse) is challenger
