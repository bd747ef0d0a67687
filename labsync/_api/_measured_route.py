"""A circuit's route to chaos as it was measured: in a series of records, or in one with a turned knob."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from .._base._array_types import Floats
from .._base._errors import LabsyncError
from .._conditioning._record import Record
from .._dynamics._regime import regime_of
from .._dynamics._repetition import repetition
from .._dynamics._returns import Smoothed, live_responses, returns_of
from .._dynamics._route._doublings import Doubling, Ratio, between_records, first_cascade, ratios
from .._models._system import units_of
from .._results._reasons import code_of
from .._search._fitted_model import FittedModel
from .._search._problem import Problem
from .._sources._open import SourceLike
from ._conditioned import Conditioned
from ._joint_sweep import disagreement, fit_records
from ._records import read_all, read_one, refused
from ._workers import Progress, outcomes

TIME = "time"
# Oscillations that are read: of each record in a series, and of one long record, which then takes 100 MB.
_SERIES_OSCILLATIONS, _LONG_OSCILLATIONS = 400, 50_000
# A long record's parts: enough oscillations to tell period 4 from 8, and few enough that a knob stands
# nearly still in them. There are no more parts than are judged, or fitted, in some seconds.
_PART_OSCILLATIONS, _FEWEST_PARTS, _MOST_PARTS, _MOST_FITTED_PARTS = 50, 3, 200, 40
# So many unclear ones in a row are passed over, as those right at a doubling often are. More may hide chaos.
_PASSED_RECORDS, _PASSED_PARTS = 1, 3
_AT_REST = ("rest", "noise")


@dataclass(frozen=True)
class Setting:
    """One record, or one part of a long one. Its `regime` is that of `analyse`, or "unreadable".

    maxima: of the first channel that responds. places: where on the axis each of them lies.
    """

    file: str
    value: float | None
    regime: str
    period: int | None = None
    reason: str = ""
    maxima: Floats = field(default_factory=lambda: np.empty(0), compare=False, repr=False)
    places: Floats = field(default_factory=lambda: np.empty(0), compare=False, repr=False)


@dataclass(frozen=True)
class MeasuredRoute:
    """`shown` is the channel whose maxima the records hold. `long`: they are the parts of one."""

    shown: str
    shown_unit: str
    unit: str
    records: tuple[Setting, ...]
    doublings: tuple[Doubling, ...]
    ratios: tuple[Ratio, ...]
    notes: tuple[str, ...]
    long: bool = False


def measure_series(
    files: Sequence[str],
    sources: Sequence[SourceLike],
    values: Sequence[float | None],
    keywords: Mapping[str, Any],
    executor: Executor,
    tell: Progress,
) -> MeasuredRoute:
    read = read_all(sources, keywords, _SERIES_OSCILLATIONS, executor, tell)
    channels = [_shown(each.problem) for each in read if each.problem]
    if not channels:
        raise LabsyncError(f"no record shows an oscillation; {files[0]}: {str(read[0].reason).rstrip('.')}")
    shown = max(channels, key=channels.count)
    problems = {i: each.problem for i, each in enumerate(read) if each.problem}
    judged = dict(
        zip(
            problems,
            _judged(_whole_setting, [p.record for p in problems.values()], executor, tell),
            strict=True,
        )
    )
    records = []
    for i, (file, value) in enumerate(zip(files, values, strict=True)):
        each = replace(judged[i] if i in judged else _silent(read[i]), file=file, value=value)
        if i in problems and (own := _shown(problems[i])) != shown:
            why = f"It is not drawn: it responds in {own[0]}, and the others in {shown[0]}. Give --channels."
            each = replace(each, reason=why, maxima=np.empty(0))
        if value is None:
            each = replace(each, reason="Left out: its name holds no value. Rename it, or give --values.")
        records.append(replace(each, places=np.full(len(each.maxima), np.nan if value is None else value)))
    records.sort(key=lambda each: (each.value is None, each.value or 0))
    notes = [
        f"{file}: {note}"
        for file, each in zip(files, read, strict=True)
        for note in each.notes
        if code_of(note) == "clipping"
    ]
    return MeasuredRoute(*shown, "", tuple(records), *_doublings(records, _PASSED_RECORDS), tuple(notes))


def measure_long(
    file: str, source: SourceLike, name: str, keywords: Mapping[str, Any], executor: Executor, tell: Progress
) -> MeasuredRoute:
    """Against time, or against the model's parameter `name` as it is fitted to each part."""
    read = read_one(source, keywords, _LONG_OSCILLATIONS)
    if (problem := read.problem) is None:
        raise LabsyncError(f"{file} gives no diagram: {str(read.reason).rstrip('.')}")
    record, interval = problem.record, problem.record.sampling.interval
    count = min(int(record.oscillations / _PART_OSCILLATIONS), _MOST_PARTS)
    if count < _FEWEST_PARTS:
        raise LabsyncError(
            f"{file} holds {record.oscillations:.0f} oscillations; record some thousands while the knob is "
            "turned slowly, or give a series of files"
        )
    parts = _parts(record, count)
    notes = [note for note in read.notes if code_of(note) != "decimated"]
    if record.oscillations >= _LONG_OSCILLATIONS:
        notes.append(f"Only the first {record.oscillations:,.0f} oscillations were read.")
    notes.append(
        "While a knob turns, a doubling shows late, so there are no error bars. Turn it both ways: the "
        "true value lies between the two."
    )
    times = record.positions[[0, -1]] * interval
    knob, unit = (times, times), "s" if problem.timed else "samples"
    if name != TIME:
        knob, unit = _tracked(problem, name, min(count, _MOST_FITTED_PARTS), notes, executor, tell)
    records = []
    for part, each in zip(parts, _judged(_part_setting, parts, executor, tell), strict=True):
        at = np.interp(each.places, np.arange(len(part)), part.positions) * interval
        middle = float(np.interp(part.positions.mean() * interval, *knob, left=np.nan, right=np.nan))
        places = np.interp(at, *knob, left=np.nan, right=np.nan)
        records.append(replace(each, file=file, value=None if np.isnan(middle) else middle, places=places))
    seen = tuple(replace(each, stderr=None, between=None) for each in _doublings(records, _PASSED_PARTS)[0])
    return MeasuredRoute(*_shown(problem), unit, tuple(records), seen, (), tuple(notes), long=True)


