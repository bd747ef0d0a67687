"""Stand-ins for both ends of the loop: a scripted source, and an estimator that fingerprints its input."""

import hashlib
import time

import numpy as np
import pytest

from labsync import Block, Channel, Estimate, Result, Source, SourceInfo
from labsync._cli import main
from labsync._results._result import Term
from labsync._sessions import SessionWriter

CHANNELS = (Channel("a", "V"), Channel("b", "A", lag_s=1e-6))
INFO = SourceInfo(CHANNELS, 1e-3, "scripted")


def ramp(start, rows, **fields):
    """A block whose values tell its positions."""
    positions = np.arange(start, start + rows, dtype=float)
    return Block(
        np.column_stack([positions, np.sin(positions)]), start, **({"continues": start > 0} | fields)
    )


def ramps(count, rows=100):
    return (ramp(number * rows, rows) for number in range(count))


def flattened(blocks):
    """A stream as rows of position, continues, samples and invalid flags, however it was cut."""
    parts = [
        np.column_stack(
            [
                block.start + np.arange(len(block)),
                (np.arange(len(block)) > 0) | block.continues,
                block.samples,
                np.zeros(block.samples.shape) if block.invalid is None else block.invalid,
            ]
        )
        for block in blocks
    ]
    return np.concatenate(parts).astype(float)


def write_session(path, blocks, info=INFO, settings=None):
    with SessionWriter(path, info, settings) as log:
        for block in blocks:
            log.add_block(block)
    return log.path


class Scripted(Source):
    """Delivers the blocks of an iterable, which may wait or raise."""

    def __init__(self, blocks, pause=0.0, **info):
        self.info = SourceInfo(**(vars(INFO) | info))
        self._blocks, self._pause = iter(blocks), pause
        self.rows_read = 0
        self.closed = False

    def read(self):
        time.sleep(self._pause)
        block = next(self._blocks, None)
        self.rows_read += len(block or ())
        return block

    def close(self):
        self.closed = True


class Fingerprinter:
    """Gives an estimate every 100 rows, settles at row 1234, and reports a hash of all that it took."""

    SETTLES_AT = 1234
    estimate = None

    def __init__(self, info, settings):
        self.info, self.settings = info, settings
        self.samples, self.finished = 0, False
        self._hash = hashlib.sha256()

    def before_update(self, block):
        """For tests to replace."""

    def update(self, block):
        self.before_update(block)
        if self.settings.until_settled:
            block = block.rows(0, self.SETTLES_AT - self.samples)
        self._hash.update(flattened([block]).tobytes())
        counts = range(self.samples + 1, self.samples + len(block) + 1)
        estimates = [
            Estimate(
                block.start + row + 1, {"a": (Term("b", count, 0.5),)}, 0.01, "Locked on." * (count == 100)
            )
            for row, count in enumerate(counts)
            if count % 100 == 0
        ]
        self.samples += len(block)
        self.estimate = estimates[-1] if estimates else self.estimate
        self.finished = self.settings.until_settled and self.samples == self.SETTLES_AT
        return estimates

    def result(self):
        return Result(("a", "b"), "trusted", (self._hash.hexdigest(),), self.samples)


def use_fingerprinter(monkeypatch):
    """Put it in the identifier's place, and return the list that collects each one made."""
    made = []

    def make(info, settings, _store):
        made.append(Fingerprinter(info, settings))
        return made[-1]

    monkeypatch.setattr("labsync._api._identify.make_estimator", make)
    return made


def run_command(line, capsys):
    """Run `labsync LINE` in this process; returns the exit status, standard output and standard error."""
    with pytest.raises(SystemExit) as ended:
        main(line.split())
    return ended.value.code, *capsys.readouterr()
