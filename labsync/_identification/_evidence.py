"""The numbers behind a result, kept for drawing it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from .._arrays import Floats
from .._conditioning._record import Record
from ._validation import Validation


@dataclass(frozen=True)
class Evidence:
    """record: the conditioned samples that were fitted.
    tuning: the period, noise, decimation and so on that the run used, by their names in `Settings`.

    The rest is None where no model could be fitted.
    track: the twin's states at the record's rows. residuals: samples less twin, the chain allowed for.
    free_run: the model on its own; shape (runs, rows, states), with no run if it left the attractor.
    forecast: the error of a forecast that is one, two, ... rows old, as a share of the signal.
    """

    record: Record
    tuning: Mapping[str, float | tuple[float, ...]]
    track: Floats | None = None
    residuals: Floats | None = None
    free_run: Floats | None = None
    forecast: Floats | None = None
    validation: Validation | None = None
