"""From a record to a result: find the model, test it, and say what is known of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._base._activity import announce
from .._base._si_numbers import with_prefix
from .._fitting._clock import estimates_with_clock
from .._fitting._response import skews_in
from .._models._catalogue import NAMED
from .._models._model import fitted_model
from .._models._symbolic._expression import symbol
from .._models._system import units_of
from .._results._equation_writer import EquationWriter, Formulas
from .._results._reasons import Note, Reason
from .._results._result import Quantity, Result
from .._search._find_model import find_model
from .._search._fitted_model import FittedModel
from .._search._problem import Problem
from .._search._shared_model import closer_of
from .._search._unrecorded_drive import in_time, with_sine
from ._chain_notes import chain_notes
from ._dynamics import equilibria, free_run, lyapunov_exponents
from ._evidence import Evidence
from ._holdout import validate
from ._record_faults import Unusable, periodic, reasons_not_to_fit, unusable_channels
from ._verdict import Case, judge, twin_verdict

# Oscillations. The derivative filter and a segment both need a stretch longer than one.
_SHORTEST_STRETCH = 2


def search(problem: Problem, thorough: bool = True) -> FittedModel | list[Reason]:
    """The best model of the channels that are of use, or else why there is none."""
    if reasons := reasons_not_to_fit(problem):
        return reasons
    unusable, settings = unusable_channels(problem), problem.settings
    columns = [c for c in range(len(problem.channels)) if c not in unusable]
    if set(columns) <= set(problem.record.sampling.inputs) or (
        unusable and (settings.pin or settings.fix or settings.exclude)
    ):
        return [each.reason for each in unusable.values()]
    live = problem.using(columns)
    if settings.choice.system is None and (reason := periodic(live.record)):
        return [reason]
    if (found := find_model(live, thorough)) is not None:
        columns += [
            len(problem.channels),
            len(problem.channels) + 1,
        ]  # Those of a drive that was not recorded.
        return replace(found, columns=tuple(columns[c] for c in found.columns))
    if (system := settings.choice.system) and len(system.inputs) != len(live.record.sampling.inputs):
        needed = ", ".join(system.inputs)
        return [
            Reason(
                "wrong-model",
                f"The model needs a channel for {needed}, and no steady drive was found. Name it with "
                "--input.",
            )
        ]
    if np.diff(live.record.edges).max() < _SHORTEST_STRETCH * live.record.sampling.period:
        text = "The stretches between gaps are too short to follow. Record several oscillations at a time."
        return [Reason("gaps", text)]
    text = "Every model that was tried diverged. Check the channels, and the model's starting values."
    return [Reason("diverged", text)]


def analyse(
    problem: Problem,
    blank: Result,
    refit: Callable[[FittedModel], FittedModel] | None = None,
    locked: FittedModel | None = None,
) -> Result:
    """`blank`, a failed result with no reason yet, filled in as far as the record allows.

    `refit` takes the model that was found to its final values. `locked` was found on a part of the stream.
    """
    sampling = problem.record.sampling
    if not reasons_not_to_fit(problem):
        blank = replace(blank, period_s=sampling.period * sampling.step)
    found = search(problem)
    if isinstance(found, list):
        return replace(blank, reasons=tuple(found))
    found = closer_of(found, locked, problem) if locked else found
    return assess(problem, refit(found) if refit else found, blank, problem.first_unseen)


@np.errstate(all="ignore")
def assess(problem: Problem, found: FittedModel, blank: Result, first_unseen: int) -> Result:
    """Test a model on the rows from `first_unseen` on, judge it, and report it."""
    assert blank._evidence is not None
    fit, offered = found.fit, problem
    problem = (with_sine(problem, found.sine) if found.sine else problem).using(found.columns)
    sampling, system = fit.record.sampling, fit.system
    announce("testing the model")
    validation = validate(fit, first_unseen, given=problem.settings.choice.system is not None)
    names, values, covariance = estimates_with_clock(fit, problem.rate_uncertainty)
    track = fit.track
    if found.sine:
        system = in_time(system, found.sine, sampling.interval)
        track = np.column_stack(
            [np.delete(track, sampling.inputs, axis=1), fit.record.positions * sampling.interval]
        )
    writer = EquationWriter(system, names, found=not found.reported)
    if validation.imperfect and not found.reported:
        equations = writer.with_minor_terms(values, covariance, track[:: 1 + len(track) // 5000])
    else:
        equations = writer.equations(values, covariance)
    run = free_run(fit)
    exponents = lyapunov_exponents(fit, run)
    left_out = _left_out(offered, found)
    case = Case(problem, found, validation, run, exponents, equations, left_out)
    verdict, reasons = judge(case)
    notes = (
        *(each.reason + " It was left out." for each in left_out if each.reason not in reasons),
        # They are about a model that is not shown, unless the user named it.
        *(() if verdict == "failed" and problem.settings.choice.automatic else found.notes),
    )
    asides = chain_notes(fit.chain, problem.names, sampling, problem.timed)
    if found.outliers:
        samples = "samples were" if found.outliers > 1 else "sample was"
        asides.insert(0, Reason("outliers", f"{found.outliers} outlying {samples} left out of the fit."))
    # What a model that does not follow calls an outlier, or hum, is more likely its own error.
    if twin_verdict(case) == "trusted":
        reasons += asides
    elif verdict != "failed":
        notes += tuple(f"As far as this model can tell: {each[0].lower()}{each[1:]}" for each in asides)
    evidence = Evidence(fit.record, problem.names, blank._evidence.tuning, fit, validation, run.paths)
    sync_error = float(np.sqrt(np.mean(validation.error[sampling.responses] ** 2)))
    result = replace(blank, reasons=tuple(reasons), sync_error=sync_error, notes=notes, _evidence=evidence)
    if verdict == "failed":
        return result
    named = found.circuit or found
    circuit = named.family if named.family in NAMED else ""
    if circuit and problem.settings.choice.automatic:
        notes += (_matched(circuit, named, found), *(named.notes if found.circuit else ()))
    curves = writer.curves(values, covariance, track)
    if curves:
        names_text = " and ".join(curve.name for curve in curves)
        notes += (
            Note(
                "free-curve",
                f"No simple formula fits {names_text}, which is kept as it was measured, up to a straight "
                "line. The report draws it with its error band, and a saved model holds it.",
            ),
        )
    parameters, units = _quantities(named, problem), units_of(system, problem.timed)
    if not problem.timed and any(each.unit in ("F", "H") for each in parameters.values()):
        notes += ("The components' values take a sample to last one second. Give --rate for the true ones.",)
    # A driven model starts with the record, where its drive has the phase that it is saved with.
    start = track[0 if sampling.inputs else len(track) // 2]
    if found.sine:
        frequency = with_prefix(
            found.sine.angular / (2 * np.pi * sampling.interval),
            "Hz" if problem.timed else "cycles per sample",
            6,
        )
        notes += (
            f"The circuit is driven by a sine at {frequency}, which was not recorded and was found from "
            "the response. The time t is counted from the first sample.",
        )
    remarks = [f"Verdict: {verdict}.", *reasons, *notes]
    if not exponents.consistent and exponents.values.size:
        notes += (
            "The Lyapunov exponents are withheld: they fail their own checks, as the model is too stiff.",
        )
    shown = slice(None if exponents.consistent else 0)
    return replace(
        result,
        states=system.explained,
        inputs=system.inputs,
        verdict=verdict,
        equations=equations,
        parameters=parameters,
        skew_s=tuple(
            (skews_in(fit.chain, len(problem.channels))[sampling.responses] * sampling.step).tolist()
        ),
        units={state: units.get(state, "") for state in (*system.explained, *system.inputs)},
        family=found.family,
        knots=writer.knots(values, covariance),
        undetermined=named.undetermined,
        circuit=circuit,
        curves=curves,
        horizon_s=validation.horizon * sampling.period * sampling.step,
        lyapunov=tuple(exponents.values[shown].tolist()),
        lyapunov_stderr=tuple(exponents.errors[shown].tolist()),
        notes=notes,
        equilibria=tuple(map(tuple, [] if sampling.inputs else equilibria(fit).tolist())),
        model=fitted_model(system, start, problem.timed, remarks),
    )


def _left_out(problem: Problem, found: FittedModel) -> list[Unusable]:
    """Why each channel that the model does not explain is no part of it."""
    unusable, left_out = unusable_channels(problem), []
    for c, name in enumerate(problem.names):
        if c not in found.columns:
            text = f"Channel {name} is live, but the model does not explain it, and says nothing about it."
            left_out.append(unusable.get(c, Unusable(Reason("unexplained-channel", text))))
    return left_out


def _matched(circuit: str, named: FittedModel, found: FittedModel) -> str:
    system, channels = found.fit.system, len(found.columns)
    hidden = (
        f" No channel shows {', '.join(system.states[channels:])}, so a state is missing and was inferred."
        if named is found
        else ""
    )
    return (
        f"The equations match the catalogue's {circuit} circuit, whose parameters are given.{hidden} "
        f"Add --model {circuit} to fit it alone, or to give --known values."
    )


def _quantities(found: FittedModel, problem: Problem) -> dict[str, Quantity]:
    fit, reported = found.fit, [name for name in found.reported if name not in found.undetermined]
    names, values, covariance = estimates_with_clock(fit, problem.rate_uncertainty)
    system, units = fit.system, units_of(fit.system, problem.timed)
    formulas = Formulas([system.derived.get(name, symbol(name)) for name in reported], system, names)
    rows = zip(reported, formulas.values(values), formulas.errors(values, covariance), strict=True)
    return {name: Quantity(float(value), float(error), units.get(name, "")) for name, value, error in rows}
