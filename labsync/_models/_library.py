"""Libraries of candidate terms: polynomials, and curves along any direction of the state."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple, Self

import numpy as np

from .._base._array_types import Floats
from .._base._tagged import Tagged
from ._nonlinearities._nonlinearity import Nonlinearity
from ._nonlinearities._power import Power
from ._runtime._interpreter import compile_program, evaluate
from ._symbolic._expression import Expr, product, substitute, symbol, total
from ._symbolic._parse_and_print import write
from ._system import System

# A pass over more takes seconds.
MOST_COEFFICIENTS = 600
# Of the largest part in a direction. So v1 - v2 is not written v2 - v1 for a small difference in size.
_PIVOT_SHARE = 0.5


class Coefficient(Tagged):
    """The key of the parameter that multiplies the term `label` in the equation of `state`."""

    state: str
    label: str

    def __new__(cls, state: str, label: str) -> Self:
        return cls.spelled(f"{state}:{label}", state=state, label=label)


class Weight(Tagged):
    """The key of the parameter that says how much of `state` the curves along a direction see."""

    direction: int
    state: str

    def __new__(cls, direction: int, state: str) -> Self:
        return cls.spelled(f"s{direction + 1}:{state}", direction=direction, state=state)


class Direction(NamedTuple):
    """A curve's argument is the state times these `weights`, of which the `pivot`'s is 1."""

    pivot: int
    weights: tuple[float, ...]

    @classmethod
    def along(cls, weights: Floats, sizes: Floats) -> Direction:
        """The pivot is the first state that has a large part in it. `sizes` are the states' deviations."""
        parts = np.abs(weights) * sizes
        pivot = int(np.argmax(parts >= _PIVOT_SHARE * parts.max()))
        return cls(pivot, tuple((weights / weights[pivot]).tolist()))

    @property
    def oblique(self) -> bool:
        return sum(map(bool, self.weights)) > 1


