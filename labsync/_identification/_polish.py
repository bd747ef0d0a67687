"""The last steps of every fit: outliers, the length of the pieces, and an allowance for misfit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._conditioning._record import Record
from ._chain import AC_CORNER
from ._fit import LONG, MEDIUM, SHORT, Fit
from ._information import inverse
from ._refine import exactly_integrated, refine
from ._residuals import misfit, outliers
from ._select import select
from ._subset import Rules

# On a long record that the model only approximates, more rows would add time and no accuracy.
_CHOOSING_OSCILLATIONS = 300
# Pieces disagree this much only when the circuit drifts; coloured noise stays below it.
_DRIFTING_INFLATION = 40.0


def polished(fit: Fit, rules: Rules) -> tuple[Fit, int]:
    """Make the final choice of parameters, from a fit with pieces of MEDIUM length, and count the outliers.

    Long pieces are the most accurate when the model is exact. When it is not, they spread one equation's
    misfit over all the coefficients, so a board that the model only approximates keeps the shorter ones.
    """
    record = fit.record
    fit = _without_outliers(fit, record)
    if not misfit(fit).any() and fit.information.inflation() < _DRIFTING_INFLATION:
        long = select(exactly_integrated(refine(fit, [LONG])), rules)
        if not misfit(long).any() and long.lost < 0.1 and _agrees_with_shorter_pieces(long):
            return _counted(_without_outliers(long, record), record)
    most = record.sampling.rows(_CHOOSING_OSCILLATIONS)
    if len(record) > 1.5 * most and not fit.chain.get(AC_CORNER):
        chosen = select(refine(fit.part(0, most)), rules)
        fit = refine(replace(fit.with_values(chosen.values), free=chosen.free))
    else:
        fit = select(fit, rules)
    return _counted(replace(_without_outliers(fit, record), approximate=True), record)


def _without_outliers(fit: Fit, record: Record) -> Fit:
    """The fit to `record` less its outliers. Those that a rougher fit left out get a new hearing."""
    if fit.record is not record:
        fit = refine(replace(fit, record=record), iterations=0)
    found = outliers(fit)
    if not found.any():
        return fit
    return refine(replace(fit, record=replace(record, samples=np.where(found, np.nan, record.samples))))


def _counted(fit: Fit, record: Record) -> tuple[Fit, int]:
    return fit, int(np.isnan(fit.record.samples).sum() - np.isnan(record.samples).sum())


def _agrees_with_shorter_pieces(fit: Fit) -> bool:
    shorter = refine(fit, [MEDIUM], iterations=0)
    information = shorter.information
    gain = information.gradient @ inverse(information.matrix) @ information.gradient / information.inflation()
    return bool(gain < 3 * fit.size + 20 and np.all(fit.error < 1.3 * shorter.error))


def with_allowance(fit: Fit) -> Fit:
    """For an approximate model, add to the errors how far its parameters move with shorter pieces."""
    if not fit.approximate:
        return fit
    shorter = refine(fit, [SHORT * len(fit.system.states) / fit.record.samples.shape[1]])
    return replace(fit, allowance={name: shorter.values[name] - fit.values[name] for name in fit.free})