def _parts(record: Record, count: int) -> list[Record]:
    edges = np.linspace(0, len(record), count + 1).astype(int).tolist()
    return [record.part(first, stop) for first, stop in pairwise(edges)]


def _tracked(
    problem: Problem, name: str, count: int, notes: list[str], executor: Executor, tell: Progress
) -> tuple[tuple[Floats, Floats], str]:
    """Times and the parameter's value at each, NaN where it is not known; and its unit."""
    interval = problem.record.sampling.interval
    # The middle of each part, in which the knob moves the least.
    rows = problem.record.sampling.rows(_PART_OSCILLATIONS)
    parts = [
        part.part(first := max(len(part) - rows, 0) // 2, first + rows)
        for part in _parts(problem.record, count)
    ]
    joint = fit_records(
        {i: replace(problem, record=part) for i, part in enumerate(parts)}, [name], executor, tell
    )
    values, unit = np.full(count, np.nan), ""
    for i, each in joint.found.items():
        if isinstance(each, FittedModel) and i not in joint.doubts and not disagreement(each, joint.shared):
            values[i], unit = each.fit.values[name], units_of(each.fit.system, problem.timed).get(name, "")
    if not joint.determined or np.isfinite(values).sum() <= count / 2:
        why = (
            "the model follows too little of it with only that free"
            if joint.determined
            else "no chaotic part of it is followed by the model"
        )
        raise LabsyncError(
            f"the record does not determine {name}, as {why}; check --model, or use --vary time"
        )
    if lost := int(np.isnan(values).sum()):
        notes.append(
            f"In {lost} of {count} parts the twin does not follow, so {name} is unknown and nothing is drawn."
        )
    return (np.array([part.positions.mean() * interval for part in parts]), values), unit


def _shown(problem: Problem) -> tuple[str, str]:
    record = problem.record
    channel = problem.channels[(live_responses(record) or record.sampling.responses)[0]]
    return channel.name, channel.unit


def _silent(read: Conditioned) -> Setting:
    assert read.reason is not None
    regime = {"at-rest": "rest", "unreadable": "unreadable"}.get(read.reason.code, "unclear")
    return Setting("", None, regime, reason=str(read.reason))


def _judged(
    judge: Callable[[Record], Setting], records: Sequence[Record], executor: Executor, tell: Progress
) -> list[Setting]:
    found = []
    with closing(outcomes(executor, judge, [(record,) for record in records], "judging")) as finished:
        for each in finished:
            found.append(
                Setting("", None, "unreadable", reason=refused(each)) if isinstance(each, str) else each
            )
            tell(f"Judged {len(found)} of {len(records)}")
    return found


def _whole_setting(record: Record) -> Setting:
    regime = regime_of(record)
    found = Setting("", None, regime.kind, regime.period, regime.why)
    return found if regime.kind in _AT_REST else _with_maxima(found, record)


def _part_setting(record: Record) -> Setting:
    """A part is too short and unsteady to tell chaos from a torus, so only its period is sought."""
    repeat = repetition(record)
    if repeat and repeat.closed and repeat.steady:
        return _with_maxima(Setting("", None, "periodic", repeat.period), record)
    return _with_maxima(Setting("", None, "unclear", reason="It does not repeat."), record)


def _with_maxima(found: Setting, record: Record) -> Setting:
    """Its `places` are rows. Unlike a drive's strobes, maxima need no phase to match a model's."""
    if not (live := live_responses(record)):
        return found
    alone = record.channels(live[:1])
    returns = returns_of(alone, Smoothed.of(alone), 0)
    return replace(found, maxima=returns.values, places=returns.rows)


def _doublings(records: Sequence[Setting], passed: int) -> tuple[tuple[Doubling, ...], tuple[Ratio, ...]]:
    usable = [each for each in records if each.value is not None and each.regime != "unreadable"]
    runs = [(unclear, list(run)) for unclear, run in groupby(usable, lambda each: each.regime == "unclear")]
    kept = [each for unclear, run in runs if not unclear or len(run) > passed for each in run]
    doublings = between_records([each.value or 0.0 for each in kept], [each.period for each in kept])
    cascade = first_cascade(doublings)
    return tuple(doublings), tuple(ratios(cascade, np.diag([each.stderr or 0.0 for each in cascade])))
