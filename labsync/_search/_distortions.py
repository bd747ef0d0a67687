"""Slow probes, crosstalk and bent converters, which a library of terms would otherwise imitate.

Adding one to a model that already imitates it gains nothing. So each kind is tried with the model cut down
to its large terms, and is kept if that leads to an exact model with fewer parameters.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import NamedTuple

import numpy as np

from .._base._cores import in_parallel
from .._fitting._fit import MEDIUM, Fit
from .._fitting._initial_states import on_record
from .._fitting._measuring_chain import Level, implausible, limit_of
from .._fitting._refine import exactly_integrated, linearise, refine
from .._fitting._residuals import misfit
from .._fitting._response import Bend, Crosstalk, Delay, Lag, Response, RollOff
from .._models._library import coefficients_among
from ._problem import Problem
from ._select_terms import select
from ._subset_search import PENALTY, SelectionRules, Subsets

# Share of the signal by which a term must move the twin to count as large. The linearised loss is no better.
_LARGE = 0.002
# Of cutting down and refitting. A delay of several rows takes two.
_ROUNDS = 3
# Enough to show a distortion that matters.
_OSCILLATIONS = 100
# Times the twin's error. The small terms that were cut account for less.
_WORSE = 1.5
# Likewise, once the small terms are back.
_AS_CLOSE = 1.05
# Oscillations: the time constant of a probe whose corner is at six times the circuit's frequency.
_TYPICAL_DELAY = 0.027


class Undistorted(NamedTuple):
    """rivals: distortions that would do just as well as some of the fit's terms, and those terms."""

    fit: Fit
    rivals: list[tuple[Response, str]]


def without_distortions(fit: Fit, problem: Problem, rules: SelectionRules) -> Undistorted:
    """`rules` are for the model's own parameters."""
    kinds, rules = list(filter(None, _kinds(problem))), problem.with_chain(rules)
    while True:
        # One kind can imitate part of another, so the best of all goes first.
        trials = zip(kinds, in_parallel(partial(_trial, fit, rules), kinds), strict=True)
        offers = [offer for kind, trial in trials if trial and (offer := _offer(fit, trial, kind))]
        best = max(offers, key=lambda offer: offer.gain, default=None)
        if best is None or best.gain <= PENALTY / 2:
            break
        fit, kinds = replace(best.fit, approximate=False), [kind for kind in kinds if kind is not best.kind]
    # With a hidden state, terms can be traded anyway.
    close = [each for each in offers if each.gain > -PENALTY / 2 and not _hidden_states(fit)]
    spared = ((each.key, [name for name in fit.free if name not in each.fit.free]) for each in close)
    return Undistorted(fit, [(key, names[0]) for key, names in spared if names])


class _Offer(NamedTuple):
    """A fit with distortions of one `kind`, of which `key` is the first, and the loss that it saves."""

    fit: Fit
    kind: list[str]
    key: Response
    gain: float


def _offer(fit: Fit, trial: Fit, kind: list[str]) -> _Offer | None:
    found = [key for key in trial.free if key in kind and isinstance(key, Response)]
    if not found or misfit(trial).any() or np.any(trial.error > _AS_CLOSE * fit.error):
        return None
    # A soft knee looks like a roll-off on every channel. A hidden state of our own choosing can trade a
    # term or two for any distortion, whereas a real one adds terms to every equation.
    guessed = coefficients_among(fit.free) and _hidden_states(fit)
    must_spare = len(fit.system.states) if guessed else int(RollOff(None) in found)
    if must_spare and fit.size - trial.size < must_spare:
        return None
    # Resistors mix nodes too, with either sign, whereas a probe picks up its neighbour as it is. Only
    # products of the states can tell the two apart.
    inverted = any(isinstance(key, Crosstalk) and trial.values[key] < 0 for key in found)
    if inverted and coefficients_among(fit.free) and _nonlinear_terms(fit) <= _nonlinear_terms(trial):
        return None
    inflation = min(trial.information.inflation(), fit.information.inflation())
    gain = (fit.deviance - trial.deviance) / inflation + PENALTY * (fit.size - trial.size)
    # A slow probe's past is only extrapolated where a piece starts, which costs a spiky channel some loss.
    halves = 2 * trial.size <= fit.size
    return _Offer(trial, kind, found[0], max(gain, PENALTY) if halves else gain)


def _hidden_states(fit: Fit) -> int:
    return len(fit.system.states) - int(fit.record.samples.shape[1])


def _kinds(problem: Problem) -> list[list[str]]:
    channels, units = problem.record.sampling.responses, [channel.unit for channel in problem.channels]
    # With one probe, a change of the hidden states would undo any of these. With a drive, they are not
    # sought.
    if len(channels) < 2 or problem.record.sampling.inputs:
        return []
    return [
        [*map(Delay, channels)],
        [RollOff(None)],
        [Crosstalk(c, other) for c, other in permutations(channels, 2) if units[c] == units[other]],
        # A bend about an unknown centre comes with an offset.
        [*(Bend(c, power) for c in channels for power in (2, 3)), *map(Level, channels)],
    ]


