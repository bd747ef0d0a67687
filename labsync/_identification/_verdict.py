"""Weigh the evidence on a fitted model: trusted, doubtful or failed, and why."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from ._diagnosis import cycle, unrelated
from ._dynamics import FreeRun
from ._finish import Found
from ._problem import Problem
from ._result import Equations, Verdict
from ._validation import Validation

# The twin's error beyond the noise, as a share of the signal, up to which a model is trusted or of use.
TRUSTED_EXCESS, USEFUL_EXCESS = 0.015, 0.15
# A model that the user names gets this many times more room than one of our own choosing.
VOUCHED_FOR = 2
_TRUSTED_OSCILLATIONS = 30
_TRUSTED_ROWS_PER_OSCILLATION = 4.5
_TRUSTED_HORIZON = 1.0
_TRUSTED_FIELD_ERROR = 0.04
_TRUSTED_DRIFT = 0.02
_MOST_MAIN_TERMS = 5  # per equation, on average, in a model that is only approximate

Finding = tuple[Verdict, str]


@dataclass(frozen=True)
class Case:
    """Everything that the verdict rests on. `guessed` says that labsync, not the user, named the model."""

    problem: Problem
    found: Found
    validation: Validation
    run: FreeRun
    exponents: Floats
    equations: Equations
    guessed: bool


def judge(case: Case) -> tuple[Verdict, list[str]]:
    of_the_twin = list(_of_the_twin(case))
    findings = [*of_the_twin, *_of_the_record(case)]
    # Once the twin misses, faults in its dynamics and terms follow from that, and tell the user nothing more.
    if not of_the_twin:
        findings += [*_of_the_dynamics(case), *_of_the_terms(case)]
    if not findings:
        return "trusted", [_commendation(case.validation)]
    failed = any(verdict == "failed" for verdict, _ in findings)
    return "failed" if failed else "doubtful", [reason for _, reason in findings]


def _commendation(validation: Validation) -> str:
    excess = float(validation.excess.max())
    closeness = f"to within {excess:.1%} of the signal" if excess > 0.001 else "down to the noise"
    return (
        f"On samples it was not fitted to, the twin synchronises {closeness} and forecasts "
        f"{'over ' if validation.beyond else ''}{validation.horizon:.1f} oscillations ahead; run free, it stays on the attractor."
    )


def _of_the_twin(case: Case) -> Iterator[Finding]:
    problem, validation, fit = case.problem, case.validation, case.found.fit
    worst = int(validation.excess.argmax())
    excess = float(validation.excess[worst])
    room = VOUCHED_FOR if case.found.reported and not case.guessed else 1
    useful = USEFUL_EXCESS * (0.5 if case.guessed else room)
    # What is left after taking away much noise is itself uncertain.
    if excess <= max(room * TRUSTED_EXCESS, validation.error[worst] / 3) and fit.lost < 0.1:
        return
    verdict: Verdict = "doubtful" if excess <= useful and fit.lost < 0.3 else "failed"
    yield (
        verdict,
        f"The twin does not synchronise down to the noise: on unseen samples it misses {problem.names[worst]} "
        f"by {excess:.1%} of the signal.",
    )
    if verdict == "failed" and (strangers := unrelated(problem)):
        who = (
            f"Channel {strangers[0]} is"
            if len(strangers) == 1
            else f"Channels {', '.join(strangers)} are each"
        )
        yield (
            "failed",
            f"{who} unrelated to the others, as when channels come from different "
            "triggers. Stop the scope, and save all channels from one capture.",
        )
    elif case.found.reported and not case.guessed:
        yield (
            verdict,
            "Check the model, its starting values and the order of --channels, or try --model auto.",
        )
    elif len(problem.channels) < 3:
        yield (
            verdict,
            "A state is missing: chaos needs three. Probe another, or describe the circuit in a model file.",
        )
    elif validation.drift <= _TRUSTED_DRIFT or excess >= USEFUL_EXCESS:
        yield (
            verdict,
            "A state may be missing, or a nonlinearity is not in this family of terms. Probe every capacitor "
            "and inductor, try another --model, or describe the circuit in a model file.",
        )


def _of_the_record(case: Case) -> Iterator[Finding]:
    record = case.found.fit.record
    if (repeat := cycle(record)) is not None:
        yield (
            "doubtful",
            f"The circuit is periodic: it repeats every {max(1, round(repeat))} oscillation{'s' * (round(repeat) > 1)}, "
            "and many equations share one closed orbit. Tune it into chaos and record again.",
        )
    if record.sampling.period < _TRUSTED_ROWS_PER_OSCILLATION:
        yield (
            "doubtful",
            f"There are too few samples per oscillation: {record.sampling.period:.1f}. Sample faster.",
        )
    if record.oscillations < _TRUSTED_OSCILLATIONS:
        yield (
            "doubtful",
            f"The record is too short to test the model well: {record.oscillations:.0f} oscillations. Record 100 or more.",
        )
    if case.validation.drift > _TRUSTED_DRIFT and case.validation.excess.max() < USEFUL_EXCESS:
        yield (
            "doubtful",
            f"The circuit drifts: its equations change by {case.validation.drift:.0%} along the record. "
            "Let it warm up, or identify a shorter stretch.",
        )


def _of_the_dynamics(case: Case) -> Iterator[Finding]:
    validation, run, sampling = case.validation, case.run, case.found.fit.record.sampling
    # With much noise the start of a forecast is itself uncertain, whatever the model.
    start_error = validation.error.max() * np.sqrt(len(case.found.fit.system.states) / sampling.period)
    if validation.horizon < _TRUSTED_HORIZON and not validation.beyond and start_error < 0.02:
        yield (
            "doubtful",
            f"The model forecasts only {validation.horizon:.1f} oscillations ahead. Sample faster, lower the noise, "
            "or check for a missing state.",
        )
    if run.escaped > 0.5:
        yield (
            "doubtful",
            "Run free, the model leaves the attractor. Record for longer, so that all of it is seen.",
        )
    elif run.spread.min() < 0.3:
        yield (
            "doubtful",
            "Run free, the model settles on a smaller orbit or comes to rest. Record for longer, once the circuit is steady.",
        )
    elif case.exponents[0] * sampling.period * sampling.step < 0.02 and cycle(case.found.fit.record) is None:
        yield (
            "doubtful",
            "Run free, the model is periodic or nearly so, and a regular orbit does not determine the equations. "
            "Tune the circuit further into chaos.",
        )


def _of_the_terms(case: Case) -> Iterator[Finding]:
    if (field_error := case.validation.field_error).max() > _TRUSTED_FIELD_ERROR:
        yield (
            "doubtful",
            f"The equation for {case.problem.names[field_error.argmax()]} is off by {field_error.max():.0%} in a "
            "way that recurs, so a term has the wrong form. Try another --model, or a model file.",
        )
    if lookalikes := case.found.lookalikes:
        yield (
            "doubtful",
            f"The data cannot tell {'; nor '.join(lookalikes[:3])}. Record for longer or with less noise, or "
            "settle it with --pin or --exclude.",
        )
    main = sum(not term.minor for terms in case.equations.values() for term in terms)
    inexact = case.validation.imperfect or case.validation.excess.max() > 0.005
    if inexact and not case.found.reported and main > _MOST_MAIN_TERMS * len(case.equations):
        yield (
            "doubtful",
            f"The model needs {main} large terms and still misfits, so it imitates the circuit and is not its "
            "law. Try another --model, or describe the circuit in a model file.",
        )
    for name in case.found.impossible:
        yield (
            "doubtful",
            f"{name} comes out negative. Check the model, the order of --channels and each probe's sign.",
        )
