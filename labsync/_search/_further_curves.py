"""Add a curve to a model that misses, where the twin's own error points to one.

The evidence comes from the shooting fit, so noise does not bias it and a hidden state may be the argument.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base._activity import announce
from .._fitting._fit import Fit
from .._fitting._refine import linearise, refine
from .._fitting._residuals import misfit
from .._models._library import Coefficient, Direction, Library
from .._models._nonlinearities._knot import Corner
from .._results._limits import USEFUL_EXCESS
from ._compare_families import Comparison, FamilyFit
from ._curve_evidence import CurveEvidence, grid_over
from ._directions import plain_directions
from ._family_starts import MOST_CURVES, curves_for, likeliest
from ._subset_search import PENALTY

# Corners along each direction while they are compared, and along the best while its shape is named.
_SEARCH_CORNERS, _CORNERS = 4, 18
# A curve must promise to remove this share of the misfit.
_LEAST_PROMISE = 0.3
# Of the named shapes, so many are fitted before the free curve.
_SHAPES_FITTED = 2
# Times the error beyond the noise. After a curve that leaves more, no further one is tried.
_PROGRESS = 0.85
# The correlation of two arguments from which they are one.
_SAME_DIRECTION = 0.998


def add_curves(comparison: Comparison, thorough: bool) -> None:
    """One at a time, for as long as each takes the lead. A model that will do gets no more, unless it is
    made of curves and the search is `thorough`: on a polynomial they would imitate a multiplier's faults.
    """
    for _ in range(MOST_CURVES):
        leader = comparison.leader
        # An error that does not recur with the state is no curve's.
        if leader is None or not leader.imperfect or len(leader.library.directions) >= MOST_CURVES:
            return
        if leader.excess > USEFUL_EXCESS / (1 + leader.library.hidden) or (
            leader.convincing and not (thorough and leader.library.degree == 1)
        ):
            return
        announce("trying a further curve")
        for library in _candidates(leader, comparison):
            fit = leader.fit
            # Its coefficients come in first. The values inside it have no effect until they have.
            inner = [*library.inner_values(), *(key for key, weight in library.weights().items() if weight)]
            fit = replace(fit, system=library.system(fit.values))
            added = [name for name in library.coefficients() if name not in leader.fit.system.parameters]
            lower = [
                name
                for key in added
                for name in library.needs()[key]
                if name in fit.system.parameters and name not in library.held
            ]
            banned = comparison.constraints.rules(library).banned
            free = [name for name in (*fit.free, *added, *lower) if name not in banned]
            fit = refine(replace(fit, free=tuple(dict.fromkeys(free))), iterations=2)
            comparison.offer(library, replace(fit, free=tuple(dict.fromkeys([*free, *inner]))), leader.score)
            if comparison.leader is not None and comparison.leader.exact:
                break
        if comparison.leader is None or comparison.leader.excess >= _PROGRESS * leader.excess:
            return


def _candidates(leader: FamilyFit, comparison: Comparison) -> list[Library]:
    library, fit = leader.library, leader.fit
    sizes = np.maximum(fit.track.std(axis=0), 1e-300)
    directions = list(library.directions)
    for plain in plain_directions(sizes, len(sizes) - library.hidden):
        alike = (
            np.corrcoef(fit.track @ plain.weights, fit.track @ other.weights)[0, 1]
            for other in library.directions
        )
        directions += [plain] if all(abs(each) < _SAME_DIRECTION for each in alike) else []
    rough = _evidence(fit, library, directions, _SEARCH_CORNERS)
    best = max(range(len(directions)), key=lambda i: rough[i].most_gain)
    (evidence,) = _evidence(fit, library, [directions[best]], _CORNERS)
    unexplained = max(misfit(fit).sum(), (fit.error_above_noise / fit.error.max()) ** 2)
    if evidence.most_gain < _LEAST_PROMISE * unexplained * len(fit.record):
        return []
    curves = curves_for(evidence, comparison.problem.settings.choice)
    named = likeliest(curves, evidence)
    chosen = [*named[:_SHAPES_FITTED], *(bends for bends in curves if bends not in named)]
    return [library.with_curve(directions[best], bends) for bends in chosen]


def _evidence(
    fit: Fit, library: Library, directions: Sequence[Direction], corners: int
) -> list[CurveEvidence]:
    grids = [grid_over(fit.track @ direction.weights, corners) for direction in directions]
    wider = library
    for direction, grid in zip(directions, grids, strict=True):
        wider = wider.with_curve(direction, Corner.candidates(grid))
    labels = list(wider.bend_labels())[len(library.bends) :]
    added = [
        Coefficient(state, label)
        for label in labels
        for state in library.states
        if state not in library.inputs
    ]
    monomials = library.monomials()
    linear = [n for n in library.coefficients() if n.label in monomials and monomials[n.label].total() < 2]
    others = [name for name in dict.fromkeys([*fit.free, *linear]) if name not in library.held]
    information = linearise(replace(fit, system=wider.system(fit.values)), [*others, *added])
    matrix, gradient = information.marginal(added)
    shape = len(directions), corners, len(library.states) - len(library.inputs)
    matrix, gradient = matrix.reshape(*shape, *shape), gradient.reshape(shape)
    floor = PENALTY * corners * fit.information.inflation()
    return [
        CurveEvidence(grid, matrix[d, :, :, d].transpose(1, 0, 3, 2), gradient[d].T, floor)
        for d, grid in enumerate(grids)
    ]
