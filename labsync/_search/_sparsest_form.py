"""Mix the hidden states with the others until the equations have the fewest terms.

Each mixing gives the same waveforms. A mixing is worth trying where it makes some coefficient vanish.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._base._array_types import Floats, Mask
from .._fitting._fit import MEDIUM, Fit
from .._fitting._refine import refine
from .._models._library import Coefficient, Library
from ._select_terms import misfit_inflation, select
from ._subset_search import PENALTY, SelectionRules
from ._weak_form import outside

# The share of its derivative under which a term counts as gone. A fit then decides whether it is.
_GONE = 0.01
# Forms that are followed up in each round; and rounds for which the way may lead over no sparser form.
_BEAM, _DETOUR = 4, 2
# In deviations of the hidden state. A larger mixing drowns it, and makes every term look small.
_MOST_MIXING = 30
# Points of the track at which coefficients are compared.
_POINTS = 200


def sparsest_form(
    fit: Fit, library: Library, rules: Callable[[Fit, Library], SelectionRules]
) -> tuple[Fit, Library]:
    """`library` is uncentred. `rules` gives those for pruning a fit."""
    library = replace(library.at(fit.values), absent=frozenset())
    forms = _Forms(fit, library)
    if (mixing := _sparsest_mixing(forms)) is None:
        return fit, library
    # Long pieces would fly off at the terms that are dropped.
    before = refine(fit, [min(fit.length, MEDIUM)], iterations=1)
    trial, mixed = _mixed(before, library, mixing, forms)
    pruning = rules(trial, mixed)
    linear = [n for n in mixed.coefficients() if n.label in ("1", *mixed.states) and n not in mixed.held]
    trial = select(refine(trial), replace(pruning, optional=(*pruning.optional, *linear)))
    price = PENALTY * max(before.information.inflation(), misfit_inflation(before))
    if trial.size < fit.size and trial.deviance - before.deviance < price * (fit.size - trial.size):
        return refine(trial, [fit.length]), mixed
    return fit, library


def _sparsest_mixing(forms: _Forms) -> Floats | None:
    """None if the form at hand is the sparsest."""
    best = beam = [(int(forms.present(forms.unmixed).sum()), forms.unmixed)]
    visited, moves = {forms.present(forms.unmixed).tobytes()}, forms.moves()
    fruitless = 0
    for _ in moves:
        found = []
        for mixing, present in (
            each for _, old in beam for move in moves for each in forms.along(old, *move)
        ):
            if present.tobytes() not in visited:
                visited.add(present.tobytes())
                found.append((int(present.sum()), mixing))
        beam = sorted(found, key=lambda each: each[0])[:_BEAM]
        sparser = bool(beam) and beam[0][0] < best[0][0]
        best, fruitless = (beam, 0) if sparser else (best, fruitless + 1)
        if fruitless == _DETOUR:
            break
    return None if best[0][1] is forms.unmixed else best[0][1]


def _mixed(fit: Fit, library: Library, mixing: Floats, forms: _Forms) -> tuple[Fit, Library]:
    labels, mixing, held = list(library.terms()), mixing.copy(), dict(library.held)
    # Where a hidden state's feed sets its scale, another may now be the largest.
    for name in library.held:
        if (i := library.states.index(name.state)) in forms.mixable and name.label in forms.feeds:
            table, least = (each[:, i] for each in forms.table(mixing))
            main = max(map(labels.index, forms.feeds), key=lambda k: abs(table[k]) / least[k])
            mixing[i] /= table[main]
            del held[name]
            held[Coefficient(name.state, labels[main])] = 1.0
    table = forms.table(mixing)[0]
    values: dict[str, float] = {
        Coefficient(library.states[i], labels[k]): float(table[k, i])
        for k, i in np.argwhere(forms.present(mixing))
    }
    mixed = replace(library, held=held).holding(values)
    values = {name: value for name, value in values.items() if name not in mixed.held}
    free = (*values, *(name for name in fit.free if not isinstance(name, Coefficient)))
    track = forms.monomials(fit.track) @ mixing.T
    return replace(fit, system=mixed.system(values), free=free, track=track), mixed


class _Forms:
    """The equations in the states `mixing @ monomials`.

    mixable: the hidden states that no curve sees, since the curves stay as they are.
    feeds: the labels of the monomials that hold only channels.
    """

    def __init__(self, fit: Fit, library: Library) -> None:
        self._library, count = library, len(library.states)
        channels, powers = count - library.hidden, library.monomials()
        self._powers = np.array([[each[i] for i in range(count)] for each in powers.values()])
        self.feeds = [label for label, each in powers.items() if each and max(each) < channels]
        seen = {i for direction in library.directions for i in np.flatnonzero(direction.weights)}
        self.mixable = [i for i in range(channels, count) if i not in seen]
        self.unmixed = np.eye(count, len(powers), k=1)
        points = fit.track[:: 1 + len(fit.track) // _POINTS]
        self._monomials, self._curves = np.hsplit(library.columns(points), [len(powers)])
        # A central difference is exact for the squares and products that are mixed in.
        field = fit.system.field(points) * (time := fit.record.sampling.step)
        self._rates = (self.monomials(points + field) - self.monomials(points - field)) / (2 * time)

    def monomials(self, points: Floats) -> Floats:
        powers = np.vander(points.ravel(), self._library.degree + 1, increasing=True)
        return np.asarray(
            powers.reshape(*points.shape, -1)[:, np.arange(points.shape[1]), self._powers].prod(axis=2)
        )

    def moves(self) -> list[tuple[int, int]]:
        """A state, and a monomial of the earlier ones that can be added to it within the library."""
        inputs = [self._library.states.index(name) for name in self._library.inputs]
        moves = [
            (i, k)
            for i in self.mixable
            for k, powers in enumerate(self._powers)
            if powers.sum() <= 2 and not powers[i:].any() and not powers[inputs].any()
        ]
        return [move for move in moves if self._powers[move[1]].sum() < 2 or self._stays_within(*move)]

    def _stays_within(self, state: int, monomial: int) -> bool:
        mixing = self.unmixed + self._added(self.unmixed, state, monomial)
        rates = self._rates @ mixing.T
        return bool(np.all(outside(self._columns(mixing), rates).std(axis=0) <= _GONE * rates.std(axis=0)))

    def _columns(self, mixing: Floats) -> Floats:
        return np.hstack([self.monomials(self._monomials @ mixing.T), self._curves])

    def table(self, mixing: Floats) -> tuple[Floats, Floats]:
        """The coefficients by term and equation, and the size that each would need to be present."""
        columns, rates = self._columns(mixing), self._rates @ mixing.T
        norms = np.maximum(np.sqrt(np.mean(columns**2, axis=0)), 1e-300)
        table = np.linalg.lstsq(columns / norms, rates)[0]
        return table / norms[:, None], _GONE * (rates.std(axis=0) + 1e-300) / norms[:, None]

    def present(self, mixing: Floats) -> Mask:
        table, least = self.table(mixing)
        return np.abs(table) > least

    def _added(self, mixing: Floats, state: int, monomial: int) -> Floats:
        """As much of the monomial, or of the earlier state as it now is, as there is of `state`."""
        is_state = 0 < monomial <= len(mixing)
        added = np.zeros_like(mixing)
        added[state] = mixing[monomial - 1] if is_state else np.eye(mixing.shape[1])[monomial]
        size = (self._monomials @ added[state]).std() if monomial else 1
        return np.asarray(added * (self._monomials @ mixing[state]).std() / size)

    def along(self, mixing: Floats, state: int, monomial: int) -> Iterator[tuple[Floats, Mask]]:
        """Where adding some of a monomial to `state` makes a term vanish."""
        added, amounts = self._added(mixing, state, monomial), np.linspace(-1, 1, self._library.degree + 2)
        tables = np.array([self.table(mixing + amount * added)[0] for amount in amounts])
        polynomials = np.linalg.solve(np.vander(amounts), tables.reshape(len(amounts), -1))
        least, tried = self.table(mixing)[1].ravel(), set[float]()
        for polynomial, size in zip(polynomials.T, least, strict=True):
            if abs(polynomial[-1]) > size:
                roots = np.roots(np.where(np.abs(polynomial) > 1e-3 * size, polynomial, 0))
                for root in roots.real[np.isreal(roots) & (np.abs(roots) < _MOST_MIXING)]:
                    if round(root, 2) not in tried:
                        tried.add(round(root, 2))
                        yield mixing + root * added, self.present(mixing + root * added)
