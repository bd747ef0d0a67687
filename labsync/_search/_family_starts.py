"""The families of terms that a record suggests, each with starting values from the derivative filter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base._array_types import Floats
from .._base._errors import LabsyncError
from .._conditioning._record import Record
from .._fitting._measuring_chain import multiplexed_lags
from .._models._choice import ModelChoice
from .._models._library import MOST_COEFFICIENTS, Coefficient, Library, coefficient_count
from .._models._nonlinearities import KINDS
from .._models._nonlinearities._free_curve import FreeCurve
from .._models._nonlinearities._nonlinearity import Nonlinearity
from .._models._nonlinearities._power import Power
from ._curve_evidence import CurveEvidence
from ._directions import DirectionSearch, several_directions
from ._leaky_state import leaky_state
from ._problem import Problem
from ._term_constraints import TermConstraints
from ._weak_form import FamilyStart, WeakForm

# The filter is cheap, and looks far, since a circuit may stay long on one scroll.
_FILTERED_OSCILLATIONS = 400
# Rounded corners in a free curve: enough for a diode's knee, or for two bends each way.
FREE_CORNERS = 12
# Of the named shapes besides knots, so many are tried: the filter's bias can misjudge the best.
_SHAPES_TRIED = 3
# Spacings of a multiplexed converter that are tried each way, up to one row for all channels.
_LAG_STEPS = 4
# No circuit that labs build has more nonlinear parts.
MOST_CURVES = 3
# The factor by which a further knot must cut what a curve leaves unexplained.
_PER_KNOT = 1.3
# In the score, for each channel and two more. No shape is tried where a free curve is so far behind the
# quadratic, as the comparison would not fit it.
_FAR_BEHIND = np.log(2)

Shape = tuple[Nonlinearity, ...]


def check_family(choice: ModelChoice, channels: int) -> None:
    count = coefficient_count(channels, choice.degree or 0)
    if count > MOST_COEFFICIENTS:
        raise LabsyncError(
            f"{choice.name} on {channels} channels has {count} coefficients and the limit is "
            f"{MOST_COEFFICIENTS}; choose a lower degree, or write a model file"
        )


def family_starts(
    problem: Problem, constraints: TermConstraints, orders: Sequence[int] = ()
) -> list[FamilyStart]:
    """With so many derivatives of each channel as hidden states. None if the stretches are too short."""
    record = _filtered_part(problem)
    known, count = problem.known_lags(), len(problem.channels)

    def form(lags: Floats) -> WeakForm:
        return WeakForm(record, lags, problem.filter_width, orders)

    def started(weak: WeakForm, library: Library) -> FamilyStart:
        library = constraints.offered(library)
        return weak.start(library, constraints.rules(library))

    weak = form(np.zeros(count) if known is None else known)
    if weak.windows < 4 * (weak.points.shape[1] + 1):
        return []
    starts = [started(weak, library) for library in _libraries(problem, weak)]
    # A hidden derivative takes up any lag.
    other_lags = multiplexed_lags(record, _LAG_STEPS)[1:] if known is None and not orders else []
    if not other_lags:
        return starts
    leader = min(starts, key=lambda each: each.score + np.log(len(each.values) + 1))
    best = min(map(form, other_lags), key=lambda trial: started(trial, leader.library).score)
    if started(best, leader.library).score >= leader.score:
        return starts
    return [started(best, library) for library in _libraries(problem, best)]


def starts_with_leaky_state(
    problem: Problem, constraints: TermConstraints, orders: Sequence[int]
) -> list[FamilyStart]:
    """Polynomials, with one hidden state besides so many derivatives of each channel."""
    record, known = _filtered_part(problem), problem.known_lags()
    lags = np.zeros(len(problem.channels)) if known is None else known
    weak = WeakForm(record, lags, problem.filter_width, orders)
    if weak.windows < coefficient_count(weak.points.shape[1] + 1, 2):
        return []
    state = leaky_state(weak, record, weak.linear_library(problem.names))
    weak = weak.with_state(state.track)
    linear = weak.linear_library(problem.names)
    equation: dict[str, float] = {
        Coefficient(linear.states[-1], label): value for label, value in state.feeds.items()
    }
    equation[Coefficient(linear.states[-1], linear.states[-1])] = -state.leak
    main = Coefficient(linear.states[-1], state.main_feed)
    held = {**linear.held, main: equation.pop(main)}
    libraries = (replace(linear, held=held).with_degree(degree) for degree in (2, 3))
    starts = [weak.start(library, constraints.rules(library)) for library in libraries]
    return [replace(start, values={**start.values, **equation}) for start in starts]


def starts_with_several_curves(
    problem: Problem, constraints: TermConstraints, lags: Floats
) -> list[FamilyStart]:
    """With no hidden state: each curve in its likeliest named shape, and all of them free."""
    weak = WeakForm(_filtered_part(problem), lags, problem.filter_width)
    named = free = linear = weak.linear_library(problem.names)
    directions = several_directions(weak, linear, MOST_CURVES)
    for direction in directions if directions[1:] else ():
        others = [other for other in directions if other != direction]
        evidence = DirectionSearch(weak, linear, others).evidence(direction)
        curves = curves_for(evidence, problem.settings.choice)
        named = named.with_curve(direction, likeliest(curves, evidence)[0])
        free = free.with_curve(direction, curves[-1])
    libraries = map(
        constraints.offered, [named, free][: 1 + problem.settings.choice.automatic] if named.bends else ()
    )
    return [weak.start(library, constraints.rules(library)) for library in libraries]


def likeliest(curves: list[Shape], evidence: CurveEvidence) -> list[Shape]:
    """The named ones, the best for their number of terms first."""
    named = [bends for bends in curves if not isinstance(bends[0], FreeCurve)]
    return sorted(named, key=lambda bends: evidence.left(bends) * _PER_KNOT ** len(bends))


def _filtered_part(problem: Problem) -> Record:
    return problem.record.part(
        0, min(problem.first_unseen, problem.record.sampling.rows(_FILTERED_OSCILLATIONS))
    )


def _libraries(problem: Problem, weak: WeakForm) -> list[Library]:
    choice, linear = problem.settings.choice, weak.linear_library(problem.names)
    if choice.degree:
        return [linear.with_degree(choice.degree)]
    states, channels = len(linear.states), len(problem.channels)
    degrees = [d for d in (2, 3) if choice.automatic and coefficient_count(states, d) <= MOST_COEFFICIENTS]
    found = [linear.with_degree(degree) for degree in degrees]
    search, bar = DirectionSearch(weak, linear), np.inf
    if 2 in degrees:
        quadratic = weak.unexplained(weak.smoothed(found[0].columns(weak.points)))
        bar = np.log(quadratic).sum() + _FAR_BEHIND * (channels + 2)
    for direction in dict.fromkeys(
        each for among in sorted({channels, states}) for each in search.best(among)
    ):
        curves = curves_for(search.evidence(direction), choice) if search.score(direction) < bar else []
        # A power of one measured state is in the polynomials already.
        spare = not (direction.oblique or linear.hidden)
        found += [
            linear.with_curve(direction, bends)
            for bends in curves
            if not (spare and isinstance(bends[0], Power))
        ]
    return found


def curves_for(evidence: CurveEvidence, choice: ModelChoice) -> list[Shape]:
    """Knots, the likeliest other shapes, and a free curve, as far as `choice` allows them."""
    shapes = [bends for kind in KINDS if choice.allows(kind.family) for bends in evidence.shapes(kind)]
    single = sorted((bends for bends in shapes if not bends[0].repeats), key=evidence.left)
    free = [(evidence.free_curve(FREE_CORNERS),)] if choice.automatic else []
    return [*(bends for bends in shapes if bends[0].repeats), *single[:_SHAPES_TRIED], *free]
