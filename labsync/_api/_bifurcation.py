"""`labsync.bifurcation`: the route to chaos, as measured, as a model predicts it, or both."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict, Unpack

import numpy as np

from .._base._errors import LabsyncError
from .._base._si_numbers import parse_number
from .._base._wording import counted
from .._dynamics._route._doublings import Doubling, Ratio
from .._models._catalogue import NAMED
from .._models._model import Model, as_model
from .._results._result import Result, plain
from .._sources._open import SourceLike
from ._file_values import value_in_name
from ._identify import identify
from ._keywords import settings_from
from ._measured_route import TIME, MeasuredRoute, Setting, measure_long, measure_series
from ._predicted_route import PredictedRoute, predict
from ._records import labelled
from ._workers import Progress, pool_or

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Records: TypeAlias = Iterable[SourceLike] | Mapping[Any, SourceLike]
Subject: TypeAlias = Model | Result | SourceLike | Records

STEPS = 500
# Values of a model's diagram. More than a figure has dots across would only cost time.
_FEWEST_STEPS, _MOST_STEPS = 2, 10_000
_READING = ("channels", "rate", "options", "input", "duration", "samples")


class BifurcationKeywords(TypedDict, total=False):
    """`bifurcation` says what each one means. None is as good as leaving it out."""

    vary: str | None
    values: str | Sequence[float | str] | None
    steps: int | None
    show: str | None
    fit: SourceLike | None
    model: str | os.PathLike[str] | Model | None
    known: Mapping[str, float | str] | None
    channels: str | Sequence[str | int] | None
    rate: float | None
    options: Mapping[str, object] | None
    input: str | int | Sequence[str | int] | None
    duration: float | None
    samples: int | None


@dataclass(frozen=True)
class Bifurcation:
    """What happens as `name` is varied. `print` shows it as the command does, and a notebook draws it too."""

    name: str
    _predicted: PredictedRoute | None = field(repr=False, compare=False)
    _measured: MeasuredRoute | None = field(repr=False)

    @property
    def _sides(self) -> list[PredictedRoute | MeasuredRoute]:
        return [side for side in (self._predicted, self._measured) if side]

    @property
    def doublings(self) -> tuple[Doubling, ...]:
        """The model's if there is one, or else the records'. Each has `value`, `stderr` and `period`."""
        return self._sides[0].doublings

    @property
    def feigenbaum(self) -> tuple[Ratio, ...]:
        """From each three doublings in a row, likewise. Feigenbaum's constant, 4.669, is their limit."""
        return self._sides[0].ratios

    @property
    def records(self) -> tuple[Setting, ...]:
        """Each has `file`, `value`, `regime`, `period`, `reason` and `maxima`."""
        return self._measured.records if self._measured else ()

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [note for side in self._sides for note in side.notes]
        if self._predicted and self._measured and self._predicted.shown != self._measured.shown:
            notes.append(
                f"The model's {self._predicted.shown} is drawn over the channel {self._measured.shown}, with "
                "no gain or offset. Choose them with --show and --channels."
            )
        return tuple(notes)

    def plot(self) -> Figure:
        """A matplotlib figure of the maxima, with a model's largest exponent beneath."""
        from .._views._figures._bifurcation import figure

        return figure(self)

    def to_dict(self) -> dict[str, Any]:
        """The object that `labsync bifurcation --json` prints."""
        found: dict[str, Any] = {"vary": self.name, **_doublings_of(self._sides[0])}
        if measured := self._measured:
            keys = ("file", "value", "regime", "period", "reason")
            found["records"] = [{key: getattr(each, key) for key in keys} for each in measured.records]
        if predicted := self._predicted:
            found |= {"measured": _doublings_of(measured)} if measured else {}
            found["coexisting"] = predicted.coexisting
            for way, attractors in {"forward": predicted.forward, "backward": predicted.backward}.items():
                found[way] = [
                    {"value": a.value, "regime": a.regime, "period": a.period}
                    | {"lyapunov": a.exponent, "lyapunov_stderr": a.exponent_error}
                    for a in attractors
                ]
        return dict(plain(found | {"notes": self.notes}))

    def _repr_html_(self) -> str:
        from .._views._html._bifurcation import bifurcation_html

        return bifurcation_html(self)

    def __repr__(self) -> str:
        return f"<Bifurcation in {self.name}: {counted(len(self.doublings), 'doubling')}>"

    def __str__(self) -> str:
        from .._views._text._bifurcation import bifurcation_text

        return bifurcation_text(self)


