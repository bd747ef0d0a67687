"""The last steps of every fit: outliers, the length of the pieces, and an allowance for misfit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ._fit import Fit
from ._information import inverse
from ._refine import LONG, MEDIUM, SHORT, exactly_integrated, refine
from ._residuals import misfit, outliers
from ._select import select
from ._subset import Rules


def without_outliers(fit: Fit) -> tuple[Fit, int]:
    """The fit with its record's outliers marked invalid, and their number."""
    found = outliers(fit)
    if not found.any():
        return fit, 0
    record = replace(fit.record, samples=np.where(found, np.nan, fit.record.samples))
    return refine(replace(fit, record=record)), int(found.sum())


def polished(fit: Fit, rules: Rules) -> Fit:
    """Make the final choice of parameters, from a fit with pieces of MEDIUM length.

    Long pieces are the most accurate when the model is exact. When it is not, they spread one equation's
    misfit over all the coefficients, so a board that the model only approximates keeps the shorter ones.
    """
    if not misfit(fit).any():
        long = select(exactly_integrated(refine(fit, [LONG])), rules)
        if not misfit(long).any() and long.lost < 0.1 and _agrees_with_shorter_pieces(long):
            return long
    return replace(select(fit, rules), approximate=True)


def _agrees_with_shorter_pieces(fit: Fit) -> bool:
    shorter = refine(fit, [MEDIUM], iterations=0)
    information = shorter.information
    gain = information.gradient @ inverse(information.matrix) @ information.gradient / information.inflation()
    return bool(gain < 3 * fit.size + 20 and np.all(fit.error < 1.3 * shorter.error))


def with_allowance(fit: Fit) -> Fit:
    """For an approximate model, add to the errors how far its parameters move when the pieces are shortened."""
    if not fit.approximate:
        return fit
    shorter = refine(fit, [SHORT * len(fit.system.states) / fit.record.samples.shape[1]])
    return replace(fit, allowance={name: shorter.values[name] - fit.values[name] for name in fit.free})
