"""Small terms for a driven circuit that is not chaotic.

Such a model is run from its input alone, so it is fitted over segments long enough to forget their starts.
There a weak nonlinear loss or a softening spring shows, which each short segment's start would have hidden.
"""

from __future__ import annotations

import math
from dataclasses import replace

from .._fitting._fit import LONG, Fit
from .._fitting._refine import refine
from .._models._library import Library, coefficients_among
from .._results._limits import TRUSTED_DIVERGED_SHARE, TRUSTED_EXCESS
from ._select_terms import select
from ._subset_search import SelectionRules

# Oscillations: several times as long as a resonance with a Q of 10 rings.
_FORGETTING = 4 * LONG
# And so long that the start hardly matters.
_WHOLE = 4 * _FORGETTING
# Times the twin's error over one oscillation. In chaos it grows much more, or the segments are halved.
_STABLE_GROWTH, _MOST_SPLIT = 3.0, 1.5


def with_corrections(fit: Fit, library: Library) -> tuple[Fit, Library]:
    """Unchanged, unless the model is driven, close to the record without being exact, and stable."""
    if not (library.inputs and fit.approximate and fit.error_above_noise < TRUSTED_EXCESS):
        return fit, library
    long = refine(fit, [LONG, _FORGETTING], iterations=4)
    halved = len(long.pieces) > _MOST_SPLIT * len(long.cut(_FORGETTING))
    grown = (long.error > _STABLE_GROWTH * fit.error).any()
    if halved or grown or long.diverged_share >= TRUSTED_DIVERGED_SHARE:
        return fit, library
    equations = [s for s in library.states if s not in (*library.defining, *library.inputs)]
    wider = library.with_degree(3)
    offered = [name for name in coefficients_among(wider.coefficients()) if name.state in equations]
    rules = SelectionRules(tuple(name for name in offered if name not in fit.free), owners=wider.owners())
    # Its largest errors are now its own, at the largest swings, and so they count in full.
    long = replace(long, system=wider.system(long.values), noise=long.noise._replace(tail=math.inf))
    return select(refine(long, [_WHOLE]), rules, share=0), wider