def _doublings_of(side: PredictedRoute | MeasuredRoute) -> dict[str, Any]:
    values = [each.value for each in side.doublings]
    return {"doublings": values, "doubling_details": side.doublings, "feigenbaum": side.ratios}


def bifurcation(
    subject: Subject,
    records: Records | SourceLike | None = None,
    *,
    executor: Executor | None = None,
    **keywords: Unpack[BifurcationKeywords],
) -> Bifurcation:
    """Draw the route to chaos, and find its period doublings. `vary` says what `subject` is.

    vary="NAME=FIRST:LAST": a model, as a name, a file, a `Model`, or a `Result`, whose errors are carried to
        the doublings. NAME is a parameter, or an input for its amplitude. `records` are drawn over it.
    vary="NAME": a list of recordings, or a dictionary from values to those. With `model`, one long recording,
        along which that model's parameter NAME is fitted.
    vary="time", the default: one long recording in which a knob was turned.

    values: one for each recording. By default the number after NAME in its name.
    steps: how many values a model is run at; 500 by default. show: the state to draw; by default the first.
    fit: a recording to fit the model to first. known: values of the model's parameters.
    executor: as for `sweep`. The other keywords are those of `identify`, and apply to every recording.

    >>> found = bifurcation("rossler", vary="c=2.5:4", steps=10)
    >>> [round(each.value, 3) for each in found.doublings]
    [2.832, 3.837]
    """
    with pool_or(executor) as pool:
        return run_bifurcation(subject, records, pool, keywords, lambda _: None)


def run_bifurcation(
    subject: Any, records: Any, executor: Executor, keywords: Mapping[str, Any], tell: Progress
) -> Bifurcation:
    if unknown := [name for name in keywords if name not in BifurcationKeywords.__annotations__]:
        names = ", ".join(BifurcationKeywords.__annotations__)
        raise TypeError(f"there is no keyword {unknown[0]!r}; choose from {names}")
    given = {name: value for name, value in keywords.items() if value is not None}
    name, ranged, span = (part.strip() for part in given.get("vary", TIME).partition("="))
    if not name:
        raise LabsyncError("--vary names nothing; write it as NAME, or for a model as NAME=FIRST:LAST")
    if not ranged:
        if (
            records is not None
            or _is_model(subject)
            or (isinstance(subject, list) and subject and _is_model(subject[0]))
        ):
            raise LabsyncError("a model needs a range to run over; write --vary NAME=FIRST:LAST")
        _refuse(
            given, ("steps", "show", "fit"), "is for a model, whose range is given as --vary NAME=FIRST:LAST"
        )
        return Bifurcation(name, None, _measure(subject, name, given, executor, tell))
    _refuse(given, ("model",), "is not needed with a range; put the model first, before any records")
    values = _range(span, given.get("steps", STEPS))
    if records is None:
        _refuse(
            given,
            ("values", *(() if "fit" in given else _READING)),
            "is for records; list them after the model",
        )
    model = _model(subject, given, tell)
    measured = None
    if records is not None:
        series = [records] if _is_one(records) else records
        measured = _measure(series, name, {k: v for k, v in given.items() if k != "known"}, executor, tell)
    shown = given.get("show") or (measured.shown if measured and measured.shown in model.states else None)
    return Bifurcation(name, predict(model, name, values, shown, executor, tell), measured)


