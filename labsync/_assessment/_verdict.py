"""Weigh the evidence on a fitted model: trusted, doubtful or failed, and why."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._dynamics._lyapunov import Exponents
from .._models._symbolic._expression import FUNCTIONS, nodes
from .._models._symbolic._parse_and_print import parse
from .._models._system import TIME
from .._results._limits import (
    FEWEST_STATES,
    MOST_MAIN_TERMS,
    TRUSTED_DIVERGED_SHARE,
    TRUSTED_DRIFT,
    TRUSTED_EXCESS,
    TRUSTED_FIELD_ERROR,
    USEFUL_DIVERGED_SHARE,
    USEFUL_EXCESS,
    USER_MODEL_MARGIN,
    useful_excess,
)
from .._results._reasons import Reason
from .._results._result import Equations, Verdict
from .._search._fitted_model import FittedModel
from .._search._problem import Problem
from .._search._subset_search import PENALTY
from ._dynamics import FreeRun, runs_away_later
from ._holdout import HORIZON_ERROR, Validation
from ._likeness import likeness
from ._record_faults import Unusable, periodic
from ._unrelated import irregular, unrelated

# The quarter that is kept back then holds about eight oscillations.
TRUSTED_OSCILLATIONS = 30
# With fewer, the second harmonic is aliased.
_TRUSTED_ROWS_PER_OSCILLATION = 4.5
# Oscillations. A model that cannot forecast one has only been dragged along.
_TRUSTED_HORIZON = 1.0
# The largest Lyapunov exponent per oscillation. Runs of this length cannot tell less from zero.
_LEAST_CHAOS = 0.02
# Share of the twin's error. What is left after taking away much noise is itself this uncertain.
_UNCERTAIN_EXCESS = 1 / 3
# Of the free runs, the share that may leave the attractor; and of its size, the least that they must fill.
_MOST_ESCAPED, _LEAST_SPREAD = 0.5, 0.3
# With a hidden state, a model that holds on only for a while is more likely wrong than near a crisis.
_MOST_ESCAPED_IF_GUESSED = 0.2
# Per equation, on average, even in a model that fits down to the noise. A distorted signal needs more.
_MOST_NONLINEAR_TERMS = 3
# Share of the sample rate: as close as the parts of a good board are known.
_TRUSTED_RATE = 0.01
# States to a probe.
_SINGLE_PROBE = 3
# Standard errors from zero: the sign of a term is then known at 95 %.
_DETERMINED = 2


@dataclass(frozen=True)
class Case:
    """Everything that the verdict rests on. left_out: the channels that the model does not use."""

    problem: Problem
    found: FittedModel
    validation: Validation
    run: FreeRun
    exponents: Exponents
    equations: Equations
    left_out: Sequence[Unusable]

    @property
    def guessed(self) -> bool:
        """labsync, and not the user, chose a named model or a hidden state."""
        hidden = len(self.found.fit.system.states) > len(self.problem.channels)
        return (hidden or bool(self.found.reported)) and self.problem.settings.choice.automatic

    @property
    def vouched_for(self) -> bool:
        return bool(self.found.reported) and not self.guessed


def judge(case: Case) -> tuple[Verdict, list[Reason]]:
    """The likeliest cause comes first, and nothing is listed that merely follows from it."""
    twin = twin_verdict(case)
    if twin != "trusted":
        return twin, [_why_the_twin_misses(case, twin), *_of_the_components(case, twin)]
    # A fault of the record would explain any fault in the dynamics, and that any in the terms.
    doubts = list(_of_the_record(case))[:1] or list(_of_the_terms(case)) or list(_of_the_dynamics(case))
    doubts += [*_of_the_components(case, twin), *_of_the_channels(case)]
    if doubts:
        return "doubtful", doubts
    unexplained = [each.reason for each in case.left_out if each.reason.code == "unexplained-channel"]
    return "trusted", [*unexplained, _commendation(case.validation)]


def _commendation(validation: Validation) -> Reason:
    excess, limit = float(validation.excess.max()), validation.forecast_limit
    closeness = f"to within {excess:.1%} of the signal" if excess >= 0.001 else "down to the noise"
    ahead = f"{'over ' if validation.beyond else ''}{validation.reach:.1f} oscillations ahead"
    within = f", to {limit:.0%} in this noise" if limit > HORIZON_ERROR else ""
    return Reason(
        "validated",
        f"With its coefficients fitted to the rest, the twin follows the end of the record {closeness} and "
        f"forecasts {ahead}{within}; run free, it stays on the attractor.",
    )


def twin_verdict(case: Case) -> Verdict:
    validation, diverged = case.validation, case.found.fit.diverged_share
    worst = validation.excess.argmax()
    room = USER_MODEL_MARGIN if case.vouched_for else 1.0
    # From a single probe, a curve of the wrong shape follows about as closely as a real board's right one.
    if case.guessed and not case.found.reported and case.found.fit.states_per_probe >= _SINGLE_PROBE:
        room /= USER_MODEL_MARGIN
    allowed = max(room * TRUSTED_EXCESS, _UNCERTAIN_EXCESS * validation.error[worst])
    if validation.excess[worst] <= allowed and diverged < TRUSTED_DIVERGED_SHARE:
        return "trusted"
    useful = useful_excess(case.guessed)
    return "doubtful" if validation.excess[worst] <= useful and diverged < USEFUL_DIVERGED_SHARE else "failed"


def _why_the_twin_misses(case: Case, verdict: Verdict) -> Reason:
    problem, excess = case.problem, case.validation.excess
    miss = (
        "The twin does not synchronise down to the noise: at the end of the record it misses "
        f"{problem.names[excess.argmax()]} by {excess.max():.1%} of the signal."
    )
    if (diverged := case.found.fit.diverged_share) >= TRUSTED_DIVERGED_SHARE:
        miss = f"The twin does not synchronise: it runs away in {diverged:.0%} of the record."
    if verdict == "failed" and (name := _unnamed_input(case)):
        return Reason(
            "unnamed-input",
            f"Channel {name} is as irregular as noise, yet the other channels follow from it. If it drives "
            f"the circuit, add --input {name}.",
        )
    causes = [
        *_of_the_record(case, verdict == "failed"),
        *(each.reason for each in case.left_out if not each.idle),
    ]
    # Few oscillations make a fit look better, not worse.
    if causes := [cause for cause in causes if cause.code not in ("too-short", "unexplained-channel")]:
        return Reason(causes[0].code, f"{causes[0]} {miss}")
    if verdict == "failed" and (strangers := unrelated(problem)):
        who = f"Channels {', '.join(strangers)} are each" if strangers[1:] else f"Channel {strangers[0]} is"
        return Reason(
            "unrelated-channels",
            f"{who} unrelated to the others, as when channels come from different triggers. Stop the scope, "
            "and save all channels from one capture.",
        )
    if case.vouched_for:
        remedy = "Check the model, its starting values and the order of --channels, or try --model auto."
        return Reason("wrong-model", f"{miss} {remedy}")
    if len(case.found.fit.system.states) < FEWEST_STATES:
        remedy = "Probe another, or describe the circuit in a model file."
        return Reason("missing-state", f"{miss} A state is missing: chaos needs three. {remedy}")
    return Reason(
        "misfit",
        f"{miss} The circuit has a part or a state that these equations lack. Probe every capacitor and "
        "inductor, try another --model, or describe the circuit in a model file.",
    )


def _unnamed_input(case: Case) -> str | None:
    excess, record = case.validation.excess, case.found.fit.record
    worst = int(excess.argmax())
    if len(excess) < 2 or record.sampling.inputs or np.delete(excess, worst).max() > USEFUL_EXCESS:
        return None
    name = case.problem.names[worst]
    return name if irregular(record, worst) and name not in unrelated(case.problem) else None


def _of_the_record(case: Case, failed: bool = False) -> Iterator[Reason]:
    record = case.found.fit.record
    if not case.found.borrowed and (reason := periodic(record, roughly=failed)):
        yield reason
    if record.sampling.period < _TRUSTED_ROWS_PER_OSCILLATION:
        text = f"There are too few samples per oscillation: {record.sampling.period:.1f}. Sample faster."
        yield Reason("undersampled", text)
    if case.problem.rate_uncertainty > _TRUSTED_RATE:
        yield Reason(
            "uncertain-rate",
            f"The sample rate is uncertain by {case.problem.rate_uncertainty:.1%}, and so is every "
            "coefficient. Sample on a timer, or print micros() with each line.",
        )
    # In a short record, few pieces start so alike that the model's own misfit cancels between them.
    comparable = record.oscillations >= TRUSTED_OSCILLATIONS and case.validation.excess.max() < USEFUL_EXCESS
    # A state beyond those that chaos needs is added only once a simpler model has shown no drift.
    surplus = case.guessed and len(case.found.fit.system.states) > max(
        FEWEST_STATES, len(case.problem.channels)
    )
    if case.validation.drift > TRUSTED_DRIFT and comparable and not surplus:
        yield Reason(
            "drift",
            "The circuit drifts: from the same state, its next oscillation differs by "
            f"{case.validation.drift:.1%} of the signal between parts of the record. Let it warm up, or "
            "identify a shorter stretch.",
        )
    if record.oscillations < TRUSTED_OSCILLATIONS and not case.found.borrowed:
        yield Reason(
            "too-short",
            f"The record is too short to test the model well: {record.oscillations:.0f} oscillations. "
            "Record 100 or more.",
        )


def _of_the_channels(case: Case) -> Iterator[Reason]:
    """A faulty probe matters if the model has had to infer a state, which that probe may have been on."""
    hidden = len(case.found.fit.system.states) > len(case.problem.channels)
    for each in case.left_out:
        unexplained = each.reason.code == "unexplained-channel"
        if (not case.vouched_for) if unexplained else (hidden and not each.idle):
            yield each.reason


def _of_the_dynamics(case: Case) -> Iterator[Reason]:
    validation, run, sampling = case.validation, case.run, case.found.fit.record.sampling
    growth = case.exponents.largest * sampling.period * sampling.step
    if run.escaped > (_MOST_ESCAPED_IF_GUESSED if case.guessed else _MOST_ESCAPED):
        text = "Run free, the model leaves the attractor. Record for longer, so that all of it is seen."
        yield Reason("leaves-attractor", text)
    elif run.spread.min() < _LEAST_SPREAD:
        text = "Run free, the model shrinks to a small orbit or rests. Record again after it has settled."
        yield Reason("leaves-attractor", text)
    elif case.guessed and not sampling.inputs and not (found := likeness(case.found.fit, run)).alike:
        yield Reason(
            "leaves-attractor",
            f"Run free, the model's waveforms differ from the record's by {found.distance:.0%} of the "
            "signal. Probe another state, or record for longer.",
        )
    elif (
        case.guessed and not (sampling.inputs or case.found.reported) and runs_away_later(case.found.fit, run)
    ):
        yield Reason(
            "leaves-attractor",
            "Run free for some hundreds of oscillations, the model can go off to infinity. The circuit may "
            "be near the end of its chaos, or a part that limits it is missing. Probe another state.",
        )
    # An input can show all of the equations without chaos. If it does not, the terms are ambiguous.
    elif not (sampling.inputs or case.found.borrowed or growth >= _LEAST_CHAOS):
        yield Reason(
            "not-chaotic",
            "Run free, the model is periodic or nearly so, and a regular orbit does not determine the "
            "equations. The circuit may be in or near a periodic window: turn it a little, and record again.",
        )
    elif validation.reach < _TRUSTED_HORIZON and validation.beyond:
        text = "The stretches between gaps are too short to test a forecast. Record more at a time."
        yield Reason("gaps", text)
    elif validation.reach < _TRUSTED_HORIZON:
        yield Reason(
            "short-forecast",
            f"The model forecasts only {validation.reach:.1f} oscillations ahead. Sample faster, lower the "
            "noise, or probe another state.",
        )


def _of_the_terms(case: Case) -> Iterator[Reason]:
    main = _surplus_terms(case)
    if (field_error := case.validation.field_error).max() > TRUSTED_FIELD_ERROR:
        yield Reason(
            "wrong-form",
            f"The equation for {case.problem.names[field_error.argmax()]} is off by "
            f"{field_error.max():.0%} in a way that recurs, so a term has the wrong form. Try another "
            "--model, or a model file.",
        )
    elif main:
        yield Reason(
            "wrong-form",
            f"The model needs {main} large terms, so it imitates the circuit and is not its law. Check the "
            "probes' bandwidth, try another --model, or describe the circuit in a model file.",
        )
    elif loose := _loose_terms(case):
        yield Reason(
            "ambiguous-terms",
            f"The data does not determine {' or '.join(loose[:2])}, though it is large, so the hidden state "
            "is not pinned down. Probe another state, or record with less noise.",
        )
    elif lookalikes := case.found.lookalikes:
        yield Reason(
            "ambiguous-terms",
            f"The data cannot tell {'; nor '.join(lookalikes[:3])}. Record for longer or with less noise, "
            "or settle it with --pin or --exclude.",
        )


def _loose_terms(case: Case) -> list[str]:
    """With a hidden state, the large terms that may as well be zero. Constants only place that state."""
    return [
        f"{term.term} in {state}'"
        for state, terms in (case.equations if case.guessed and not case.found.reported else {}).items()
        for term in terms
        if not term.minor and term.term != "1" and abs(term.coefficient) < _DETERMINED * term.stderr
    ]


def _of_the_components(case: Case, twin: Verdict) -> Iterator[Reason]:
    for name in case.found.impossible if twin != "failed" else ():
        yield Reason(
            "negative-component",
            f"{name} comes out negative, which no passive part is. Check the model, the order of "
            "--channels and each probe's sign.",
        )


def _surplus_terms(case: Case) -> int:
    """The number of large terms, if it is more than any circuit's law has; else 0."""
    states = tuple(case.equations)
    symbols = (*states, *case.found.fit.system.inputs, TIME, f"{TIME}_")
    least = math.sqrt(PENALTY) if case.found.unpruned else 0
    large = [
        parse(t.term, symbols)
        for terms in case.equations.values()
        for t in terms
        if not t.minor and not abs(t.coefficient) < least * t.stderr
    ]
    curved = [
        term
        for term in large
        if any(node.kind in FUNCTIONS or (node.kind, node.value) == ("power", 0.5) for node in nodes(term))
    ]
    # A curve is one part, however many knots it has and however many equations it enters.
    parts = len(large) - len(curved) + len({term.symbols for term in curved})
    nonlinear = parts - sum(term.kind in ("symbol", "number") for term in large)
    inexact = case.validation.imperfect or len(case.found.fit.system.states) > len(case.problem.channels)
    crowded = nonlinear > _MOST_NONLINEAR_TERMS * len(states) or (
        inexact and parts > MOST_MAIN_TERMS * len(states)
    )
    return len(large) if crowded and not case.found.reported else 0
