"""Find a family of terms, and the terms within it, when every state is measured."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Floats
from .._conditioning._record import Record
from .._errors import LabsyncError
from .._models._library import MOST_COEFFICIENTS, Library, coefficient_count
from ._chain import AC_CORNER, baseline_names, multiplexed_lags
from ._first_track import moved
from ._fit import MEDIUM, SHORT, Fit
from ._loss import Noise
from ._problem import Problem
from ._refine import refine
from ._residuals import misfit
from ._select import select
from ._subset import PENALTY, Rules
from ._weak_form import WeakForm, first_track
from ._wishes import Wishes

_RACE_OSCILLATIONS, _FILTERED_OSCILLATIONS = 120, 600
# A family is not raced if the derivative filter leaves this many times more unexplained than for the best.
_HOPELESS = 2.0
_SCORE_PER_TERM, _SCORE_PER_KNOT = 0.01, 0.3
# Where no family is exact, a richer one has to cut the twin's error by this factor.
_WORTH_RICHER = 2.0


@dataclass(frozen=True)
class Entrant:
    """A library with the derivative filter's starting values. `score` is lower for a better start."""

    library: Library
    values: dict[str, float]
    lags: Floats
    score: float

    @property
    def choices(self) -> int:
        """How many numbers the library offers."""
        return len(self.library.coefficients()) + len(self.library.bends)

    @property
    def handicap(self) -> float:
        """Simpler ones go first. Noise rounds a knot, which the derivative filter then takes for two."""
        return _SCORE_PER_TERM * self.choices + _SCORE_PER_KNOT * max(len(self.library.bends) - 1, 0)


@dataclass(frozen=True)
class Finisher:
    """An entrant fitted to the first part of the record, and then tested on the part kept back."""

    entrant: Entrant
    fit: Fit
    unseen: Fit
    imperfect: bool


def check_family(model: str, channels: int) -> None:
    count = coefficient_count(channels, int(model[4:])) if model.startswith("poly") else 0
    if count > MOST_COEFFICIENTS:
        raise LabsyncError(
            f"{model} on {channels} channels has {count} coefficients and the limit is {MOST_COEFFICIENTS}; "
            "choose a lower degree, or write a model file"
        )