def _is_model(subject: object) -> bool:
    named = isinstance(subject, str | os.PathLike) and (subject in NAMED or str(subject).endswith(".model"))
    return named or isinstance(subject, Model | Result)


def _is_one(source: object) -> bool:
    return isinstance(source, str | os.PathLike | np.ndarray)


def _refuse(given: Mapping[str, Any], names: Sequence[str], why: str) -> None:
    for name in names:
        if name in given:
            raise LabsyncError(f"{'-o' if name == 'options' else f'--{name}'} {why}")


def _range(span: str, steps: int) -> list[float]:
    ends = span.split(":")
    if len(ends) != 2:
        raise LabsyncError(f"the range is {span!r}; write it as FIRST:LAST, as in --vary R=2k:1.7k")
    first, last = (parse_number(end, "an end of the range") for end in ends)
    if first == last:
        raise LabsyncError(f"the range begins and ends at {first:g}; give two different values")
    if not (isinstance(steps, int | np.integer) and _FEWEST_STEPS <= steps <= _MOST_STEPS):
        raise LabsyncError(f"steps is {steps!r}; give a whole number from {_FEWEST_STEPS} to {_MOST_STEPS:,}")
    return list(np.linspace(first, last, steps).tolist())


def _model(subject: Any, given: Mapping[str, Any], tell: Progress) -> Model | Result:
    if not isinstance(subject, Model | Result | str | os.PathLike):
        raise LabsyncError("a range is for a model; put the model first, or give records --vary NAME alone")
    if isinstance(subject, Result):
        _refuse(given, ("fit", "known"), "cannot change a result; give its model instead")
        return subject
    if "fit" not in given:
        return as_model(subject).with_values(given.get("known", {}))
    tell("Fitting the model")
    reading = {name: given[name] for name in (*_READING, "known") if name in given}
    return identify(given["fit"], model=subject, session=False, **reading)


def _measure(
    subject: Any, name: str, given: Mapping[str, Any], executor: Executor, tell: Progress
) -> MeasuredRoute:
    files, sources = labelled([subject] if _is_one(subject) else subject)
    keywords = {key: given[key] for key in (*_READING, "model", "known") if key in given}
    if "model" in given or (name == TIME and "values" not in given):
        if len(sources) > 1:
            raise LabsyncError(
                f"there are {len(sources)} records; give --vary NAME and no --model for a series, or one "
                "long record in which a knob was turned"
            )
        _refuse(given, ("values",), "is for a series of records; with --model the values are fitted")
        if name == TIME:
            _refuse(given, ("model", "known"), "needs the parameter to follow; add --vary NAME")
        else:
            keywords["model"] = settings_from({"model": given["model"]}).model
        return measure_long(files[0], sources[0], name, keywords, executor, tell)
    _refuse(given, ("known",), "is for a model; a series of records needs none")
    return measure_series(files, sources, _values(subject, files, name, given), keywords, executor, tell)


def _values(subject: Any, files: Sequence[str], name: str, given: Mapping[str, Any]) -> list[float | None]:
    if "values" in given:
        listed = given["values"].split(",") if isinstance(given["values"], str) else list(given["values"])
        if len(listed) != len(files):
            raise LabsyncError(
                f"--values lists {len(listed)} for {counted(len(files), 'record')}; give one for each"
            )
        return [parse_number(each, "a value") for each in listed]
    values = [value_in_name(file, name) for file in files]
    if isinstance(subject, Mapping):
        values = [
            value_in_name(f"{name}={file}", name) if value is None else value
            for file, value in zip(files, values, strict=True)
        ]
    if all(value is None for value in values):
        raise LabsyncError(
            f"no record has a number after {name} in its name, as {name}_4.7k.csv has; list them with "
            f"--values, or for one long record give --vary {TIME} or a --model"
        )
    return values
