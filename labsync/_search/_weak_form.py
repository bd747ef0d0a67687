"""Starting values from the derivative filter: a linear fit, quick and robust, though biased by noise.

A hidden state starts as a derivative of a channel, so that every state has samples. It may differ from that
derivative by multiples of the curves and inputs, which is why those are offered with their derivatives too.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._base._array_types import Floats
from .._conditioning._derivative_filter import DerivativeFilter, differentiated, filtered, filtered_corners
from .._conditioning._record import Record
from .._fitting._information import Information
from .._fitting._initial_states import first_track
from .._models._library import Coefficient, Direction, Library, coefficients_among
from .._models._symbolic._parse_and_print import identifiers
from ._subset_search import SelectionRules, Subsets

# With fewer, rows are interpolated: the terms have harmonics that the samples would alias.
_FEWEST_ROWS_PER_OSCILLATION = 20
_WINDOWS_PER_WIDTH = 4
# Overlapping windows see the same noise this many times over.
OVERLAP = 2.0
# Oscillations over which a derivative is taken: under the third harmonic's period.
_DERIVATIVE_WIDTH = 0.36
# Of a window's rows, the share that may be invalid.
_MOST_HOLES = 0.1


@dataclass(frozen=True)
class FamilyStart:
    """A library with starting values. `score` is lower for a better start with the same hidden states.

    track: every state at every row of the record that it was found on.
    """

    library: Library
    values: dict[str, float]
    lags: Floats
    track: Floats
    score: float = 0.0

    @property
    def linear(self) -> bool:
        return all(name.label in ("1", *self.library.states) for name in coefficients_among(self.values))


class WeakForm:
    """A record's filtered derivatives, to be explained by filtered terms.

    width: in oscillations. orders: for each channel, how many of its derivatives are hidden states.
    `derivatives` are those of the `open` states, whose derivative is not just the next state.
    """

    def __init__(self, record: Record, lags: Floats, width: float, orders: Sequence[int] = ()) -> None:
        sampling, channels = record.sampling, len(lags)
        self._record, self._lags = record, lags
        self._factor = factor = math.ceil(_FEWEST_ROWS_PER_OSCILLATION / sampling.period)
        measured = first_track(record, lags, factor)
        self.depth, self.successors, self.sources = (
            max(orders, default=0),
            dict[int, int](),
            list[tuple[int, int]](),
        )
        for c, order in enumerate(orders):
            chain = [c, *range(channels + len(self.sources), channels + len(self.sources) + order)]
            self.successors.update(pairwise(chain))
            self.sources += [(c, k + 1) for k in range(order)]
        self.points = np.column_stack(
            [measured, *(self._derivative(measured[:, c], k) for c, k in self.sources)]
        )
        self.open = [
            i for i in range(self.points.shape[1]) if i not in self.successors and i not in sampling.inputs
        ]
        # A curve's derivative in a channel's own equation would explain that channel's derivative by itself.
        self.orders = [0 if i < channels else self.sources[i - channels][1] for i in self.open]
        self._filter = DerivativeFilter.of_width(width * sampling.period * factor, sampling.step / factor)
        taps = len(self._filter.bump)
        hop = max(1, taps // _WINDOWS_PER_WIDTH)
        firsts = np.concatenate(
            [np.arange(a * factor, b * factor - taps + 1, hop) for a, b in record.spans()]
        )
        holes = np.cumsum(np.append(0, np.repeat(np.isnan(record.samples).any(axis=1), factor)))
        holes = holes[firsts + taps] - holes[firsts]
        self.firsts = firsts[holes <= max(_MOST_HOLES * taps, np.median(holes))] if len(firsts) else firsts
        self.windows = len(self.firsts)
        self.derivatives = filtered(self.points[:, self.open], self._filter.slope[None], self.firsts)[0]

    def with_state(self, track: Floats) -> WeakForm:
        """With a hidden state whose own equation is known, and is not sought."""
        wider = copy.copy(self)
        wider.points = np.column_stack([self.points, track])
        return wider

    def _derivative(self, column: Floats, order: int) -> Floats:
        sampling, factor = self._record.sampling, self._factor
        rows, step = _DERIVATIVE_WIDTH * sampling.period * factor, sampling.step / factor
        stretches = (column[first * factor : stop * factor] for first, stop in self._record.spans())
        return np.concatenate([differentiated(stretch, order, rows, step) for stretch in stretches])

    def smoothed(self, columns: Floats, depth: int = 0) -> Floats:
        """Functions of `points` through the bump, and then so many of their derivatives, side by side."""
        return np.hstack(list(filtered(columns, self._taps(depth), self.firsts)))

    def smoothed_corners(self, arguments: Floats, corners: Floats, depth: int = 0) -> Floats:
        """Likewise for the distances of `arguments` from each corner."""
        return np.hstack(list(filtered_corners(arguments, corners, self._taps(depth), self.firsts)))

    def _taps(self, depth: int) -> Floats:
        taps = [self._filter.bump, self._filter.slope][: depth + 1]
        while len(taps) <= depth:
            taps.append(-np.gradient(taps[-1], self._record.sampling.step / self._factor))
        return np.array(taps)

    def depth_along(self, direction: Direction) -> int:
        """How many derivatives of a curve are offered. One that sees a hidden state comes with none."""
        return 0 if any(direction.weights[len(self._lags) :]) else self.depth

    def unexplained(self, design: Floats) -> Floats:
        """For each open state, the mean square of the derivative that the columns of `design` leave over."""
        left = outside(design, self.derivatives)
        result: Floats = np.mean(left**2, axis=0) + 1e-10 * np.var(self.derivatives, axis=0)
        return result

    def linear_library(self, names: Sequence[str]) -> Library:
        """For channels of these names, and the hidden states."""
        survey, hidden = self._record.sampling.survey, self.points.shape[1] - len(names)
        states = identifiers([*names, *(f"h{i + 1}" if hidden > 1 else "h" for i in range(hidden))])
        centre, scale = np.append(survey.mean, np.zeros(hidden)), np.append(survey.scale, np.ones(hidden))
        inputs = tuple(states[c] for c in self._record.sampling.inputs)
        held = {Coefficient(states[i], states[after]): 1.0 for i, after in self.successors.items()}
        defining = tuple(name.state for name in held)
        library = Library(
            states, centre, scale, 1, hidden=hidden, held=held, inputs=inputs, defining=defining
        )
        return library.with_degree(1)

    def start(self, library: Library, rules: SelectionRules) -> FamilyStart:
        """With the significant coefficients, scored by the log of what they leave unexplained."""
        columns = dict(
            zip(
                library.terms(),
                np.nan_to_num(library.columns(self.points), posinf=0, neginf=0).T,
                strict=True,
            )
        )
        depth = min(map(self.depth_along, library.directions), default=self.depth)
        curves = [*(library.bend_labels() if depth else ()), *library.inputs]
        depth = self.depth if curves else 0
        design = self.smoothed(np.column_stack(list(columns.values())))
        if depth:
            slopes = self.smoothed(np.column_stack([columns[label] for label in curves]), depth)
            design = np.hstack([design, slopes[:, len(curves) :]])
        labels = [*columns, *(f"{label}'{k}" for k in range(1, depth + 1) for label in curves)]
        states = [library.states[i] for i in self.open]
        names = [name for name in library.coefficients() if name.state in states]
        names += [
            Coefficient(state, label)
            for state, order in zip(states, self.orders, strict=True)
            for label in labels[len(columns) :][: order * len(curves)]
        ]
        values, score = self._significant(
            design, [(states.index(n.state), labels.index(n.label)) for n in names], names, rules
        )
        track = self.points
        if depth:
            values, track = self._without_slopes(
                library, values, {label: columns[label] for label in curves}, depth
            )
        return FamilyStart(library, values, self._lags, track[:: self._factor], score)

    def _significant(
        self, design: Floats, places: list[tuple[int, int]], names: Sequence[str], rules: SelectionRules
    ) -> tuple[dict[str, float], float]:
        variances = self.unexplained(design) * self.windows / max(self.windows - design.shape[1], 1)
        rows, terms = np.array(places).T
        moments = np.zeros((1, len(names) + 1, len(names) + 1))
        gram = (design.T @ design)[np.ix_(terms, terms)]
        moments[0, :-1, :-1] = gram * (rows[:, None] == rows) / variances[rows]
        moments[0, :-1, -1] = (design.T @ self.derivatives / variances)[terms, rows]
        subsets = Subsets(Information(tuple(names), np.zeros(len(names)), moments), OVERLAP, rules)
        chosen = subsets.best(~subsets.mask(rules.optional))
        values = subsets.values(chosen)
        total = np.sum(self.derivatives**2 / variances) + self.windows * np.log(variances).sum()
        kept = {name: values[name] for name in subsets.named(chosen)}
        return kept, (subsets.score(chosen) * OVERLAP + total) / self.windows

    def _without_slopes(
        self, library: Library, values: dict[str, float], curves: dict[str, Floats], depth: int
    ) -> tuple[dict[str, float], Floats]:
        """Redefine the hidden states so that no equation needs a curve's derivative.

        If z' = A z + B g', then w = z - B g has w' = A w + A B g.
        """
        states, labels, channels = library.states, list(curves), len(self._lags)
        every = dict([*values.items(), *library.held.items()])

        def table(columns: Sequence[str]) -> Floats:
            return np.array([[every.get(Coefficient(s, label), 0.0) for label in columns] for s in states])

        linear, carried, track = (
            table(states) / library.scale,
            np.zeros((len(states), len(labels))),
            self.points.copy(),
        )
        for order in range(depth, 0, -1):
            shift = carried + table([f"{label}'{order}" for label in labels])
            shift[:channels] = 0
            shown = [self._derivative(curve, order - 1) if order > 1 else curve for curve in curves.values()]
            track -= np.column_stack(shown) @ shift.T
            carried = linear @ shift
        found: dict[str, float] = {name: values[name] for name in library.coefficients() if name in values}
        for state, row in zip(states, carried + table(labels), strict=True):
            found.update(
                (Coefficient(state, label), float(value))
                for label, value in zip(labels, row, strict=True)
                if value
            )
        return found, track


def outside(design: Floats, targets: Floats) -> Floats:
    """What is left of `targets` after a least-squares fit of `design`."""
    design = design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    result: Floats = targets - design @ np.linalg.lstsq(design, targets, rcond=1e-10)[0]
    return result