def race(problem: Problem, wishes: Wishes) -> list[Finisher]:
    """The families that were worth fitting, the best first; none if the stretches are too short."""
    record = problem.record
    seen = record.part(0, min(problem.first_unseen, record.sampling.rows(_RACE_OSCILLATIONS)))
    unseen = record.part(problem.first_unseen, problem.first_unseen + len(seen) // 2)
    # The filter is cheap, and looks further, since a circuit may stay long on one scroll.
    filtered = record.part(0, min(problem.first_unseen, record.sampling.rows(_FILTERED_OSCILLATIONS)))
    entrants = _entrants(problem, filtered, wishes)
    finishers: list[Finisher] = []

    def run(entrant: Entrant) -> None:
        fit = _first_fit(entrant, problem, seen, wishes)
        finisher = Finisher(entrant, fit, tested(fit, unseen), imperfect=bool(misfit(fit).any()))
        finishers.insert(0 if not finishers or _beats(finisher, finishers[0]) else len(finishers), finisher)

    for entrant in sorted(entrants, key=lambda each: each.score + each.handicap):
        if not finishers or _could_beat(entrant, finishers[0]):
            run(entrant)
    return finishers


def _could_beat(entrant: Entrant, leader: Finisher) -> bool:
    behind = entrant.score - leader.entrant.score
    if leader.imperfect:
        simpler = entrant.choices < leader.entrant.choices
        return behind < math.log(_HOPELESS) + simpler * math.log(_WORTH_RICHER) * len(entrant.lags)
    if leader.fit.excess > 0:
        return behind < math.log(_HOPELESS)
    # The leader is down to the noise, so only a simpler model of another kind could do better.
    leader_bends = bool(leader.entrant.library.bends)
    # Knots can imitate a cubic down to the noise, and a polynomial starts with spare terms.
    few_enough = len(entrant.values) < leader.fit.size * (2 if leader_bends else 1)
    return bool(entrant.library.bends) != leader_bends and few_enough and behind < math.log(_HOPELESS)


def tested(fit: Fit, record: Record) -> Fit:
    """The twin on other samples. Only the baselines that AC coupling leaves are fitted."""
    free = baseline_names(record) if fit.chain.get(AC_CORNER) else ()
    return refine(replace(moved(fit, record), free=free), [SHORT, MEDIUM])


def _first_fit(entrant: Entrant, problem: Problem, record: Record, wishes: Wishes) -> Fit:
    library = entrant.library
    chain = problem.starting_chain(entrant.lags)
    free = (
        *entrant.values,
        *library.inner_values(),
        *(name for name in problem.open_lags() if name in chain),
    )
    track = first_track(record, entrant.lags)
    fit = Fit(record, library.system(entrant.values), chain, free, Noise.guessed(record.sampling), track)
    rules = problem.with_chain(wishes.rules(library), record)
    return select(refine(fit, [SHORT, MEDIUM], iterations=10), rules, rounds=3, thorough=False)


def _beats(challenger: Finisher, holder: Finisher) -> bool:
    better, worse = sorted((challenger, holder), key=lambda each: each.unseen.deviance)
    near = np.mean(np.log(worse.unseen.error / better.unseen.error)) < np.log(_WORTH_RICHER)
    if better.imperfect and near and worse.entrant.choices < better.entrant.choices:
        return worse is challenger
    inflation = better.fit.information.inflation()
    # The unseen part is the shorter, and its deviance is not flattered by the number of terms.
    price = PENALTY * inflation * len(better.unseen.record) / len(better.fit.record) / 2
    worth_it = worse.unseen.deviance - better.unseen.deviance > price * (better.fit.size - worse.fit.size)
    return (better if worth_it else worse) is challenger


def _entrants(problem: Problem, record: Record, wishes: Wishes) -> list[Entrant]:
    known, count = problem.known_lags(), len(problem.channels)
    lags = np.zeros(count) if known is None else known
    weak = WeakForm(record, lags, problem.filter_width)
    if weak.windows < 4 * (count + 1):
        return []
    libraries = [wishes.offered(library) for library in _libraries(problem, weak)]
    entrants = [_entrant(weak, library, wishes.rules(library), lags) for library in libraries]
    other_lags = multiplexed_lags(record, steps=4)[1:] if known is None else []
    if not other_lags:
        return entrants
    leader = min(entrants, key=lambda each: each.score + np.log(len(each.values) + 1))
    for trial_lags in other_lags:
        trial = WeakForm(record, trial_lags, problem.filter_width)
        entrant = _entrant(trial, leader.library, wishes.rules(leader.library), trial_lags)
        if entrant.score < leader.score:
            leader, weak = entrant, trial
    libraries = [wishes.offered(library) for library in _libraries(problem, weak)]
    return [_entrant(weak, library, wishes.rules(library), leader.lags) for library in libraries]


def _entrant(weak: WeakForm, library: Library, rules: Rules, lags: Floats) -> Entrant:
    values, score = weak.start(library, rules)
    return Entrant(library, values, lags, score)


def _libraries(problem: Problem, weak: WeakForm) -> list[Library]:
    survey, model = problem.record.sampling.survey, problem.settings.model
    linear = Library(problem.names, survey.mean, survey.scale, degree=1)
    if model.startswith("poly"):
        return [replace(linear, degree=int(model[4:]))]
    found = []
    if model == "auto":
        degrees = [d for d in (2, 3) if coefficient_count(len(problem.names), d) <= MOST_COEFFICIENTS]
        found += [replace(linear, degree=degree) for degree in degrees]
    if model in ("auto", "pwl"):
        found += [replace(linear, bends=knots) for knots in weak.knots(linear)]
    if model in ("auto", "exp"):
        found.append(replace(linear, bends=weak.diode(linear)))
    return found
