"""Running a model on its own."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Mapping

import numpy as np

from ..._base._array_types import Floats
from ..._base._errors import LabsyncError
from ..._base._si_numbers import parse_number
from .._drives import check_usual_drives, explained_columns, self_driven
from .._system import System
from ._interpreter import evaluator
from ._orbit import NEAR_REST, own_orbit

_OSCILLATIONS, _ROWS_PER_OSCILLATION = 200, 50
_ROWS_WITHOUT_OSCILLATION = 2000
FEWEST_ROWS, MOST_ROWS, _MOST_OSCILLATIONS = 10, 5_000_000, 100_000
_MOST_STEPS_PER_ROW = 200_000
# A hundred times what a stiff diode takes. An orbit that needs more is spiralling out, ever faster.
_MOST_SLOPES_PER_OSCILLATION = 300_000


def _orbit_and_period(system: System) -> tuple[Floats, float | None]:
    """A point of the model's own orbit and its period; one near rest and None if it has no orbit."""
    near = np.array(system.start or [NEAR_REST] * len(system.states))
    with np.errstate(all="ignore"):
        orbit = own_orbit(system, near)
    return (near, None) if orbit is None else (orbit.points[-1], float(np.median(orbit.periods)))


def start_of(system: System) -> tuple[float, ...]:
    """Of the explained states."""
    whole = system.start or _orbit_and_period(system)[0].tolist()
    return tuple(whole[i] for i in explained_columns(system))


def first_state(system: System, start: Mapping[str, float | str]) -> list[float]:
    """The explained states' usual start, with the user's values put in."""
    if unknown := [name for name in start if name not in system.explained]:
        raise LabsyncError(f"the model has no state {unknown[0]!r}; it has {', '.join(system.explained)}")
    usual = zip(system.explained, start_of(system), strict=True)
    return [parse_number(start.get(state, value), state) for state, value in usual]


def simulate(
    system: System, duration: float | None, rate: float | None, start: Mapping[str, float | str]
) -> tuple[Floats, Floats]:
    """As `Model.simulate`."""
    check_usual_drives(system, "give a recording of it with --drive")
    first, closed = first_state(system, start), self_driven(system)
    period = _orbit_and_period(system)[1]
    times = _times(duration, rate, period, system.time_unit)
    return times, _integrate(closed, [*first, 0.0] if closed.clock else first, times, period)[:, : len(first)]


def _times(duration: float | None, rate: float | None, period: float | None, unit: str) -> Floats:
    for name, value in {"duration": duration, "rate": rate}.items():
        if value is not None and not 0 < value < math.inf:
            raise LabsyncError(f"the {name} is {value}; give a positive number")
    if duration is None:
        if period is None:
            raise LabsyncError(
                "the model does not keep oscillating, so it has no natural length; give a duration"
            )
        duration = _OSCILLATIONS * period
    if rate is None:
        natural = _ROWS_PER_OSCILLATION / period if period else _ROWS_WITHOUT_OSCILLATION / duration
        # Rows in samples can only be numbered, so they are the record's own.
        rate = float(f"{natural:.2g}") if unit == "s" else 1.0
    if not FEWEST_ROWS <= duration * rate <= MOST_ROWS:
        raise LabsyncError(
            f"a duration of {duration:g} at a rate of {rate:g} makes {duration * rate:.3g} rows; "
            f"choose them to make {FEWEST_ROWS} to {MOST_ROWS:,}"
        )
    if period and duration > _MOST_OSCILLATIONS * period:
        raise LabsyncError(
            f"a duration of {duration:g} is over the limit of {_MOST_OSCILLATIONS:,} oscillations; "
            f"give at most {_MOST_OSCILLATIONS * period:.2g}"
        )
    return np.arange(round(duration * rate)) / rate


def _integrate(system: System, first: list[float], times: Floats, period: float | None) -> Floats:
    """By LSODA, which picks its own steps and copes with a stiff diode."""
    from scipy.integrate import ODEintWarning, odeint

    field, work = evaluator(system.program, len(first)), Counter[int]()

    def slopes(state: Floats, time: float) -> Floats:
        found, oscillation = field(state), int(time / period) if period else 0
        work[oscillation] += bool(period)
        if not math.isfinite(found.sum()) or work[oscillation] > _MOST_SLOPES_PER_OSCILLATION:
            raise lost(f"near time {time:.3g} {system.time_unit}")
        return found

    with np.errstate(all="ignore"), warnings.catch_warnings(action="error", category=ODEintWarning):
        try:
            return np.asarray(odeint(slopes, first, times, rtol=1e-9, atol=1e-15, mxstep=_MOST_STEPS_PER_ROW))
        except ODEintWarning:
            raise lost("or changes too fast for the rate") from None


def lost(when: str) -> LabsyncError:
    return LabsyncError(f"the model runs off to infinity {when}; check its values, or start it elsewhere")
