"""`labsync.check`: does a model, with its values as they stand, synchronise with a circuit?"""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from .._assessment._chain_notes import chain_notes
from .._assessment._record_faults import cycle
from .._assessment._score_test import Mismatch, mismatch
from .._base._array_types import Floats
from .._base._errors import LabsyncError
from .._base._si_numbers import parse_number
from .._base._wording import counted
from .._fitting._fit import Fit
from .._fitting._response import LAG_STEP, Lag
from .._loop import Run, stop_on_signals
from .._models._model import Model, as_model, model_of, system_of
from .._models._system import System, check_in_seconds, units_of
from .._results._limits import TRUSTED_DIVERGED_SHARE, TRUSTED_EXCESS, USER_MODEL_MARGIN
from .._results._reasons import code_of
from .._results._result import Quantity, Result, plain
from .._sources._open import SourceLike, open_source
from .._sources._source import Source
from ._identify import SessionChoice, open_run

TOLERANCE = 0.002
# A record that could hide a mismatch of this share of the signal proves nothing by hiding it.
_COARSEST_RESOLUTION = 0.01
_LEFT_OUT = ("clipping", "missing-samples", "outliers", "unknown-unit")

Outcome = Literal["passed", "failed", "inconclusive"]


@dataclass(frozen=True)
class Check:
    """Whether a model synchronises with a circuit. It is true only if it "passed"; `print` says why.

    sync_error: as that of a `Result`.
    mismatch: the part of the twin's error that is owed to the model's values, which `tolerance` limits.
    held: the parameters, as they were tested. fitted: all that was fitted: gains, offsets, lags, time scale.
    """

    verdict: Outcome
    reasons: tuple[str, ...]
    samples: int
    tolerance: float
    held: Mapping[str, float]
    sync_error: float | None = None
    mismatch: float | None = None
    fitted: Mapping[str, Quantity] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.verdict == "passed"

    def to_dict(self) -> dict[str, Any]:
        """The object that `labsync check --json` prints."""
        return dict(plain(self))

    def _repr_html_(self) -> str:
        from .._views._html._check import check_html

        return check_html(self)

    def __repr__(self) -> str:
        return f"<Check of {counted(self.samples, 'sample')}: {self.verdict}>"

    def __str__(self) -> str:
        from .._views._text._check import check_text

        return check_text(self)


def check(
    model: str | os.PathLike[str] | Model,
    source: SourceLike,
    *,
    known: Mapping[str, float | str] | None = None,
    tolerance: float = TOLERANCE,
    channels: str | Sequence[str | int] | None = None,
    rate: float | None = None,
    options: Mapping[str, object] | None = None,
    duration: float | None = None,
    samples: int | None = None,
    session: SessionChoice = None,
) -> Check:
    """Test a model against a circuit without refitting it. Only the measuring chain is fitted.

    model: a `Model`, a file or a name. known: values that replace those written in it.
    tolerance: the share of the signal by which the twin may miss on account of the model's values.
    The other arguments are those of `identify`.

    >>> check("chua", "emulator:chua", known={"R": "1.8k", "E": 1.083}, session=False).verdict
    'passed'
    """
    trial = Trial(model, known or {}, tolerance)
    with (
        trial.run_on(
            source, channels, rate, options, duration=duration, samples=samples, session=session
        ) as run,
        stop_on_signals(run.stop) if run.info.live else nullcontext(),
    ):
        return trial.judge(run.execute())


