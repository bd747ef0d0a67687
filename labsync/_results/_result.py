"""What identification gives back: estimates while it runs, and a result at the end."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import TYPE_CHECKING, Any, Literal

from ._reasons import code_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._assessment._evidence import Evidence
    from .._models._model import Model
    from .._sources._open import Address
    from ._estimate_history import Origin

Verdict = Literal["trusted", "doubtful", "failed"]


@dataclass(frozen=True)
class Term:
    """`coefficient * term` in one equation. A `minor` term is a small correction to the main ones."""

    term: str
    coefficient: float
    stderr: float
    minor: bool = False


@dataclass(frozen=True)
class Quantity:
    """A fitted value with its standard error, in base units."""

    value: float
    stderr: float
    unit: str = ""


@dataclass(frozen=True)
class Knot:
    """The value of a state at which the equations bend."""

    state: str
    value: float
    stderr: float


@dataclass(frozen=True)
class Curve:
    """A `term` of no simple form, shown as `name(argument)`.

    values: its part in the derivative of `state`, `at` these arguments. A straight line can be traded with
    the linear terms, so `stderr` is that of its shape alone.
    """

    name: str
    term: str
    argument: str
    state: str
    at: tuple[float, ...]
    values: tuple[float, ...]
    stderr: tuple[float, ...]


Equations = Mapping[str, tuple[Term, ...]]


@dataclass(frozen=True)
class Estimate:
    """The running estimate at one point of the stream.

    position: how far the stream has come, in sample intervals, as in `Block.start`.
    sync_error: the RMS distance from the samples, noise included, of a twin that is pulled towards them all
        the time, as a share of the signal's deviation. It is a running mean over about 10 oscillations (in
        the paper's method, over one update). The pull hides much of a model's error, so it shows lock only.
    event: in plain words, what happened just now (locked on, a coefficient stepped), if anything.
    """

    position: int
    equations: Equations
    sync_error: float
    event: str = ""


@dataclass(frozen=True)
class Result:
    """A circuit's equations, and whether to believe them. `print` shows it as the command does.

    Times and rates are in `time_unit`: "s", or "sample" when the source has no time base.

    states: the channels in order, then the hidden states; `units` has each one's unit, where known.
    equations: each state's time derivative. Empty, like all that follows, when the verdict is "failed".
    family: of the terms, or the name of the model.
    inputs: the channels that drive the circuit. They are no states, and may stand in terms, as may time `t`.
    curves: the terms that are free curves.
    circuit: the name of the catalogue's circuit that was fitted, or that the equations match.
    parameters: of that circuit or of a model file; `undetermined` lists those that the data does not fix.
    skew_s: how much later each channel is sampled than the first.
    period_s: the length of one oscillation.
    sync_error: the twin's RMS error on the end of the record, noise included, as a share of the signal. Its
        coefficients are fitted to the rest, and it runs free for about an oscillation from each fitted start.
    horizon_s: how long a forecast stays within 10 % of the signal.
    lyapunov, equilibria: the model's exponents, largest first, and its resting points.
    lyapunov_stderr: the exponents' errors, from the length of the runs and from the coefficients.
    reason_codes: for each of `reasons`, a word for programs to test.
    model: the same equations as a `Model`, to save, export or refit.
    """

    states: tuple[str, ...]
    verdict: Verdict
    reasons: tuple[str, ...]
    samples: int
    equations: Equations = field(default_factory=dict)
    parameters: Mapping[str, Quantity] = field(default_factory=dict)
    skew_s: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    time_unit: Literal["s", "sample"] = "s"
    family: str = ""
    knots: tuple[Knot, ...] = ()
    undetermined: tuple[str, ...] = ()
    period_s: float | None = None
    sync_error: float | None = None
    horizon_s: float | None = None
    lyapunov: tuple[float, ...] = ()
    equilibria: tuple[tuple[float, ...], ...] = ()
    model: Model | None = field(default=None, compare=False, repr=False)
    _evidence: Evidence | None = field(default=None, compare=False, repr=False)
    _origin: Origin | None = field(default=None, compare=False, repr=False)
    lyapunov_stderr: tuple[float, ...] = ()
    circuit: str = ""
    curves: tuple[Curve, ...] = ()
    inputs: tuple[str, ...] = ()

    @property
    def _symbols(self) -> tuple[str, ...]:
        """The names that a term may hold."""
        return tuple(dict.fromkeys([*self.states, *self.inputs, "t"]))

    @property
    def reason_codes(self) -> tuple[str, ...]:
        return tuple(map(code_of, self.reasons))

    def to_dict(self) -> dict[str, Any]:
        """The object that `labsync identify --json` prints."""
        names = [*(each.name for each in fields(self) if each.compare), "reason_codes"]
        return {name: plain(getattr(self, name)) for name in names}

    def plot(self, name: str = "summary") -> Figure:
        """A pyplot figure: summary, attractors, return-map, section, nonlinearity, traces, forecast, spectrum
        or coefficients. With no equations, those of an `Analysis` stand in.
        """
        from .._views._figures._result import plot

        return plot(self, name)

    def report(self, path: Address, *, figures: Address | None = None) -> None:
        """Write the HTML page of `labsync report`, and each figure as PNG, PDF and CSV into `figures`."""
        from .._views._html._report import write_report

        write_report(self, path, figures)

    def _repr_html_(self) -> str:
        from .._views._html._result import result_html

        return result_html(self)

    def __repr__(self) -> str:
        family = f", {self.family}" if self.family else ""
        return f"<Result for {', '.join(self.states)}: {self.verdict}{family}>"

    def __str__(self) -> str:
        from .._views._text._result import result_text

        return result_text(self)


def plain(value: Any) -> Any:
    if is_dataclass(value):
        return plain(vars(value))
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, str):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value