@dataclass(frozen=True)
class Library:
    """A term is known by its label, a coefficient by its `Coefficient`.

    Polynomials are in (state - centre) / scale, which keeps them well conditioned while terms are chosen.
    extras: further terms that a user asks for, by coefficient.
    hidden: how many of the states, the last ones, no channel shows.
    held, absent: coefficients that keep a value, and that are not offered. They say what a hidden state is.
    defining: the states whose derivative is a hidden state.
    inputs: states that have no equation, and enter the polynomials linearly.
    """

    states: tuple[str, ...]
    centre: Floats
    scale: Floats
    degree: int
    directions: tuple[Direction, ...] = ()
    bends: tuple[Nonlinearity, ...] = ()
    extras: Mapping[Coefficient, Expr] = field(default_factory=dict)
    hidden: int = 0
    held: Mapping[Coefficient, float] = field(default_factory=dict)
    absent: frozenset[Coefficient] = frozenset()
    inputs: tuple[str, ...] = ()
    defining: tuple[str, ...] = ()

    def with_curve(self, direction: Direction, bends: Sequence[Nonlinearity]) -> Library:
        directions = self.directions if direction in self.directions else (*self.directions, direction)
        added = (replace(bend, direction=directions.index(direction)) for bend in bends)
        return replace(self, directions=directions, bends=(*self.bends, *added))

    def at(self, values: Mapping[str, float]) -> Library:
        """With its curves and their directions where a fit has moved them."""
        directions = tuple(
            Direction(
                each.pivot,
                tuple(values.get(Weight(d, s), w) for s, w in zip(self.states, each.weights, strict=True)),
            )
            for d, each in enumerate(self.directions)
        )
        bends = tuple(
            replace(bend, values=tuple(values[key] for key in self.inner_keys(label)))
            for label, bend in self.bend_labels().items()
        )
        return replace(self, directions=directions, bends=bends)

    def family_of(self, labels: Collection[str]) -> str:
        """The name of the smallest family that holds these terms; several curves' are joined by a plus."""
        kinds = [bend for label, bend in self.bend_labels().items() if label in labels]
        degree = max((each.total() for label, each in self.monomials().items() if label in labels), default=1)
        powers = [int(bend.constants[0]) for bend in kinds if isinstance(bend, Power)]
        named = dict.fromkeys(bend.family for bend in kinds if not isinstance(bend, Power))
        return "+".join(named) or f"poly{max(degree, 1, *powers)}"

    def describe(self, coefficient: Coefficient) -> str:
        state, label = coefficient.state, coefficient.label
        if bend := self.bend_labels().get(label):
            label = f"a {bend.noun} in {self.states[self.directions[bend.direction].pivot]}"
        return f"{'a constant' if label == '1' else label} in {state}'"

    def uncentred(self) -> Library:
        """The same terms in the channels' own units."""
        return replace(self, centre=np.zeros(len(self.states)), scale=np.ones(len(self.states)))

    def holding(self, values: Mapping[str, float]) -> Library:
        """With the held coefficients at these values, less their rounding errors."""
        held = {name: float(f"{values.get(name, value):.9g}") for name, value in self.held.items()}
        return replace(self, held=held)

    def with_degree(self, degree: int) -> Library:
        """A state whose derivative is just the next state gets no more terms: they would only redefine it."""
        wider = replace(self, degree=degree)
        labels = [label for label in wider.monomials() if label not in self.inputs]
        absent = {Coefficient(state, label) for state in self.defining for label in labels}
        return replace(wider, absent=frozenset(absent - set(self.held)))

    def monomials(self) -> dict[str, Counter[int]]:
        """The power of each state, by label."""
        return _monomials(self.states, self.degree, self.inputs)

    def bend_labels(self) -> dict[str, Nonlinearity]:
        return {f"{bend.function}#{i + 1}": bend for i, bend in enumerate(self.bends)}

    def inner_keys(self, label: str) -> list[str]:
        """The parameters inside a curve's term."""
        return [f"{label}.{i + 1}" if i else label for i in range(len(self.bend_labels()[label].values))]

    def weights(self) -> dict[Weight, float]:
        return {
            Weight(d, state): direction.weights[i]
            for d, direction in enumerate(self.directions)
            for i, state in enumerate(self.states)
            if i != direction.pivot
        }

    def inner_values(self) -> dict[str, float]:
        """The parameters inside the terms, the directions' apart."""
        bends = self.bend_labels().items()
        return {
            k: v for label, bend in bends for k, v in zip(self.inner_keys(label), bend.values, strict=True)
        }

    def centres(self) -> list[str]:
        """Those of them that may as well be zero."""
        bends = self.bend_labels().items()
        return [self.inner_keys(label)[b.centre] for label, b in bends if b.centre is not None and b.values]

    def terms(self) -> dict[str, Expr]:
        scaled = [(symbol(s) - c) / k for s, c, k in zip(self.states, self.centre, self.scale, strict=True)]
        terms = {
            label: product(scaled[i] ** n for i, n in each.items())
            for label, each in self.monomials().items()
        }
        arguments = [
            total(
                symbol(s) if i == pivot else symbol(Weight(d, s)) * symbol(s)
                for i, s in enumerate(self.states)
            )
            for d, (pivot, _) in enumerate(self.directions)
        ]
        for label, bend in self.bend_labels().items():
            terms[label] = bend.term(arguments[bend.direction], list(map(symbol, self.inner_keys(label))))
        return terms | {k: term for name, term in self.extras.items() if (k := name.label) not in terms}

    def kind_of(self, coefficient: Coefficient) -> Coefficient:
        """As a user names it. A curve's numbers are fitted, so it goes by its function alone."""
        bend = self.bend_labels().get(coefficient.label)
        return coefficient if bend is None else Coefficient(coefficient.state, bend.function)

    def coefficients(self) -> list[Coefficient]:
        """The names of all coefficients, the held ones included."""
        labels = (*self.monomials(), *self.bend_labels())
        names = (
            Coefficient(state, label) for state in self.states if state not in self.inputs for label in labels
        )
        return list(dict.fromkeys([*(name for name in names if name not in self.absent), *self.extras]))

    def owners(self) -> dict[str, list[Coefficient]]:
        """For each parameter inside a term, the coefficients without which it has no effect."""
        bends, names = self.bend_labels(), self.coefficients()
        found = {
            key: [n for n in names if n.label == label] for label in bends for key in self.inner_keys(label)
        }
        for key in self.weights():
            found[key] = [n for n in names if n.label in bends and bends[n.label].direction == key.direction]
        return found

    def needs(self) -> dict[str, list[str]]:
        """For each coefficient, the lower terms that an offset in a channel would turn it into.

        Keeping those while terms are chosen makes the choice independent of offsets. A curve is known only
        up to a straight line, and so keeps the states that it sees.
        """
        monomials = self.monomials()
        lower = {
            label: [k for k, other in monomials.items() if other < each] for label, each in monomials.items()
        }
        for label, bend in self.bend_labels().items():
            weights = self.directions[bend.direction].weights
            lower[label] = [
                "1",
                *(state for state, weight in zip(self.states, weights, strict=True) if weight),
            ]
        return {
            Coefficient(s, label): [Coefficient(s, k) for k in below]
            for s in self.states
            for label, below in lower.items()
        }

    def system(self, values: Mapping[str, float]) -> System:
        """The model with every term; coefficients that are neither held nor among `values` are zero."""
        terms, names = self.terms(), self.coefficients()
        equations = tuple(
            total(symbol(name) * terms[name.label] for name in names if name.state == state)
            for state in self.states
        )
        defaults = dict[str, float].fromkeys(names, 0.0) | self.inner_values()
        defaults.update([*self.weights().items(), *self.held.items()])
        parameters = {name: values.get(name, default) for name, default in defaults.items()}
        return System(self.states, equations, parameters, len(self.states) - self.hidden, inputs=self.inputs)

    def columns(self, points: Floats) -> Floats:
        """Every term at `points`; shape (rows, terms)."""
        inner = self.inner_values()
        inner.update(self.weights().items())
        program = compile_program(
            [substitute(term, inner) for term in self.terms().values()], self.states, ()
        )
        return evaluate(program, np.empty(0), points)

    def coefficients_for(
        self, points: Floats, rates: Floats, names: Sequence[Coefficient]
    ) -> dict[str, float]:
        """The values of these coefficients with which their terms add up to `rates` at `points`."""
        columns, values = dict(zip(self.terms(), self.columns(points).T, strict=True)), dict[str, float]()
        for state, slopes in zip(self.states, rates.T, strict=True):
            if own := [name for name in names if name.state == state]:
                design = np.nan_to_num(
                    np.column_stack([columns[name.label] for name in own]), posinf=0, neginf=0
                )
                norms = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
                values |= zip(own, (np.linalg.lstsq(design / norms, slopes)[0] / norms).tolist(), strict=True)
        return values


@cache
def _monomials(states: tuple[str, ...], degree: int, inputs: tuple[str, ...]) -> dict[str, Counter[int]]:
    powers = [
        Counter(c) for n in range(degree + 1) for c in combinations_with_replacement(range(len(states)), n)
    ]
    powers = [each for each in powers if each.total() < 2 or all(states[i] not in inputs for i in each)]
    return {write(product(symbol(states[i]) ** n for i, n in each.items())): each for each in powers}


def coefficient_count(states: int, degree: int) -> int:
    return states * math.comb(states + degree, degree)


def coefficients_among(names: Iterable[str]) -> list[Coefficient]:
    return [name for name in names if isinstance(name, Coefficient)]
