"""Showing a run from the main thread while it works on another."""

import threading
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Protocol, TypeVar

from .._loop import Status, stop_on_signals
from .._sessions import SessionWriter
from .._source import SourceInfo
from .._tally import counted, moment
from .._units import with_prefix
from ._progress import notice, progress

_POLL_S = 0.1
_MOST_SOURCE_EVENTS = 10

Outcome = TypeVar("Outcome", covariant=True)


class Job(Protocol[Outcome]):
    """A `Run`, or a bare `Acquisition`."""

    info: SourceInfo
    log: SessionWriter | None

    def execute(self) -> Outcome: ...
    def stop(self) -> None: ...
    def status(self) -> Status: ...


def supervised(job: Job[Outcome], doing: str) -> Outcome:
    """Execute a job with progress on standard error. Ctrl-C or SIGTERM ends it early but in good order."""
    signalled = told = False

    def stop() -> None:
        nonlocal signalled
        signalled = True
        job.stop()

    events = _EventLines(job.info)
    with stop_on_signals(stop):
        if job.log:
            notice(f"Logging to {job.log.path}")
        outcome = _in_background(job)
        # Once the terminal is closed there is nowhere to show anything, but the run must still end well.
        with suppress(OSError), progress(doing, job.info.samples) as advance:
            while not wait([outcome], _POLL_S).done:
                status = job.status()
                events.show(status)
                advance(status.counts.rows, _detail(status))
                if signalled and not told:
                    notice("Finishing with the samples so far. Press Ctrl-C again to quit at once.")
                    told = True
            events.show(job.status())
        return outcome.result()


def _in_background(job: Job[Outcome]) -> Future[Outcome]:
    # A daemon and not an executor, which would hold up the exit after a second Ctrl-C.
    outcome: Future[Outcome] = Future()

    def work() -> None:
        try:
            outcome.set_result(job.execute())
        except BaseException as fault:
            outcome.set_exception(fault)

    threading.Thread(target=work, name="labsync run", daemon=True).start()
    return outcome


class _EventLines:
    """Prints a live run's events as they happen. A faulty link can make many, so those are capped."""

    def __init__(self, info: SourceInfo) -> None:
        self._info = info
        self._seen = self._from_source = 0

    def show(self, status: Status) -> None:
        fresh, self._seen = status.event_count - self._seen, status.event_count
        for event in status.events[-fresh:] if fresh and self._info.live else ():
            self._from_source += event.kind == "source"
            if event.kind != "source" or self._from_source <= _MOST_SOURCE_EVENTS:
                notice(f"At {moment(event.position, self._info)}: {event.text}")


def _detail(status: Status) -> str:
    counts = status.counts
    parts = ["fitting" if status.fitting else with_prefix(status.rate, "S/s")]
    if status.estimate:
        parts.append(f"sync error {status.estimate.sync_error:.1%}")
    troubles = {
        "overrun": counts.overruns,
        "gap": counts.gaps - counts.overruns,
        "invalid sample": sum(counts.invalid),
        "skipped sample": status.skipped,
    }
    return ", ".join(parts + [counted(number, noun) for noun, number in troubles.items() if number])
