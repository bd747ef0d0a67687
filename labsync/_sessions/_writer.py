"""Writing a session on a thread of its own, so that a slow sync never holds up acquisition."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Self

from .._base._errors import LabsyncError
from .._base._wording import counted
from .._results._result import Estimate
from .._sources._blocks import joined
from .._sources._source import Block, SourceInfo
from .._sources._stream_counts import Tally
from . import _database as _files
from ._format import Event, State, checksummed, describe_source, estimate_row
from ._packing import Packed, pack

_SYNC_EVERY_S = 0.25
_SYNC_EVERY_BYTES = 8 << 20
# Keeps the main file nearly complete, for whoever copies it without its write-ahead log.
_CHECKPOINT_EVERY_S = 2.0
# How much may wait for the disk before `add_block` waits too. A paced source would then lose samples.
_PACED_WAITING_BYTES = 64 << 20

_INSERT_BLOCK = (
    f"INSERT INTO blocks (written, {', '.join(Packed._fields)}) VALUES (?{', ?' * len(Packed._fields)})"
)


@dataclass
class _Batch:
    """What one transaction writes."""

    blocks: list[Block] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    estimates: list[Estimate] = field(default_factory=list)
    skips: list[tuple[int, int]] = field(default_factory=list)
    meta: dict[str, object] = field(default_factory=dict)
    sample_bytes: int = 0


class SessionWriter:
    """A new session at `where`: a file, a folder for a dated name, or None for the current folder.

    Any thread may add to it. When the disk fails, `fault` is set and whatever is added later is ignored.
    """

    def __init__(
        self,
        where: str | os.PathLike[str] | None,
        info: SourceInfo,
        settings: Mapping[str, object] | None = None,
    ) -> None:
        self.fault: LabsyncError | None = None
        self._tally = Tally(info)
        self._block_count = self._skip_count = self._skipped = self.synced_rows = 0
        started = datetime.now().astimezone()
        meta = {
            "labsync_version": version("labsync-hil"),
            "started": started.isoformat(),
            "source": describe_source(info),
            "settings": settings,
            "state": "running",
            "progress": self._progress(),
        }
        self._claim, self._database = _files.create(Path(where or "."), started, meta)
        self.path = self._claim.path
        self._most_waiting = _PACED_WAITING_BYTES if info.paced else _SYNC_EVERY_BYTES
        self._batch = _Batch()
        self._closing = False
        self._ending: State = "finished"
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._keep_writing, name="labsync log", daemon=True)
        self._thread.start()

    def add_block(self, block: Block) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._batch.sample_bytes < self._most_waiting or self.fault)
            if len(block) and not self.fault:
                self._batch.blocks.append(block)
                self._batch.sample_bytes += block.samples.nbytes
                if self._batch.sample_bytes >= _SYNC_EVERY_BYTES:
                    self._changed.notify_all()

    def add_event(self, event: Event) -> None:
        with self._changed:
            self._batch.events.append(event)

    def add_estimates(self, estimates: Iterable[Estimate]) -> None:
        with self._changed:
            self._batch.estimates += estimates

    def add_skip(self, start: int, stop: int, rows: int) -> None:
        """The identifier did not take the `rows` rows between these positions."""
        with self._changed:
            self._batch.skips.append((int(start), int(stop)))
            self._skipped += rows

    def set_settings(self, settings: Mapping[str, object]) -> None:
        with self._changed:
            self._batch.meta["settings"] = settings

    def set_result(self, result: Mapping[str, object]) -> None:
        with self._changed:
            self._batch.meta["result"] = result

    def mark(self, ending: State) -> None:
        """How the run ends, if not as "finished". It is stored on closing."""
        self._ending = ending

    def close(self) -> None:
        """Write what is left. Closing twice is harmless."""
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not None:
            self.mark("failed" if issubclass(kind, Exception) else "stopped")
        self.close()
        if self._ending == "failed" and not self._tally.counts.rows:
            self.path.unlink(missing_ok=True)  # It holds nothing, and would bar the name to a second try.

    def _keep_writing(self) -> None:
        try:
            checkpointed = time.monotonic()
            while self._write_next_batch():
                if time.monotonic() - checkpointed > _CHECKPOINT_EVERY_S:
                    self._database.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
                    checkpointed = time.monotonic()
        except Exception as fault:
            self._give_up(fault)
        finally:
            _files.fold(self._database)
            self._claim.release()

    def _write_next_batch(self) -> bool:
        """Returns False after the last one."""
        with self._changed:
            self._changed.wait_for(
                lambda: self._closing or self._batch.sample_bytes >= _SYNC_EVERY_BYTES, _SYNC_EVERY_S
            )
            batch, self._batch, last = self._batch, _Batch(), self._closing
            self._changed.notify_all()
        if last:
            batch.meta["state"] = self._ending
        if batch.blocks or batch.events or batch.estimates or batch.skips or batch.meta:
            self._commit(batch)
        return not last

    def _commit(self, batch: _Batch) -> None:
        database = self._database
        database.execute("BEGIN")
        for block in joined(batch.blocks):
            database.execute(_INSERT_BLOCK, (time.time(), *pack(block)))
            self._tally.add(block)
            self._block_count += 1
        # A file name that is not valid Unicode must not stop the log.
        events = [(int(e.position), e.kind, e.text.encode(errors="replace").decode()) for e in batch.events]
        database.executemany("INSERT INTO events VALUES (NULL, ?, ?, ?, ?)", map(checksummed, events))
        estimates = map(checksummed, map(estimate_row, batch.estimates))
        database.executemany("INSERT INTO estimates VALUES (NULL, ?, ?, ?, ?)", estimates)
        database.executemany("INSERT INTO skips VALUES (?, ?, ?)", map(checksummed, batch.skips))
        self._skip_count += len(batch.skips)
        _files.store_meta(database, {"progress": self._progress(), **batch.meta})
        database.execute("COMMIT")
        self.synced_rows = self._tally.counts.rows

    def _progress(self) -> dict[str, object]:
        counts = asdict(self._tally.counts)
        return {"blocks": self._block_count, "skips": self._skip_count, "skipped": self._skipped, **counts}

    def _give_up(self, fault: Exception) -> None:
        with self._changed:
            self.fault = LabsyncError(
                f"writing to {self.path} failed ({fault}), so the run stopped. The file is readable, with "
                f"{counted(self.synced_rows, 'sample')}. If the disk is full, make room or log elsewhere"
            )
            self._changed.notify_all()
        with suppress(sqlite3.Error):
            self._database.rollback()
            _files.store_meta(self._database, {"state": "failed"})