class Trial:
    """An ordinary identification in which every parameter is known, and the reading of its result."""

    def __init__(
        self, model: str | os.PathLike[str] | Model, known: Mapping[str, float | str], tolerance: float
    ) -> None:
        self._tolerance = parse_number(tolerance, "the tolerance")
        if not 0 < self._tolerance < 1:
            raise LabsyncError(f"the tolerance is {tolerance}; give a share of the signal, such as 0.01")
        self._system = system_of(as_model(model).with_values(known))
        self._time_scale = None if (name := _time_scale(self._system)) in known else name
        self._held = {name: v for name, v in self._system.parameters.items() if name != self._time_scale}
        self._model = model_of(replace(self._system, fixed=frozenset(self._held)))

    @contextmanager
    def run_on(
        self,
        source: SourceLike,
        channels: str | Sequence[str | int] | None,
        rate: float | None,
        options: Mapping[str, object] | None,
        **keywords: Any,
    ) -> Iterator[Run]:
        opened = open_source(source, channels=channels, rate=rate, options=options)
        with nullcontext() if isinstance(source, Source) else opened:
            if opened.info.sample_interval_s is not None:
                check_in_seconds(self._system, "the source")
            elif self._system.time_unit == "s" and not self._time_scale:
                raise LabsyncError("the model is in seconds and the source has no time base; give --rate")
            with open_run(opened, model=self._model, known={}, method="default", **keywords) as run:
                yield run

    def judge(self, result: Result) -> Check:
        evidence, tolerance = result._evidence, self._tolerance
        # A curve in the model was given here, not found.
        notes = tuple(note for note in result.notes if code_of(note) != "free-curve")
        if evidence is None or evidence.fit is None or evidence.validation is None:
            return Check("inconclusive", result.reasons, result.samples, tolerance, self._held, notes=notes)
        fit, excess = evidence.fit, evidence.validation.excess
        owed = None
        verdict: Outcome
        if (
            excess.max() <= max(USER_MODEL_MARGIN * TRUSTED_EXCESS, tolerance)
            and fit.diverged_share < TRUSTED_DIVERGED_SHARE
        ):
            owed = mismatch(fit, list(self._held))
            verdict, reason = _weigh(owed, tolerance, float(excess.max()))
        else:
            verdict, reason = "failed", _astray(fit, excess)
        return Check(
            verdict,
            (reason,),
            result.samples,
            tolerance,
            self._held,
            result.sync_error,
            None if owed is None else owed.share,
            _fitted(fit, result.time_unit),
            (*self._caveats(fit, result), *notes),
        )

    def _caveats(self, fit: Fit, result: Result) -> Iterator[str]:
        if cycle(fit.record) is not None:
            yield "The circuit is periodic, so the model was tested along one closed orbit only."
        if self._system.time_unit == "sample":
            yield "The model counts time in samples, so this record was taken to have the rate of its own."
        names = fit.system.states[: fit.record.samples.shape[1]]
        yield from chain_notes(fit.chain, names, fit.record.sampling, result.time_unit == "s")
        yield from (reason for reason in result.reasons if code_of(reason) in _LEFT_OUT)


def _time_scale(system: System) -> str | None:
    """Dimensionless equations say nothing of a circuit's speed: their one rate is a matter of the bench."""
    rates = [
        name for name in system.parameters if system.units.get(name) == "1/s" and name not in system.fixed
    ]
    probed = system.states[: system.measured] or system.outputs
    dimensionless = all(system.units.get(state) == "1" for state in probed)
    return rates[0] if dimensionless and len(rates) == 1 else None


def _astray(fit: Fit, excess: Floats) -> str:
    worst = int(excess.argmax())
    lost = (
        f", and runs away in {fit.diverged_share:.0%} of the record"
        if fit.diverged_share >= TRUSTED_DIVERGED_SHARE
        else ""
    )
    return (
        f"The twin does not synchronise: beyond the noise, it misses {fit.system.states[worst]} by "
        f"{excess[worst]:.1%} of the signal{lost}. Check the values and the order of --channels, or refit "
        "with labsync identify --model."
    )


def _weigh(owed: Mismatch, tolerance: float, excess: float) -> tuple[Outcome, str]:
    if owed.share > max(tolerance, owed.resolution):
        suspect = f" It points most at {owed.suspect}." if owed.suspect else ""
        return "failed", (
            f"The twin follows the circuit, but the model's values make it miss by {owed.share:.2%} of the "
            f"signal, over the tolerance of {tolerance:.2%}.{suspect} Refit with labsync identify --model, "
            "or raise --tolerance."
        )
    if owed.resolution > max(tolerance, _COARSEST_RESOLUTION):
        return "inconclusive", (
            f"The twin follows the circuit, but this record would hide a mismatch of {owed.resolution:.1%} "
            "of the signal. Record for longer or with less noise."
        )
    closeness = f"to within {excess:.1%} of the signal" if excess >= 0.005 else "down to the noise"
    limit = (
        f"within the tolerance of {tolerance:.2%}"
        if owed.resolution <= tolerance
        else f"though this record resolves no less than {owed.resolution:.2%}"
    )
    return (
        "passed",
        f"The twin synchronises {closeness}. The model's values cost it {owed.share:.2%}, {limit}.",
    )


def _fitted(fit: Fit, time_unit: str) -> dict[str, Quantity]:
    information, system, step = fit.information, fit.system, fit.record.sampling.step
    if not information.names:
        return {}
    lags: dict[str, str] = {Lag(c): f"{state}_lag" for c, state in enumerate(system.states)}
    lags[LAG_STEP] = "lag_per_channel"
    found = {}
    for name, value, variance in zip(
        information.names, information.values, np.diag(information.covariance()), strict=True
    ):
        value, error = float(value), float(np.sqrt(variance))
        if name in lags:
            found[lags[name]] = Quantity(value * step, error * step, time_unit)
        elif name in system.parameters:
            found[name] = Quantity(value, error, units_of(system, time_unit == "s").get(name, ""))
    return found
