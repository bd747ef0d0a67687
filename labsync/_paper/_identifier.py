"""`labsync.PaperIdentifier`."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._array_source import as_rows
from .._arrays import Floats
from .._blocks import end_of
from .._errors import LabsyncError
from .._identification._result import Estimate, Result
from .._keywords import settings_from
from .._models._model import Model, model_of, system_of
from .._source import Block, Channel, SourceInfo
from ._estimator import PaperEstimator
from ._forecast import forecast
from ._tuning import Extras


class PaperIdentifier:
    """The method of Sorrentino and Ott, taken literally, on samples given a block at a time.

    It needs thousands of clean samples per oscillation, or measured derivatives; `identify` does not.
    Times are in seconds, or in samples without a rate. Constants left out come from the first 20 oscillations.

    channels: a source's `info`, or names, or `Channel`s. One with `derivative_of` replaces the filter.
    rate: samples per second, unless `info` has it.
    model, known, pin, fix, exclude: as for `identify`. `pin` adds functions of your own to the polynomials.
    coupling: gamma, or the matrix Gamma of Eq. (4), of shape (states, observed quantities).
    observation: H of Eq. (4), as expressions in the channels, such as ["x1", "x2 + x3"]. Needs a matrix.
    forgetting, filter_width, clamp: nu, T and alpha. A clamp of `math.inf` is none.
    gains: (beta_a, beta_b, beta_c), to descend by Eqs. (8) from the model's values and not solve Eqs. (13).
        They are for parameters that multiply a nonlinear function, a linear one and a constant.
    seed: start the twin and the averages at random, as the paper does. That suits states of order 1 to 100.
    on_twin: called with a position and the twin's states from there on, of shape (rows, states).

    >>> import labsync
    >>> with labsync.open_source("emulator:lorenz", options={"derivatives": "on", "noise": 0}) as source:
    ...     identifier = PaperIdentifier(source.info)
    ...     while identifier.samples < 60_000:
    ...         estimates = identifier.update(source.read())
    >>> identifier.result().verdict
    'trusted'
    """

    def __init__(
        self,
        channels: SourceInfo | Sequence[str | Channel],
        rate: float | None = None,
        *,
        model: str | os.PathLike[str] | Model = "poly2",
        known: Mapping[str, float | str] | None = None,
        pin: str | Sequence[str] | None = None,
        fix: Mapping[str, float | str] | None = None,
        exclude: str | Sequence[str] | None = None,
        coupling: ArrayLike | None = None,
        observation: Sequence[str] | None = None,
        forgetting: float | None = None,
        filter_width: float | None = None,
        clamp: float | None = None,
        gains: tuple[float, float, float] | None = None,
        seed: int | None = None,
        on_twin: Callable[[int, Floats], object] | None = None,
    ) -> None:
        try:
            gamma = None if coupling is None else np.array(coupling, float)
            betas = None if gains is None else tuple(np.array(gains, float).ravel().tolist())
        except (TypeError, ValueError) as fault:
            raise LabsyncError("the coupling and the gains must be numbers; check both") from fault
        settings = settings_from(
            {
                "method": "paper",
                "model": model,
                "known": known,
                "pin": pin,
                "fix": fix,
                "exclude": exclude,
                "coupling": None if gamma is None or gamma.ndim else float(gamma),
                "forgetting": forgetting,
                "filter_width": filter_width,
                "clamp": None if clamp == math.inf else clamp,
            }
        )
        matrix = gamma if gamma is not None and gamma.ndim else None
        observed = None if observation is None else _listed(observation)
        extras = Extras(matrix, observed, betas, seed, unclamped=clamp == math.inf)
        self._estimator = PaperEstimator(_info_of(channels, rate), settings, extras)
        self._on_twin, self._position = on_twin, 0

    @property
    def samples(self) -> int:
        """The rows taken so far."""
        return self._estimator.samples

    @property
    def estimate(self) -> Estimate | None:
        """The newest estimate. Its standard errors are NaN, and it has no equations if the twin diverged."""
        return self._estimator.estimate

    def update(self, samples: Block | ArrayLike) -> list[Estimate]:
        """Take a `Block`, or rows of shape (rows, channels) that follow straight on; return the new estimates."""
        if not isinstance(samples, Block):
            samples = Block(as_rows(samples).astype(float), self._position)
        estimates = self._estimator.update(samples, self._on_twin)
        self._position = end_of(samples)
        return estimates

    def result(self) -> Result:
        """The time-averaged coefficients, judged as the default method's are. They are never refined."""
        return self._estimator.result()

    def average(self) -> Model:
        """The model with its parameters averaged over the last 30 % of the run, with no verdict on it."""
        if (system := self._estimator.averaged_system()) is None:
            raise LabsyncError("there are no estimates to average; result().reasons says why")
        return model_of(system)

    @staticmethod
    def forecast(model: Model, runs: ArrayLike, rate: float) -> tuple[Floats, float]:
        """Run `model` from the start of each of the true system's `runs`, of shape (starts, rows, states).

        Returns the mean of |x1 - x1'| / rho1 at each row, and the time at which it reaches 10 %, or infinity.
        The runs need 10 rows or more per oscillation.
        """
        return forecast(system_of(model), np.asarray(runs, float), rate)


def _listed(texts: Sequence[str]) -> tuple[str, ...]:
    return tuple(texts.split(",") if isinstance(texts, str) else texts)


def _info_of(channels: SourceInfo | Sequence[str | Channel], rate: float | None) -> SourceInfo:
    if rate is not None and not 0 < rate < math.inf:
        raise LabsyncError(f"the rate is {rate}; give a positive number of samples per second")
    interval = None if rate is None else 1 / rate
    if isinstance(channels, SourceInfo):
        return SourceInfo(channels.channels, interval or channels.sample_interval_s)
    listed = _listed(channels) if isinstance(channels, str) else channels
    return SourceInfo(tuple(Channel(c) if isinstance(c, str) else c for c in listed), interval)
