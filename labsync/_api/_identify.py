"""`labsync.identify`: open a source, a log and an estimator, and run the loop over them."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import TypeAlias, Unpack

from .._loop import Acquisition, Limit, Limited, Run, Spool, stop_on_signals
from .._methods._choice import make_estimator
from .._results._result import Estimate, Result
from .._sessions import SessionSource, SessionWriter
from .._sources._open import SourceLike, innermost, open_source
from .._sources._source import Source
from ._keywords import StreamKeywords, inherited_settings, settings_from

SessionChoice: TypeAlias = str | os.PathLike[str] | bool | None


class RunKeywords(StreamKeywords, total=False):
    """Every keyword of `identify`."""

    channels: str | Sequence[str | int] | None
    rate: float | None
    options: Mapping[str, object] | None
    duration: float | None
    samples: int | None
    follow: bool
    session: SessionChoice
    on_estimate: Callable[[Estimate], object] | None


def identify(source: SourceLike, **keywords: Unpack[RunKeywords]) -> Result:
    """Find the differential equations of the circuit behind a source.

    source, channels, rate, options: as for `open_source`. A source that is already open is left open.
    model: "auto" (the default), a family such as "poly2", a name such as "chua", a file or a `Model`.
    known: values of the model's parameters, as in {"R": "1.76k"}.
    pin, fix, exclude: terms, written "state:term", to keep, to hold ({term: value}) or to leave out.
    input: the channels that drive the circuit. A steady periodic drive is recognised without it.
    method: "default", or "paper" for the published loop taken literally.
    all_rows: fit the final values to every row, through a temporary file, so that the error bars go on
        shrinking. Otherwise they are fitted to at most 1400 oscillations.
    duration, samples, follow: stop after so many seconds or rows, or at Ctrl-C. With none of them, a live
        source stops once the estimates have settled. Ctrl-C ends a live run with the result so far.
    session: a new file or a folder to log to, True for a dated name, or False. By default only live
        sources are logged.
    on_estimate: called with each running `Estimate`, on the calling thread.
    period, noise, scale, filter_width, decimation, coupling, forgetting, clamp: overrides of what is
        otherwise found from the samples, in seconds and the channels' units.

    A session is identified with its stored settings, except for those given here. Wrong calls and unreadable
    input raise `LabsyncError`; useless samples give a result whose verdict is "failed".

    >>> identify("emulator:rossler", session=False).verdict
    'trusted'
    """
    with open_run(source, **keywords) as run:
        endless = run.info.live or keywords.get("follow")
        with stop_on_signals(run.stop) if endless else nullcontext():
            return run.execute()


@contextmanager
def open_run(
    source: SourceLike,
    *,
    channels: str | Sequence[str | int] | None = None,
    rate: float | None = None,
    options: Mapping[str, object] | None = None,
    duration: float | None = None,
    samples: int | None = None,
    follow: bool = False,
    session: SessionChoice = None,
    on_estimate: Callable[[Estimate], object] | None = None,
    **keywords: Unpack[StreamKeywords],
) -> Iterator[Run]:
    """A run that is ready to execute. Whatever can be refused is refused before a session is created."""
    limit = Limit(duration, samples, bool(follow))
    settings = settings_from(keywords)
    with ExitStack() as stack:
        opened = open_source(source, channels=channels, rate=rate, options=options)
        if not isinstance(source, Source):
            stack.enter_context(opened)
        until_settled, skips = opened.info.live, []
        notes: list[str] = []
        if isinstance(past := innermost(opened), SessionSource):
            past.follows = limit.follow
            stored = past.reader.settings or {}
            given = [name for name, value in keywords.items() if value is not None]
            settings, notes = inherited_settings(stored, settings, given, past.info, opened.info)
            if past.replays and not limit.follow:
                until_settled, skips = settings.until_settled, past.reader.skips()
            if stored and (then := past.reader.labsync_version) != version("labsync-hil"):
                notes.append(
                    f"The session was logged by labsync {then}, whose numbers may differ from these."
                )
        settings = replace(settings, until_settled=until_settled and not limit)
        if opened.info.live:
            settings = replace(settings, easing=())
        limited = Limited(opened, limit)
        estimator = make_estimator(opened.info, settings, Spool() if settings.all_rows else None)
        log = None
        if opened.info.live if session is None else session is not False:
            where = None if isinstance(session, bool) else session
            log = stack.enter_context(SessionWriter(where, opened.info, asdict(settings)))
        yield Run(
            Acquisition(limited, log),
            estimator,
            on_estimate=on_estimate,
            skips=skips,
            open_ended=settings.until_settled,
            notes=notes,
            settings=asdict(settings),
        )
