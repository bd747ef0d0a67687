"""One identification: acquisition on its own thread, and the identifier on the caller's."""

import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace

from .._base._activity import announcing_to
from .._base._errors import LabsyncError
from .._base._wording import counted
from .._methods._default._effort import MOST_EASED, share_at
from .._methods._default._estimator import AdaptiveEstimator
from .._methods._estimator import Estimator
from .._results._estimate_history import EstimateHistory, Origin
from .._results._reasons import Reason, code_of
from .._results._result import Estimate, Result
from .._sessions import Event
from .._sources._blocks import end_of
from .._sources._source import Block, UnknownUnit
from .._sources._stream_counts import Tally
from ._acquisition import Acquisition, Status
from ._backlog import Backlog, Delivery
from ._governor import Governor

_PACED_SWITCH_INTERVAL_S = 0.0005


class Run:
    """Call `execute` once. Meanwhile any thread may call `status`, `latest_samples` and `stop`.

    skips: (start, stop) positions to leave out, as the run did that is being replayed.
    open_ended: the run lasts until the estimator has finished, so without one it has no purpose.
    notes, settings: for the result and its report.
    """

    def __init__(
        self,
        acquisition: Acquisition,
        estimator: Estimator,
        *,
        on_estimate: Callable[[Estimate], object] | None = None,
        skips: Iterable[tuple[int, int]] = (),
        open_ended: bool = False,
        notes: Iterable[str] = (),
        settings: Mapping[str, object] | None = None,
    ) -> None:
        self._acquisition = acquisition
        self._estimator, self._on_estimate, self._open_ended = estimator, on_estimate, open_ended
        self.info, self.log, self._paced = acquisition.info, acquisition.log, acquisition.info.paced
        self._backlog = Backlog(self._paced)
        self._replayed_skips = deque(skips)
        self._notes, self._settings = tuple(notes), dict(settings or {})
        self._settings.pop("easing", None)
        self._easing: list[tuple[int, int]] = []
        self._governor = Governor(self._ease, MOST_EASED)
        self.history = EstimateHistory()
        self._taken = Tally(acquisition.info)
        self._dropped_rows = self._skipped_rows = self._skipped_stretches = 0
        self._newest: tuple[Estimate, float] | None = None
        self._fitting, self._activity = False, ""
        self._acquisition_fault: BaseException | None = None

    def execute(self) -> Result:
        """Run to the end, close the log, and return the result."""
        try:
            with announcing_to(self._set_activity):
                return self._execute()
        finally:
            self._activity = ""

    def _set_activity(self, activity: str) -> None:
        self._activity = activity

    def _execute(self) -> Result:
        thread = threading.Thread(target=self._acquire, name="labsync acquisition", daemon=True)
        with _prompt_thread_switches() if self._paced else nullcontext():
            thread.start()
            try:
                self._identify()
            finally:
                self._acquisition.finish()
                self._backlog.close()
                thread.join()
        if self._acquisition_fault:
            raise self._acquisition_fault
        self._fitting = True
        origin = Origin(self.info, self._settings, self.history, self.latest_samples())
        fitted = replace(self._estimator.result(), _origin=origin)
        if self.log:
            self.log.set_result(self._annotated(fitted).to_dict())
            self.log.close()
        return self._annotated(fitted)  # Anew, as the last write may have failed.

    def stop(self) -> None:
        """Stop reading. What has been read is still identified."""
        self._acquisition.stop()

    def status(self) -> Status:
        status = replace(
            self._acquisition.status(),
            skipped=self._dropped_rows,
            fitting=self._fitting,
            activity=self._activity,
        )
        if (newest := self._newest) is None:
            return status
        return replace(status, estimate=newest[0], estimate_age_s=time.monotonic() - newest[1])

    def latest_samples(self) -> list[Block]:
        return self._acquisition.latest_samples()

    def _acquire(self) -> None:
        try:
            self._acquisition.execute(self._offer)
        except BaseException as fault:
            self._acquisition_fault = fault
        finally:
            self._backlog.close()

    def _offer(self, block: Block) -> None:
        while self._replayed_skips and len(block) and self._replayed_skips[0][0] < end_of(block):
            start, stop = (max(position - block.start, 0) for position in self._replayed_skips[0])
            if start:
                self._backlog.put(block.rows(0, start))
            if len(left_out := block.rows(start, stop)):
                self._backlog.leave_out(left_out)
                self._log_skip([left_out])
            if stop >= len(block):
                return
            self._replayed_skips.popleft()
            block = block.rows(stop)
        if (len(block) or block.notes) and (dropped := self._backlog.put(block)):
            rows = counted(self._log_skip(dropped), "sample")
            self._acquisition.tell(
                Event(dropped[0].start, "run", f"The identifier fell behind and skipped {rows}.")
            )

    def _log_skip(self, blocks: list[Block]) -> int:
        rows = sum(map(len, blocks))
        self._dropped_rows += rows
        if self.log:
            self.log.add_skip(blocks[0].start, end_of(blocks[-1]), rows)
        return rows

    def _identify(self) -> None:
        while not self._estimator.finished and (delivery := self._backlog.take()):
            began = time.monotonic()
            try:
                estimates = self._feed(delivery)
            except Exception as fault:
                self._log_on_without_identifier(fault)
                raise
            newest = self._estimator.estimate
            if newest is not None and (self._newest is None or newest is not self._newest[0]):
                self._newest = newest, delivery.arrived
            self._publish(estimates)
            if self._paced and len(delivery.block):
                self._governor.took(end_of(delivery.block), delivery.arrived, began, time.monotonic())

    def _ease(self, position: int, level: int) -> None:
        """The decision goes into the stored settings, so that a replay makes it at the same row."""
        if not isinstance(self._estimator, AdaptiveEstimator):
            return
        before = share_at(self._easing[-1][1] if self._easing else 0)
        self._estimator.effort.ease(position, level)
        self._easing.append((position, level))
        if self.log:
            self.log.set_settings({**self._settings, "easing": tuple(self._easing)})
        if (share := share_at(level)) != before:
            rows = "every row again" if share == 1 else f"as few as {100 * share:.2g}% of rows, to keep up"
            self._acquisition.tell(Event(position, "run", f"The running estimates now take {rows}."))

    def _feed(self, delivery: Delivery) -> list[Estimate]:
        block, before = delivery.block, self._estimator.samples
        self._skipped_rows += delivery.skipped
        self._skipped_stretches += delivery.skipped > 0
        given = replace(block, continues=False) if delivery.skipped else block
        estimates = self._estimator.update(given) if len(block) else []
        if self._estimator.finished:
            block = block.rows(0, max(self._estimator.samples - before, 0))
        self._taken.add(block)
        return estimates

    def _publish(self, estimates: list[Estimate]) -> None:
        if self.log:
            self.log.add_estimates(estimates)
        for estimate in estimates:
            self.history.add(estimate)
            if estimate.event:
                self._acquisition.tell(Event(estimate.position, "estimate", estimate.event))
            if self._on_estimate:
                self._on_estimate(estimate)

    def _log_on_without_identifier(self, fault: Exception) -> None:
        """A fault in the numerics must not cost the rest of a recording that cannot be made again."""
        if isinstance(fault, LabsyncError) or self._open_ended or not (self.log and self.info.live):
            return
        position = self._taken.counts.position
        self._acquisition.tell(Event(position, "run", f"The identifier failed ({fault!r}); logging goes on."))
        while self._backlog.take():
            pass

    def _annotated(self, result: Result) -> Result:
        # How far an unpaced source was read ahead is a matter of timing, and no part of the result.
        notes = self._acquisition.notes(None if self._paced else self._taken)
        if self._skipped_rows:
            times = counted(self._skipped_stretches, "time")
            kept = self.log or not self._paced
            remedy = "Identify the session with -o rows=all to use them." if kept else "They were not logged."
            skipped = counted(self._skipped_rows, "sample")
            notes.insert(0, f"The live identifier fell behind {times} and skipped {skipped}. {remedy}")
        all_notes = tuple(dict.fromkeys((*result.notes, *self._notes, *notes)))
        return _with_unit_doubts(
            replace(result, samples=result.samples + self._skipped_rows, notes=all_notes)
        )


def _with_unit_doubts(result: Result) -> Result:
    """No fit can tell a wrong unit of time, which puts every coefficient off by the same factor."""
    doubts = [note for note in result.notes if isinstance(note, UnknownUnit)]
    reasons = (*result.reasons, *(Reason("unknown-unit", str(doubt)) for doubt in doubts))
    result = replace(result, reasons=reasons, notes=tuple(n for n in result.notes if n not in doubts))
    if result.verdict == "trusted" and any(doubt.channel is None for doubt in doubts):
        return replace(
            result, verdict="doubtful", reasons=tuple(r for r in reasons if code_of(r) != "validated")
        )
    return result


@contextmanager
def _prompt_thread_switches() -> Iterator[None]:
    """While the identifier runs Python code, acquisition waits a switch interval after each system call."""
    before = sys.getswitchinterval()
    sys.setswitchinterval(min(before, _PACED_SWITCH_INTERVAL_S))
    try:
        yield
    finally:
        if before > _PACED_SWITCH_INTERVAL_S:
            sys.setswitchinterval(before)
