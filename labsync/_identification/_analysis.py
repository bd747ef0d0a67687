"""From a record to a result: find the model, test it, and say what is known of it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._models import written_system
from .._models._expression import symbol
from .._models._model import fitted_model
from ._chain import chain_notes, lags_in
from ._diagnosis import obstacles
from ._discover import race
from ._dynamics import equilibria, free_run, lyapunov_exponents
from ._equations import EquationWriter, Formulas
from ._evidence import Evidence
from ._finish import Found, finish
from ._fit import Fit
from ._problem import Problem
from ._result import Quantity, Result
from ._validation import validate
from ._verdict import TRUSTED_EXCESS, Case, judge
from ._wishes import Wishes
from ._written import fit_written, guess_named

# A family that is this far from the samples at its first try is not worth finishing.
_HOPELESS_EXCESS = 0.2
_COARSE = 12  # rows per oscillation


def find_model(problem: Problem, thorough: bool = True) -> Found | None:
    """The best model that the settings allow; None if the record gives none a start."""
    # Trial models are expected to diverge, and are judged by their errors.
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        return _search(problem, thorough)
    return None


def _search(problem: Problem, thorough: bool) -> Found | None:
    settings = problem.settings
    if (system := written_system(settings.model)) is not None:
        return fit_written(problem, system, settings.model)
    wishes = Wishes.of(settings, problem.names)
    finishers = race(problem, wishes)
    excess = finishers[0].unseen.excess if finishers else np.inf
    # Named models need no start from the derivative filter, which needs every state, finely sampled.
    hampered = len(problem.channels) < 3 or (
        len(problem.channels) == 3 and problem.record.sampling.period < _COARSE
    )
    if settings.model == "auto" and hampered and excess > TRUSTED_EXCESS and not wishes:
        guess = guess_named(problem, thorough)
        if guess is not None and guess.fit.excess < excess:
            return guess
    if not finishers:
        return None
    return finish(finishers[0], problem, wishes, quick=excess > _HOPELESS_EXCESS or not thorough)


def analyse(problem: Problem, blank: Result) -> Result:
    """`blank`, a failed result with no reason yet, filled in as far as the record allows."""
    sampling = problem.record.sampling
    assert blank._evidence is not None
    if reasons := obstacles(problem):
        return replace(blank, reasons=tuple(reasons))
    blank = replace(blank, period_s=sampling.period * sampling.step)
    found = find_model(problem)
    if found is None:
        reason = "Every model that was tried diverged. Check the channels, and the model's starting values."
        if np.diff(problem.record.edges).max() < 2 * sampling.period:
            reason = (
                "The stretches between gaps are too short to follow. Record several oscillations at a time."
            )
        return replace(blank, reasons=(reason,))
    return assess(problem, found, blank, problem.first_unseen)


@np.errstate(all="ignore")
def assess(problem: Problem, found: Found, blank: Result, first_unseen: int) -> Result:
    """Test a model on the rows from `first_unseen` on, judge it, and report it."""
    assert blank._evidence is not None
    fit, problem = found.fit, problem.using(found.columns)
    sampling, system = fit.record.sampling, fit.system
    validation = validate(fit, first_unseen)
    names, values, covariance = fit.estimates()
    writer = EquationWriter(system, names)
    if validation.imperfect and not found.reported:
        equations = writer.with_minor_terms(values, covariance, fit.track[:: 1 + len(fit.track) // 5000])
    else:
        equations = writer.equations(values, covariance)
    run = free_run(fit)
    exponents = lyapunov_exponents(fit, run)
    verdict, reasons = judge(Case(problem, found, validation, run, exponents, equations))
    if found.outliers:
        samples = "samples were" if found.outliers > 1 else "sample was"
        reasons.append(f"{found.outliers} outlying {samples} left out of the fit.")
    reasons += chain_notes(fit.chain, problem.names, sampling, problem.timed)
    evidence = Evidence(fit.record, blank._evidence.tuning, fit, validation, run.paths)
    sync_error = float(np.sqrt(np.mean(validation.error**2)))
    result = replace(
        blank, reasons=tuple(reasons), sync_error=sync_error, notes=found.notes, _evidence=evidence
    )
    if verdict == "failed":
        return result
    remarks = [f"Verdict: {verdict}.", *reasons, *found.notes]
    lags = lags_in(fit.chain, len(problem.channels))
    return replace(
        result,
        states=system.states,
        verdict=verdict,
        equations=equations,
        parameters=_quantities(fit, [name for name in found.reported if name not in found.undetermined]),
        skew_s=tuple(((lags - lags[0]) * sampling.step).tolist()),
        units={state: system.units.get(state, "") for state in system.states},
        family=found.family,
        knots=writer.knots(values, covariance),
        undetermined=found.undetermined,
        horizon_s=validation.horizon * sampling.period * sampling.step,
        lyapunov=tuple(exponents.tolist()),
        equilibria=tuple(map(tuple, equilibria(fit).tolist())),
        model=fitted_model(system, fit.track[len(fit.track) // 2], problem.timed, remarks),
    )


def _quantities(fit: Fit, reported: list[str]) -> dict[str, Quantity]:
    names, values, covariance = fit.estimates()
    system = fit.system
    formulas = Formulas([system.derived.get(name, symbol(name)) for name in reported], system, names)
    found = zip(reported, formulas.values(values), formulas.errors(values, covariance), strict=True)
    return {
        name: Quantity(float(value), float(error), system.units.get(name, "")) for name, value, error in found
    }
