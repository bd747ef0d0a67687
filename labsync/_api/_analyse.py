"""`labsync.analyse`: what a recording shows of its own dynamics, with no model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, Literal

from .._assessment._record_faults import AT_REST, reasons_not_to_fit, unusable_channels
from .._base._wording import counted
from .._conditioning._record import Record
from .._dynamics._dimension import dimension_from
from .._dynamics._frequency import frequency_of
from .._dynamics._measurement import Measurement
from .._dynamics._regime import MOST_OSCILLATIONS, Kind, Regime, regime_of
from .._loop import Limit, Limited
from .._results._reasons import Reason, code_of
from .._results._result import plain
from .._sources._open import SourceLike, open_source
from .._sources._source import Source
from ._conditioned import Conditioned, read_conditioned
from ._keywords import settings_from

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._sources._open import Address

# From a live source: enough for the exponent and the dimension to reach their accuracy.
_LIVE_OSCILLATIONS = 400


@dataclass(frozen=True)
class Observed:
    """What an analysis is drawn from. `names` and `units` are those of the record's channels."""

    record: Record
    regime: Regime
    names: tuple[str, ...]
    units: tuple[str, ...]


@dataclass(frozen=True)
class Analysis:
    """What a circuit is doing, from its samples alone. `print` shows it as the command does.

    regime: rest, periodic, quasiperiodic, chaotic, noise or unclear; `reason` gives the evidence.
    period: in cycles of the drive, or else in oscillations. None unless periodic.
    frequency, lyapunov, dimension: each has a `value` and a `stderr`, or None and why it is `withheld`.
        The first two are per `time_unit`; the exponent is the largest, in natural logarithms.
    channel: the one that was analysed. inputs: those taken as drives.
    returns: its successive maxima, or its samples at the drive's crests; NaN where they were not valid.
    """

    regime: Kind
    period: int | None
    reason: str
    frequency: Measurement
    lyapunov: Measurement
    dimension: Measurement
    samples: int
    time_unit: Literal["s", "sample"]
    channel: str | None = None
    inputs: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    returns: tuple[float, ...] = field(default=(), repr=False)
    _observed: Observed | None = field(default=None, compare=False, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that `labsync analyse --json` prints."""
        return {each.name: plain(getattr(self, each.name)) for each in fields(self) if each.compare}

    def plot(self, name: str = "summary") -> Figure:
        """A pyplot figure: summary, portrait, spectrum, return-map, section or divergence."""
        from .._views._figures._analysis import analysis_drawings
        from .._views._figures._drawing import plotted

        return plotted(analysis_drawings(self), name, "analysis")

    def save_figures(self, folder: Address) -> None:
        """Write each figure into `folder` as PNG and PDF, with its numbers as CSV."""
        from .._views._figures._analysis import analysis_drawings
        from .._views._figures._drawing import save_drawings

        save_drawings(analysis_drawings(self), folder)

    def _repr_html_(self) -> str:
        from .._views._html._analysis import analysis_html

        return analysis_html(self)

    def __repr__(self) -> str:
        period = f", period {self.period}" if self.period else ""
        return f"<Analysis of {counted(self.samples, 'sample')}: {self.regime}{period}>"

    def __str__(self) -> str:
        from .._views._text._analysis import analysis_text

        return analysis_text(self)


def analyse(
    source: SourceLike,
    *,
    channels: str | Sequence[str | int] | None = None,
    rate: float | None = None,
    options: Mapping[str, object] | None = None,
    input: str | int | Sequence[str | int] | None = None,
    duration: float | None = None,
    samples: int | None = None,
) -> Analysis:
    """Find a recording's regime, period, frequency, largest Lyapunov exponent and correlation dimension.

    No model is needed, and one probe is enough: the first channel that responds is the one analysed.
    The keywords are those of `identify`. The first 1,000 oscillations are used; a live source that is given
    no limit is read for 400. Nothing is logged.

    >>> analyse("emulator:rossler").regime
    'chaotic'
    """
    limit, settings = Limit(duration, samples), settings_from({"input": input})
    with ExitStack() as stack:
        opened = open_source(source, channels=channels, rate=rate, options=options)
        if not isinstance(source, Source):
            stack.enter_context(opened)
        wanted = _LIVE_OSCILLATIONS if opened.info.live and not limit else MOST_OSCILLATIONS
        read = read_conditioned(Limited(opened, limit), settings, wanted)
    found = _analysis_of(read, timed=opened.info.sample_interval_s is not None)
    return replace(found, samples=read.samples, notes=(*read.notes, *found.notes, *opened.info.notes))


def _analysis_of(read: Conditioned, timed: bool) -> Analysis:
    if (problem := read.problem) is None:
        assert read.reason is not None
        kind: Kind = "unclear" if code_of(read.reason) != "at-rest" else "noise" if read.noisy else "rest"
        return _without_numbers(kind, read.reason, timed)
    if faults := reasons_not_to_fit(problem):
        return _without_numbers("rest" if faults[0] == AT_REST else "unclear", faults[0], timed)
    units = [channel.unit for channel in problem.channels]
    found = analysed(problem.record, problem.names, units, timed, problem.rate_uncertainty)
    notes = [str(each.reason) for each in unusable_channels(problem).values()]
    return replace(found, notes=(*notes, *found.notes))


def _without_numbers(kind: Kind, reason: Reason, timed: bool) -> Analysis:
    none = Measurement.none("No oscillation can be made out.")
    return Analysis(kind, None, str(reason), none, none, none, 0, "s" if timed else "sample")


def analysed(
    record: Record, names: Sequence[str], units: Sequence[str], timed: bool, rate_uncertainty: float = 0.0
) -> Analysis:
    """Of a record that is already conditioned."""
    notes = []
    if len(record) > (rows := record.sampling.rows(MOST_OSCILLATIONS)):
        record = record.part(0, rows)
        notes.append(f"Only the first {MOST_OSCILLATIONS:,} oscillations were used.")
    regime = regime_of(record)
    returns, chaotic = regime.returns, regime.kind == "chaotic"
    return Analysis(
        regime.kind,
        regime.period,
        regime.why,
        frequency_of(record, regime, rate_uncertainty),
        regime.exponent,
        dimension_from(regime.embeddings) if chaotic else regime.exponent,
        len(record) * record.sampling.decimation,
        "s" if timed else "sample",
        names[returns.channel] if returns else None,
        tuple(names[c] for c in record.sampling.inputs),
        tuple(notes),
        tuple(returns.values.tolist()) if returns else (),
        Observed(record, regime, tuple(names), tuple(units)),
    )
