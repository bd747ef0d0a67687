"""Starts whose hidden state is a leaky integral of the channels and their products.

That is a capacitor fed by a multiplier, as Lorenz's z is. Where such a state enters a product in its turn,
it is no polynomial in the channels' derivatives, and so the other starts miss it.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._base._array_types import Floats, Ints
from .._base._jit import kernel
from .._conditioning._record import Record
from .._fitting._information import inverse
from .._models._library import Library
from ._weak_form import WeakForm, outside

# Times the circuit's angular frequency: from a pure integrator to a state that is as good as a derivative.
_LEAKS = np.geomspace(0.004, 4, 16)
# An amplifier can make a leak negative, though not large.
_MOST_GROWTH = 1.0
# Rounds of fitting the state to the equations, and those to the state.
_ALTERNATIONS = 8
# Relative to the diagonal. Mixing the state with the channels changes nothing, and this picks one mixture.
_RIDGE = 1e-6
# Times its size. A product sets the scale more firmly than a linear feed, which mixing alters.
_PRODUCT_FIRST = 5.0


class LeakyState(NamedTuple):
    """h' = sum of `feeds` times their terms - leak * h, along `track`. `main_feed` sets its scale."""

    leak: float
    feeds: dict[str, float]
    main_feed: str
    track: Floats


class _Trial(NamedTuple):
    score: float
    leak: float
    weights: Floats


def leaky_state(weak: WeakForm, record: Record, linear: Library) -> LeakyState:
    """The one that explains most of the derivatives, by itself and times each channel."""
    # Products of the channels, mixed into the state, would come back as cubes.
    library = replace(linear, degree=3 if linear.hidden else 2)
    columns, powers = library.columns(weak.points), library.monomials()
    labels, channels = list(powers), len(linear.states) - linear.hidden
    factors = columns[:, [labels.index(k) for k in ("1", *linear.states) if k not in linear.inputs]]
    # Beside derivatives, a linear feed would only stand for one more of them.
    fed = [
        label
        for label, each in powers.items()
        if bool(linear.hidden) < each.total() <= 2 and max(each) < channels
    ]
    terms, basis = columns[:, list(map(labels.index, fed))], weak.smoothed(columns)
    means = terms.mean(axis=0)
    factor = len(weak.points) // len(record)
    step, targets = record.sampling.step / factor, outside(basis, weak.derivatives)

    def integrals(leak: float) -> Floats:
        return _leaked(terms - means, factor * record.edges, leak, step)

    def tried(leak: float) -> _Trial:
        products = (integrals(leak)[:, :, None] * factors[:, None, :]).reshape(len(factors), -1)
        score, weights = _best_mixture(outside(basis, weak.smoothed(products)), targets, len(means))
        return _Trial(score, leak, weights)

    angular = 2 * math.pi / (record.sampling.period * record.sampling.step)
    leaks, ratio = np.append(_LEAKS, -_LEAKS[_LEAKS < _MOST_GROWTH]), _LEAKS[1] / _LEAKS[0]
    best = min(map(tried, angular * leaks), key=_score)
    for power in (0.5, 0.25):
        best = min(best, tried(best.leak * ratio**power), tried(best.leak / ratio**power), key=_score)
    parts = integrals(best.leak) * best.weights
    sizes = parts.std(axis=0) * [_PRODUCT_FIRST if powers[label].total() > 1 else 1 for label in fed]
    main = int(sizes.argmax())
    # In the channels' own units, the main feed's coefficient is then 1.
    scale = math.prod(linear.scale[i] ** n for i, n in powers[fed[main]].items()) / best.weights[main]
    feeds = scale * np.append(-means @ best.weights, best.weights)
    return LeakyState(
        float(best.leak),
        dict(zip(["1", *fed], feeds.tolist(), strict=True)),
        fed[main],
        scale * parts.sum(axis=1),
    )


def _score(trial: _Trial) -> float:
    return trial.score


def _best_mixture(design: Floats, targets: Floats, terms: int) -> tuple[float, Floats]:
    """The log of what is left unexplained, and the terms' weights. Columns go by term, then by factor."""
    factors = design.shape[1] // terms
    gram = (design.T @ design).reshape(terms, factors, terms, factors)
    pulls, whole = (targets.T @ design).reshape(-1, terms, factors), np.sum(targets**2, axis=0) + 1e-300

    def explained(weights: Floats) -> tuple[Floats, Floats]:
        seen = weights @ pulls
        shares = seen @ inverse(np.einsum("k,kalb,l->ab", weights, gram, weights), _RIDGE)
        return shares, np.maximum(whole - np.sum(shares * seen, axis=1), 1e-10 * whole)

    # Each term alone is a start, and so is the strongest pattern in each equation's free fit.
    free = pulls.reshape(len(whole), -1) @ inverse(gram.reshape(design.shape[1], -1), _RIDGE)
    starts = [*np.eye(terms), *np.linalg.svd(free.reshape(pulls.shape))[0][:, :, 0]]
    weights = min(starts, key=lambda each: float(np.log(explained(each)[1]).sum()))
    for _ in range(_ALTERNATIONS):
        shares, left = explained(weights)
        matrix = np.einsum("ab,kalb->kl", shares.T / left @ shares, gram)
        weights = inverse(matrix, _RIDGE) @ np.einsum("eka,ea->k", pulls, shares / left[:, None])
    return float(np.log(explained(weights)[1]).sum()), weights


@kernel
def _leaked(columns: Floats, edges: Ints, leak: float, step: float) -> Floats:
    """By the trapezoidal rule, from zero at the start of each stretch; or at its end, if it would grow."""
    found, way = np.zeros(columns.shape), 1 if leak > 0 else -1
    half = abs(leak) * step / 2
    for stretch in range(len(edges) - 1):
        first, stop = edges[stretch], edges[stretch + 1]
        for count in range(1, stop - first):
            row = first + count if way > 0 else stop - 1 - count
            for c in range(columns.shape[1]):
                fed = way * step / 2 * (columns[row - way, c] + columns[row, c])
                found[row, c] = ((1 - half) * found[row - way, c] + fed) / (1 + half)
    return found
