"""`labsync.sweep`: several recordings, identified with the same terms."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Unpack

from .._base._errors import LabsyncError
from .._base._wording import counted
from .._conditioning._record import Record
from .._dynamics._regime import regime_of
from .._dynamics._repetition import repetition
from .._models._choice import model_choice
from .._models._model import Model
from .._results._reasons import Reason, ranked
from .._results._result import Result
from .._search._fitted_model import FittedModel
from .._sources._open import SourceLike
from ._identify import open_run
from ._joint_sweep import fit_records, result_of
from ._keywords import SettingKeywords, settings_from
from ._records import labelled, read_all, refused
from ._sweep_model import common_model, starting_from
from ._workers import Progress, outcomes, pool_or

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Of each record in a joint fit, which holds them all in memory. More would not shrink the errors much.
_JOINT_OSCILLATIONS = 400


class SweepKeywords(SettingKeywords, total=False):
    """Those keywords of `identify` that suit a recording."""

    channels: str | Sequence[str | int] | None
    rate: float | None
    options: Mapping[str, object] | None
    duration: float | None
    samples: int | None


@dataclass(frozen=True)
class Sweep:
    """`results[i]` is that of the source `names[i]`; one that could not be read has the verdict "failed".

    model: the equations that all were fitted with; None if no recording gave any.
    varied: the parameters that differ between the recordings, if all others were shared.
    periods: each recording's, in drive cycles or else oscillations; None unless it repeats.
    """

    names: tuple[str, ...]
    results: tuple[Result, ...]
    model: Model | None = field(compare=False)
    varied: tuple[str, ...] = ()
    periods: tuple[int | None, ...] = ()

    def table(self) -> list[dict[str, Any]]:
        """A row a source, as `pandas.DataFrame` takes them: file, verdict, R, R_stderr, ..., reason.

        Before the reason come period, lyapunov and lyapunov_stderr, the last two of the fitted model.
        """
        from .._views._text._sweep import rows

        return rows(self)

    def plot(self) -> Figure:
        """A matplotlib figure of each fitted parameter against the file, with bars of one standard error.

        After a joint fit it has the period and the largest exponent against the varied value.
        """
        from .._views._figures._sweep import figure

        return figure(self)

    def to_dict(self) -> dict[str, Any]:
        """The object that `labsync sweep --json` prints."""
        results = [{"file": n, **r.to_dict()} for n, r in zip(self.names, self.results, strict=True)]
        return {"model": None if self.model is None else str(self.model), "results": results}

    def _repr_html_(self) -> str:
        from .._views._html._sweep import sweep_html

        return sweep_html(self)

    def __repr__(self) -> str:
        trusted = sum(result.verdict == "trusted" for result in self.results)
        return f"<Sweep of {counted(len(self.results), 'recording')}: {trusted} trusted>"

    def __str__(self) -> str:
        from .._views._text._sweep import sweep_text

        return sweep_text(self)


def sweep(
    sources: Iterable[SourceLike] | Mapping[str, SourceLike],
    *,
    vary: str | Sequence[str] | None = None,
    executor: Executor | None = None,
    **keywords: Unpack[SweepKeywords],
) -> Sweep:
    """Identify several recordings with the same terms, so that their parameters can be compared.

    sources: files, sessions or arrays, or a dictionary from labels to those.
    vary: the parameters that differ between them. All are then fitted at once and share every other value,
        so that a periodic recording gets trusted values too.
    executor: any `concurrent.futures` executor, such as Dask's `client.get_executor()`; it is left running.
        The default is a pool of threads.
    The keywords are those of `identify`. Without a named model or a model file, each recording is first
    identified by itself, and then all are fitted with the terms that those results hold between them.
    """
    with pool_or(executor) as pool:
        return run_sweep(sources, pool, keywords, lambda _: None, vary)


def run_sweep(
    sources: Iterable[SourceLike] | Mapping[str, SourceLike],
    executor: Executor,
    keywords: Mapping[str, Any],
    tell: Progress,
    vary: str | Sequence[str] | None = None,
) -> Sweep:
    names, recordings = labelled(sources)
    if unknown := [name for name in keywords if name not in SweepKeywords.__annotations__]:
        raise TypeError(
            f"there is no keyword {unknown[0]!r}; choose from {', '.join(SweepKeywords.__annotations__)}"
        )
    settings: Any = {
        name: value for name, value in keywords.items() if name in SettingKeywords.__annotations__
    }
    # The model goes to the workers as a name or as text, so that they need no file of it.
    setting = settings_from(settings).model
    shared = {**keywords, "model": setting}
    if vary:
        varied = dict.fromkeys(
            name.strip() for each in ([vary] if isinstance(vary, str) else vary) for name in each.split(",")
        )
        return _jointly(names, recordings, shared, tuple(varied), executor, tell)
    periods: dict[int, int | None] = {}

    def each(doing: str, jobs: Mapping[int, Mapping[str, Any]]) -> dict[int, Result | str]:
        found: dict[int, Result | str] = {}
        work = [(recordings[i], job) for i, job in jobs.items()]
        with closing(outcomes(executor, _identify, work, "identifying")) as finished:
            for i, outcome in zip(jobs, finished, strict=True):
                found[i], periods[i] = (outcome, None) if isinstance(outcome, str) else outcome
                tell(f"{doing} {len(found)} of {len(jobs)}: {names[i]}")
        return found

    ended = each("Identified", dict.fromkeys(range(len(names)), shared))
    if all(isinstance(outcome, str) for outcome in ended.values()):
        raise LabsyncError(f"no source could be identified; {names[0]}: {ended[0]}")
    if not keywords.get("input") and (missed := _missed_drives(ended)):
        shared["input"] = next(iter(missed.values()))
        ended |= each("Named the drive of", dict.fromkeys(missed, shared))
    read = _on_one_clock(ended)
    if model_choice(setting).system is not None:
        model: Model | None = Model(setting) if "\n" in setting else Model.load(setting)
    elif model := common_model(list(read.values())):
        # Terms that were pinned, fixed or excluded are so in the model.
        shared = {name: value for name, value in shared.items() if name not in ("pin", "fix", "exclude")}
        jobs = {i: {**shared, "model": starting_from(model, own)} for i, own in read.items() if own.period_s}
        ended |= each("Fitted the common terms to", jobs)
    results = [
        outcome if isinstance(outcome, Result) else _failed(refused(outcome)) for outcome in ended.values()
    ]
    return Sweep(tuple(names), tuple(results), model, periods=tuple(periods.values()))


def _jointly(
    names: Sequence[str],
    recordings: Sequence[SourceLike],
    keywords: Mapping[str, Any],
    varied: tuple[str, ...],
    executor: Executor,
    tell: Progress,
) -> Sweep:
    if keywords.get("method") == "paper":
        raise LabsyncError("the paper's method takes one record at a time; leave out --method or --vary")
    read = read_all(recordings, keywords, _JOINT_OSCILLATIONS, executor, tell)
    if not (problems := {i: each.problem for i, each in enumerate(read) if each.problem}):
        raise LabsyncError(f"no source could be identified; {names[0]}: {read[0].reason}")
    joint = fit_records(problems, varied, executor, tell)
    results = {i: _failed(each.reason, each.samples) for i, each in enumerate(read) if each.reason}
    results |= {
        i: _failed(each, read[i].samples) for i, each in joint.found.items() if isinstance(each, Reason)
    }
    fitted = {i: each for i, each in joint.found.items() if isinstance(each, FittedModel)}
    jobs = [
        (
            joint.problems[i],
            replace(each, borrowed=joint.determined),
            joint.shared,
            joint.doubts.get(i),
            read[i].samples,
        )
        for i, each in fitted.items()
    ]
    with closing(outcomes(executor, result_of, jobs, "judging")) as finished:
        for done, (i, result) in enumerate(zip(fitted, finished, strict=True), 1):
            tell(f"Judged {done} of {len(jobs)}: {names[i]}")
            results[i] = (
                _failed(refused(result)) if isinstance(result, str) else _with_notes(result, read[i].notes)
            )
    ordered = tuple(results[i] for i in range(len(names)))
    models = (result.model for result in sorted(ordered, key=lambda result: result.verdict != "trusted"))
    periods = tuple(_period(each.problem.record) if each.problem else None for each in read)
    return Sweep(tuple(names), ordered, next(filter(None, models), None), varied, periods)


def _with_notes(result: Result, notes: Sequence[str]) -> Result:
    """Samples that were lost on the way in are among the reasons, as `identify` has them."""
    lost = [note for note in notes if isinstance(note, Reason)]
    plain = [note for note in notes if note not in lost]
    return replace(result, reasons=ranked([*result.reasons, *lost]), notes=(*plain, *result.notes))


def _period(record: Record) -> int | None:
    # The quick test comes first, and spares a chaotic record the search for its exponent.
    return regime_of(record).period if repetition(record) else None


def _identify(source: SourceLike, keywords: Mapping[str, Any]) -> tuple[Result, int | None] | str:
    """Runs on a worker. Returns the result without its samples and the period, or why there is none."""
    with open_run(source, session=False, **keywords) as run:
        if run.info.live:
            return "it is a live source; log it with labsync record, and sweep the sessions"
        result = run.execute()
    return replace(result, _evidence=None), _period(result._evidence.record) if result._evidence else None


def _missed_drives(ended: Mapping[int, Result | str]) -> dict[int, list[int]]:
    """The failed records that have the trusted ones' drive among their channels, with its positions.

    A response that repeats with every cycle looks like a drive, so other records must say which is.
    """
    results = {i: result for i, result in ended.items() if isinstance(result, Result)}
    drives = [result.inputs for result in results.values() if result.verdict == "trusted"]
    drive = max(drives, key=drives.count, default=())
    return {
        i: [result.states.index(name) + 1 for name in drive]
        for i, result in results.items()
        if drive and result.verdict == "failed" and not result.inputs and set(drive) <= set(result.states)
    }


def _on_one_clock(ended: dict[int, Result | str]) -> dict[int, Result]:
    """Refuse, in place, the recordings in samples if others are in seconds. Returns the other results."""
    results = {i: outcome for i, outcome in ended.items() if isinstance(outcome, Result)}
    if any(result.time_unit == "s" and result.model for result in results.values()):
        for i in [i for i, result in results.items() if result.time_unit != "s"]:
            ended[i] = "it has no time base and the others do; give --rate"
            del results[i]
    return results


def _failed(reason: Reason, samples: int = 0) -> Result:
    return Result(states=(), verdict="failed", reasons=(reason,), samples=samples)
