"""Fit a written model, named or from a file, whose states need not all be measured."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base._activity import announce
from .._base._array_types import Floats
from .._base._cores import in_parallel
from .._conditioning._record import Record
from .._fitting._analogues import Analogues
from .._fitting._fit import MEDIUM, Fit
from .._fitting._identifiability import fix_gauge
from .._fitting._initial_states import first_track, on_record, with_analogous_track, with_first_track
from .._fitting._loss import Noise
from .._fitting._measuring_chain import multiplexed_lags
from .._fitting._refine import refine
from .._fitting._residuals import misfit
from .._models._catalogue import NAMED
from .._models._runtime._orbit import own_orbit
from .._models._symbolic._expression import FUNCTIONS, Expr, substitute
from .._models._system import System
from .._results._limits import TRUSTED_DIVERGED_SHARE, TRUSTED_EXCESS, USER_MODEL_MARGIN
from .._results._reasons import Note
from ._channel_binding import Binding, bind, is_component, pairings
from ._distortions import without_distortions
from ._final_fit import final_fit, with_allowance
from ._fitted_model import FittedModel
from ._problem import Problem
from ._resemblance import Candidate, lookalike_circuits, orbit_of
from ._select_terms import select
from ._starting_values import Start, starts
from ._subset_search import SelectionRules

# Enough to tell a good start from a poor one.
_TRIAL_OSCILLATIONS = 30
# For each pairing of channels and states, the closest first.
_STARTS_REFINED, _STARTS_TRIED = 6, 3
# At a few rows to an oscillation, so many are needed too.
_FEWEST_TRIAL_ROWS = 400
# Times the leader's error. Longer segments raise the error, so a start must be this far ahead on short ones.
_PROMISING = 0.7
# Likewise. A start that is so far behind after its first steps does not catch up.
_HOPELESS = 3.0
# Of a model's own orbit, which is only roughly the circuit's.
_ROUGH_CASES = 500
# Pairings with an inverted probe or at another speed, the most alike first.
_OTHERS_TRIED = 2
# Standard errors below zero.
_SURELY_NEGATIVE = 3


@dataclass(frozen=True)
class Trial:
    """A written model, fitted to the opening of a record."""

    name: str
    written: System
    binding: Binding
    fit: Fit


def fit_given_model(problem: Problem, system: System, name: str) -> FittedModel | None:
    """The model fitted with the pairing of channels and states that suits it best."""
    options = [
        Candidate(name, system, pairing)
        for pairing in pairings(system, problem.channels, problem.record.sampling.inputs)
    ]
    best = best_trial(problem, options)
    # Most boards are built of inverting stages.
    if name in NAMED and (best is None or badness(best.fit) > USER_MODEL_MARGIN * TRUSTED_EXCESS):
        untried = [
            each for each in lookalike_circuits(problem, [name]) if each.pairing.inverted or each.speed != 1
        ]
        other = best_trial(problem, untried[:_OTHERS_TRIED])
        best = (
            other if other and (best is None or badness(other.fit) < _PROMISING * badness(best.fit)) else best
        )
    return None if best is None else finish_trial(best, problem)


def best_trial(problem: Problem, options: Sequence[Candidate]) -> Trial | None:
    best: Trial | None = None
    for option in options:
        announce(f"trying {option.name}")
        for trial in _first_looks(problem, option)[:_STARTS_TRIED]:
            first, second = trial.fit.stages
            if best is not None and badness(trial.fit) > _HOPELESS * badness(best.fit):
                break
            fit = refine(trial.fit, [first], iterations=12)
            if best is not None and badness(fit) > _PROMISING * badness(best.fit):
                continue
            trial = replace(trial, fit=refine(fit, [second], iterations=15))
            if best is None or badness(trial.fit) < badness(best.fit):
                best = trial
            if badness(best.fit) < TRUSTED_EXCESS or best.fit.at_the_noise:
                return best
        # Another pairing is tried only if this one is plainly wrong.
        if (
            best is not None
            and badness(best.fit) < 3 * TRUSTED_EXCESS
            and len({each.name for each in options}) == 1
        ):
            break
    return best


def badness(fit: Fit) -> float:
    return fit.error_above_noise + max(fit.diverged_share - TRUSTED_DIVERGED_SHARE, 0)


def _first_looks(problem: Problem, candidate: Candidate) -> list[Trial]:
    """A fit for each of the likeliest sets of starting values, roughly refined; the closest first."""
    name, system, pairing, speed = candidate
    binding, used = bind(system, problem.channels, pairing), problem.using(pairing.columns)
    record = used.record.part(0, max(used.record.sampling.rows(_TRIAL_OSCILLATIONS), _FEWEST_TRIAL_ROWS))
    glimpse = record.part(0, len(record) // 2)
    near = np.zeros(len(system.states))
    near[list(pairing.states)] = first_track(record, np.zeros(len(pairing.states)))[len(record) // 2]
    known, known_lags = problem.settings.known, used.known_lags()
    # A parameter of the usual drive has no part in a fit to a recorded one.
    in_use = frozenset[str]().union(*(equation.symbols for equation in binding.system.equations))
    free = tuple(name for name in binding.system.parameters if name in in_use - {*system.fixed, *known})
    # A knot that is free from the first step runs out of the signal's range, and never comes back.
    outer = tuple(name for name in free if name not in _inside_functions(binding.system.equations))
    lag_choices = [known_lags] if known_lags is not None else multiplexed_lags(record, steps=1)
    free += used.open_lags()[:1] if len(lag_choices) > 1 else ()

    def laid_over(start: Start, lags: Floats, rows: Record, free: tuple[str, ...], iterations: int) -> Fit:
        fit = Fit(
            rows,
            binding.system.with_values(start.values),
            used.starting_chain(lags),
            free,
            Noise.guessed(rows.sampling),
        )
        return refine(_with_track(fit, start), fit.stages[:1], iterations)

    orbit = orbit_of(name) if name in NAMED else own_orbit(system, near)
    tried = [
        (start, lags)
        for start in starts(system, known, orbit, binding, record, speed)
        for lags in lag_choices
    ]
    if len(tried) > _STARTS_REFINED:
        tried.sort(key=lambda each: laid_over(each[0], each[1], glimpse, (), 0).deviance)
    fits = in_parallel(lambda each: laid_over(*each, record, outer, 4), tried[:_STARTS_REFINED])
    return [
        Trial(name, system, binding, replace(fit, free=free))
        for fit in sorted(fits, key=lambda fit: fit.deviance)
    ]


def _with_track(fit: Fit, start: Start) -> Fit:
    channels = fit.record.samples.shape[1]
    if start.period is None or channels == len(fit.system.states):
        return with_first_track(fit, start.points)
    return with_analogous_track(
        fit, Analogues(start.points, [(0, len(start.points))], channels, start.period, _ROUGH_CASES)
    )


def _inside_functions(expressions: Sequence[Expr]) -> frozenset[str]:
    return frozenset[str]().union(
        *(each.symbols if each.kind in FUNCTIONS else _inside_functions(each.parts) for each in expressions)
    )


def finish_trial(trial: Trial, problem: Problem, quick: bool = False) -> FittedModel:
    """On the whole record. `quick` is for a model whose measuring chain is known already."""
    binding, fit = trial.binding, trial.fit
    used = problem.using(binding.pairing.columns)
    fit = on_record(fit, used.record)
    settled = refine(replace(fit, free=()), fit.stages[:1], iterations=4)
    offsets = tuple(binding.offsets.values())
    fit = refine(replace(settled, free=fit.free), [MEDIUM], iterations=40)
    if quick:
        fit, outlier_count = (
            select(replace(fit, approximate=bool(misfit(fit).any())), SelectionRules(offsets)),
            0,
        )
    else:
        fit, outlier_count = final_fit(fit, used.with_chain(SelectionRules(offsets)))
        fit = without_distortions(fit, used, SelectionRules(offsets)).fit
    fit = _with_written_signs(fit, trial.written)
    fit, undetermined, held = fix_gauge(_without(fit, [name for name in offsets if name not in fit.free]))
    fit = with_allowance(fit)
    system = replace(fit.system, fixed=fit.system.fixed | set(problem.settings.known))
    names, values, covariance = fit.estimates()
    negative = {
        n: -v / e for n, v, e in zip(names, values, np.sqrt(np.diag(covariance)), strict=True) if v < 0
    }
    negative = {name: errors for name, errors in negative.items() if is_component(system, name)}
    near_zero = [
        f"{name} comes out negative, but within its error of zero: it is too small for this record to show."
        for name, errors in negative.items()
        if errors <= _SURELY_NEGATIVE
    ]
    return FittedModel(
        replace(fit, system=system),
        trial.name,
        binding.pairing.columns,
        outlier_count,
        undetermined=undetermined,
        reported=(*system.parameters, *system.derived),
        impossible=tuple(name for name, errors in negative.items() if errors > _SURELY_NEGATIVE),
        notes=(*_notes(trial, problem, undetermined, held), *near_zero),
    )


def _with_written_signs(fit: Fit, written: System) -> Fit:
    """A parameter whose sign makes no difference gets the one that the model was written with."""
    points = fit.track[:: 1 + len(fit.track) // 200]
    for name, value in written.parameters.items():
        if name in fit.free and value * fit.values[name] < 0:
            flipped = fit.with_values({name: -fit.values[name]})
            if np.array_equal(flipped.system.field(points), fit.system.field(points)):
                fit = refine(flipped)
    return fit


def _without(fit: Fit, unused: list[str]) -> Fit:
    system = fit.system
    equations = tuple(substitute(equation, dict.fromkeys(unused, 0.0)) for equation in system.equations)
    parameters = {name: value for name, value in system.parameters.items() if name not in unused}
    return replace(fit, system=replace(system, equations=equations, parameters=parameters))


def _notes(
    trial: Trial, problem: Problem, undetermined: tuple[str, ...], held: dict[str, float]
) -> tuple[str, ...]:
    pairing, notes = trial.binding.pairing, []
    pairs = [
        (
            problem.names[c],
            "-" * (i in pairing.inverted and i not in trial.binding.gains) + trial.written.states[s],
        )
        for i, (c, s) in enumerate(zip(pairing.columns, pairing.states, strict=True))
    ]
    if any(channel != state for channel, state in pairs):
        notes.append(
            "The channels were taken as " + ", ".join(f"{c} = the model's {s}" for c, s in pairs) + "."
        )
    if undetermined:
        values = " and ".join(f"{name}={value:.4g}" for name, value in held.items())
        notes.append(
            Note(
                "undetermined",
                f"The data cannot determine {', '.join(undetermined)}. Give {len(held)} of them with "
                f"--known; until then the model assumes {values}, which may set the scale of a hidden state.",
            )
        )
    return tuple(notes)