def _trial(whole: Fit, rules: SelectionRules, kind: list[str]) -> Fit | None:
    """The best fit with distortions of this kind on offer, if the large terms call for any."""
    sampling = whole.record.sampling
    # Where a bend's offset and a constant term do the same, the offset is the likelier.
    handicaps = dict(rules.handicaps) | {str(key): -PENALTY / 4 for key in kind if isinstance(key, Level)}
    # Short lags that were fitted may be a roll-off's doing too.
    lags = {key for key in rules.optional if type(key) is Lag and Delay(0) in kind}
    rules = replace(rules, optional=(*rules.optional, *kind), banned=rules.banned | lags, handicaps=handicaps)
    opening = whole.part(0, min(len(whole.record), sampling.rows(_OSCILLATIONS)))
    trial = None
    for start in _starts(opening, kind):
        found = _cut_down(start, whole, rules, kind)
        trial = found if found and (trial is None or found.size < trial.size) else trial
        if trial is not None and not _crowded(trial):
            break
    if trial is None:
        return None
    trial = _delays_as_roll_offs(select(trial, rules, rounds=3))
    if (
        misfit(trial).any()
        or implausible(trial.chain, sampling) & set(kind)
        or set(kind).isdisjoint(trial.free)
    ):
        return None
    trial = refine(on_record(trial, whole.record), [trial.stages[0], MEDIUM, whole.length])
    trial = exactly_integrated(trial)
    chosen = refine(_delays_as_roll_offs(select(trial, rules)))
    # The choice bans what looks implausible in any mixture, and so can lose the distortion itself.
    return trial if misfit(chosen).any() else chosen


def _starts(opening: Fit, kind: list[str]) -> Iterator[Fit]:
    """The fit as it is. A delay may be too far from that to show, so one with many terms also tries each."""
    yield opening
    channels, sampling = opening.record.samples.shape[1], opening.record.sampling
    for c in range(channels if _crowded(opening) and Delay(0) in kind and not opening.approximate else 0):
        free = tuple(key for key in opening.free if not isinstance(key, Lag))
        delayed = replace(
            opening, free=free, chain={k: v for k, v in opening.chain.items() if not isinstance(k, Lag)}
        )
        delayed = _delays_as_roll_offs(delayed.with_values({Delay(c): -_TYPICAL_DELAY * sampling.period}))
        yield replace(_afresh(replace(delayed, free=free)), free=delayed.free)


def _crowded(fit: Fit) -> bool:
    """Whether it has more nonlinear terms and distortions than states, and so may have some to spare."""
    distortions = sum(isinstance(key, Response) for key in fit.free)
    return len(_nonlinear_terms(fit)) + distortions > len(fit.system.states)


def _nonlinear_terms(fit: Fit) -> set[str]:
    return {name.label for name in coefficients_among(fit.free)} - {"1", *fit.system.states}


def _afresh(fit: Fit) -> Fit:
    return refine(on_record(fit, fit.record), [fit.stages[0], MEDIUM], iterations=5)


def _cut_down(opening: Fit, whole: Fit, rules: SelectionRules, kind: list[str]) -> Fit | None:
    """The large terms and the distortions that go with them, on the opening of the record."""
    sampling = whole.record.sampling
    rules = replace(rules, limits={key: limit_of(key, sampling) for key in kind})
    trial = opening
    strictness = float(opening.record.samples.size * _LARGE**2 / np.mean(whole.error**2) / PENALTY)
    for _ in range(_ROUNDS):
        information = linearise(trial, list(dict.fromkeys([*trial.free, *rules.optional])))
        large = Subsets(information, max(strictness, 1), rules)
        chosen = large.best(large.mask(trial.free), thorough=True)
        free = large.named(chosen)
        if set(free) == set(trial.free):
            break
        if not any(isinstance(key, Response) and key in kind for key in free):
            return None
        trial = _afresh(_delays_as_roll_offs(replace(trial.with_values(large.values(chosen)), free=free)))
        if implausible(trial.chain, sampling) & set(kind):
            return None
    spared = trial is not opening and (
        trial.size <= whole.size or whole.approximate or not coefficients_among(whole.free)
    )
    return trial if spared and np.all(trial.error < _WORSE * whole.error) else None


def _delays_as_roll_offs(fit: Fit) -> Fit:
    """Each delay with the first-order filter that has it. Only differences show, and a filter makes late."""
    if not any(isinstance(key, Delay) for key in fit.chain):
        return fit
    delays = np.array([fit.chain.get(Delay(c), 0.0) for c in range(fit.record.samples.shape[1])])
    values: dict[str, float] = {}
    for c, delay in enumerate((delays - delays.max()).tolist()):
        values |= {Delay(c): delay, RollOff(c): delay**2}
    free = [
        *(key for key in fit.free if key not in values),
        *(k for k in values if isinstance(k, Delay) and values[k]),
    ]
    return replace(fit.with_values(values), free=tuple(free))


def describe_distortion(key: Response, names: Sequence[str]) -> str:
    if isinstance(key, Crosstalk):
        return f"crosstalk of {names[key.source]} into {names[key.channel]}"
    return f"a bend in the input of {names[key.channel]}" if isinstance(key, Bend) else "a slow probe"
