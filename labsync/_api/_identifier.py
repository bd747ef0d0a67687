"""`labsync.Identifier`: the loop's estimator, for programs that bring their own samples."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Unpack

from numpy.typing import ArrayLike

from .._base._errors import LabsyncError
from .._loop import Spool
from .._methods._choice import make_estimator
from .._methods._estimator import Estimator
from .._results._result import Estimate, Result
from .._sources._array_source import as_rows
from .._sources._blocks import end_of, pieces
from .._sources._source import Block, Channel, SourceInfo
from ._keywords import StreamKeywords, settings_from


class Identifier:
    """Takes samples a block at a time. Its numbers do not depend on how the samples are cut into blocks.

    channels: their names, or `Channel`s, or a source's `info`, which gives the rate too. By default they
        are x1, x2 and so on, as many as the first block has.
    rate: samples per second. Without it, time is counted in samples.
    The other keywords are the settings of `identify`, from `model` to `clamp`, and `all_rows`.

    It cannot tell whether it keeps up with a source, so its running estimates are those of a recording:
    while the circuit is steady, they are fitted to few of the rows.

    >>> from labsync import open_source
    >>> with open_source("emulator:lorenz") as source:
    ...     identifier = Identifier(source.info)
    ...     while identifier.estimate is None:
    ...         _ = identifier.update(source.read())
    >>> identifier.estimate.sync_error < 0.02
    True
    """

    def __init__(
        self,
        channels: SourceInfo | str | Sequence[str | Channel] | None = None,
        *,
        rate: float | None = None,
        **settings: Unpack[StreamKeywords],
    ) -> None:
        if rate is not None and not 0 < rate < math.inf:
            raise LabsyncError(f"the rate is {rate}; give a positive number of samples per second")
        self._settings, self._interval = settings_from(settings), None if rate is None else 1 / rate
        self._estimator: Estimator | None = None
        self._position, self._rate_uncertainty = 0, 0.0
        if isinstance(channels, SourceInfo):
            self._rate_uncertainty = 0.0 if rate else channels.rate_uncertainty
            self._interval, channels = self._interval or channels.sample_interval_s, channels.channels
        if channels is not None:
            self._begin(channels.split(",") if isinstance(channels, str) else channels)

    def _begin(self, channels: Sequence[str | Channel]) -> Estimator:
        described = tuple(each if isinstance(each, Channel) else Channel(str(each)) for each in channels)
        self._estimator = self._estimator_for(
            SourceInfo(described, self._interval, rate_uncertainty=self._rate_uncertainty)
        )
        return self._estimator

    def _estimator_for(self, info: SourceInfo) -> Estimator:
        return make_estimator(info, self._settings, Spool() if self._settings.all_rows else None)

    @property
    def samples(self) -> int:
        """The rows taken so far."""
        return self._estimator.samples if self._estimator else 0

    @property
    def estimate(self) -> Estimate | None:
        """The newest estimate, or None until the twin has locked on, some 50 oscillations in."""
        return self._estimator.estimate if self._estimator else None

    def update(self, samples: Block | ArrayLike) -> list[Estimate]:
        """Take a `Block`, or rows of shape (rows, channels) that follow on; return the new estimates.

        NaN marks a missing sample. After a gap, give a `Block` with `continues=False`.
        """
        block = samples if isinstance(samples, Block) else Block(as_rows(samples), self._position)
        estimator = self._estimator or self._begin([f"x{i + 1}" for i in range(block.samples.shape[-1])])
        self._position = end_of(block)
        return [estimate for piece in pieces(block) for estimate in estimator.update(piece)]

    def result(self) -> Result:
        """Fit and judge all that has been taken so far. More samples may follow."""
        if self._estimator is None:
            raise LabsyncError("there are no samples yet; call update first")
        return self._estimator.result()
