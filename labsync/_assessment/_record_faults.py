"""What can be wrong with a recording, seen without a model, in plain words with a remedy."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._base._array_types import Floats
from .._conditioning._mending import bridged
from .._conditioning._record import Record
from .._conditioning._survey import Survey
from .._dynamics._repetition import repetition
from .._results._reasons import Reason
from .._search._problem import Problem

# With less, a record cannot determine even a linear model, or does not show the orbit's shape.
FEWEST_ROWS, FEWEST_OSCILLATIONS, FEWEST_ROWS_PER_OSCILLATION = 100, 8, 3.8
# Of a channel's samples. With fewer, the twin is not held between them.
_LEAST_VALID_SHARE = 0.3
# Rows per oscillation under which a channel that looks like noise is more likely aliased than dead.
_ALIASED_PERIOD = 5.0
# Converter codes. Interference on a circuit at rest spans fewer, and a signal worth fitting 50 or more.
_RESTING_CODES = 24
# Noise has a kurtosis of 3 or, with spikes, more. An oscillation, however sampled, is flatter than this.
_FLATTER_THAN_NOISE = 2.7
# Oscillations. More would tell no more of whether the record repeats.
_TESTED_FOR_A_CYCLE = 400
# The share of a channel's power that differs from its copy's: up to so many times the noise's, and at most.
_COPY_IN_NOISE, _COPY = 2.0, 0.02

AT_REST = Reason(
    "at-rest",
    "The circuit is at rest: the channels hold only noise. Check its supply and the probes, and turn it "
    "into oscillation.",
)


def why_no_oscillation(survey: Survey | None, samples: Floats, names: Sequence[str], rows: int) -> Reason:
    """`samples` are some of those that were surveyed."""
    if survey is None or rows < FEWEST_ROWS:
        return Reason(
            "too-short",
            f"The record is too short: {rows} samples. Record 100 oscillations or more, at 20 samples each.",
        )
    if np.isnan(survey.mean).all():
        return Reason(
            "no-valid-samples",
            "No sample is valid: all are NaN, blank or out of range. Check the probes and the input range.",
        )
    if not survey.scale.any():
        return Reason(
            "at-rest",
            f"Every channel is flat ({', '.join(names)}). Check the circuit's power and the probes.",
        )
    if few_codes(samples, survey) or min(map(_kurtosis, samples.T)) > _FLATTER_THAN_NOISE:
        return AT_REST
    return Reason(
        "undersampled",
        "The signal swings, but there are too few samples per oscillation to show how (aliasing). Sample "
        "at 20 times its frequency.",
    )


def few_codes(samples: Floats, survey: Survey) -> bool:
    columns = (column[np.isfinite(column)] for column in samples.T)
    spans = [np.ptp(np.quantile(column, [0.01, 0.99])) if len(column) else 0.0 for column in columns]
    return bool(np.all(spans <= _RESTING_CODES * survey.step))


def _kurtosis(column: Floats) -> float:
    """Raised by its own error, so that a short stretch of noise does not pass for flat."""
    values = column[np.isfinite(column)]
    if len(values) < 2 or not np.ptp(values):
        return np.inf
    return float(np.mean(((values - values.mean()) / values.std()) ** 4) + np.sqrt(24 / len(values)))


def reasons_not_to_fit(problem: Problem) -> list[Reason]:
    """Why no model can be fitted to the record, whichever of its channels are used."""
    record = problem.record
    sampling, survey = record.sampling, record.sampling.survey
    if sampling.period < _ALIASED_PERIOD and few_codes(record.samples, survey):
        return [AT_REST]
    aliased = survey.drowned[sampling.responses].any()
    if sampling.period < (_ALIASED_PERIOD if aliased else FEWEST_ROWS_PER_OSCILLATION):
        remedy = "Lower --decimation." if sampling.decimation > 1 else "Sample at least 5 times as fast."
        text = f"There are too few samples per oscillation: about {sampling.period:.1f}, or aliased. {remedy}"
        return [Reason("undersampled", text)]
    if len(record) < FEWEST_ROWS or record.oscillations < FEWEST_OSCILLATIONS:
        return [
            Reason(
                "too-short",
                f"The record is too short: {len(record) * sampling.decimation} samples, about "
                f"{record.oscillations:.0f} oscillations. Record 100 oscillations or more.",
            )
        ]
    return []


class Unusable(NamedTuple):
    """A channel that shows no state. An `idle` one looks like an input with nothing connected."""

    reason: Reason
    idle: bool = False


def unusable_channels(problem: Problem) -> dict[int, Unusable]:
    record, names, found = problem.record, problem.names, {}
    survey = record.sampling.survey
    for c in record.sampling.responses:
        name = names[c]
        if (valid := np.isfinite(record.samples[:, c]).mean()) < _LEAST_VALID_SHARE:
            text = (
                f"Channel {name} is {1 - valid:.0%} NaN, blank or clipped. Check its probe and input range."
            )
            found[c] = Unusable(Reason("dead-channel", text))
        elif survey.scale[c] == 0:
            found[c] = Unusable(
                Reason("dead-channel", f"Channel {name} is flat: a dead channel. Check its probe.")
            )
        elif survey.drowned[c]:
            text = f"Channel {name} holds only noise: it is unused, or its probe has slipped."
            found[c] = Unusable(Reason("dead-channel", text), idle=True)
    live = [c for c in record.sampling.responses if c not in found]
    for copy, original in _copies(record.channels(live)) if live else ():
        text = f"Channel {names[live[copy]]} is a copy of {names[live[original]]}. Move its probe."
        found[live[copy]] = Unusable(Reason("copied-channel", text))
    return found


def _standardised(record: Record) -> Floats:
    survey = record.sampling.survey
    return (np.column_stack([bridged(column) for column in record.samples.T]) - survey.mean) / survey.scale


def _copies(record: Record) -> Iterator[tuple[int, int]]:
    columns, survey = _standardised(record), record.sampling.survey
    noise = (survey.noise / survey.scale) ** 2
    for i, j in combinations(range(len(noise)), 2):
        apart = 1 - np.corrcoef(columns[:, i], columns[:, j])[0, 1] ** 2
        if apart < min(_COPY_IN_NOISE * (noise[i] + noise[j]), _COPY) + 1e-9:
            yield j, i


def cycle(record: Record, roughly: bool = False) -> int | None:
    """The cycles after which the record repeats itself, if it does: to within its noise, or `roughly`."""
    repeat = repetition(record.part(0, record.sampling.rows(_TESTED_FOR_A_CYCLE)))
    return repeat.period if repeat and (repeat.closed or (roughly and repeat.steady)) else None


def periodic(record: Record, roughly: bool = False) -> Reason | None:
    if (repeat := cycle(record.channels(record.sampling.responses), roughly)) is None:
        return None
    every = f"{repeat} oscillations" if repeat > 1 else "oscillation"
    return Reason(
        "periodic",
        f"The circuit is periodic: it repeats every {every}, and many equations share one closed orbit. "
        "Tune it into chaos and record again, or name its model.",
    )
