"""Carry a finished fit over to a record that is too long to hold, in one pass and bounded memory."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._base._array_types import Floats
from .._conditioning._record import Record
from .._results._limits import USEFUL_DIVERGED_SHARE
from ._fit import Fit
from ._information import Information, inverse
from ._refine import refine, with_step_applied
from ._shooting import Shooter
from ._single_pass import SinglePass

# Of neighbouring pieces, whose sums are kept. Their scatter gives the error bars.
_GROUPS = 480
# Times a fit's steps: an integrator that is as good as exact.
_EXACT_STEPS = 4
# Standard errors of the whole record. A bias this small does not show in the coverage of the error bars.
_INTEGRATOR_BIAS = 0.25
# Times the twin's error on the fit's own rows. Values that raise it more are not those of the same circuit.
_SUITS = 1.1


def streamed_fit(fit: Fit, batches: Iterable[Record], rows: int) -> tuple[Fit, int] | None:
    """`fit` with the values and errors that `batches` give, and how many of their `rows` the twin followed.

    Its record stays as it is, and counts only as a part of the batches. None if no one set of values suits
    them all.
    """
    fit = refine(fit, iterations=0)
    shooter = fit.shooter(fit.free)
    substeps, correction = _integrator(fit, shooter, rows)
    single_pass = SinglePass(replace(fit, substeps=substeps), shooter, fit.length)
    origin = values = shooter.values
    # Gradients are kept as they would be at the origin.
    groups = np.zeros((_GROUPS, len(origin) + 1, len(origin) + 1))
    passed = followed = 0
    for batch in batches:
        pieces, moments = single_pass.over(batch, values)
        moments[:, :-1, -1] += moments[:, :-1, :-1] @ (values - origin)
        np.add.at(groups, (passed + pieces[:, 0]) * _GROUPS // rows, moments)
        passed, followed = passed + len(batch), followed + int(np.ptp(pieces, axis=1).sum())
        # Each batch is linearised at the best values so far, so no second pass is needed.
        so_far = groups.sum(axis=0)
        values = origin + inverse(so_far[:-1, :-1] + fit.information.matrix) @ so_far[:-1, -1]
    if followed <= (1 - USEFUL_DIVERGED_SHARE) * passed:
        return None
    groups = groups[groups.any(axis=(1, 2))]
    total = groups.sum(axis=0)
    step = inverse(total[:-1, :-1]) @ total[:-1, -1]
    groups[:, :-1, -1] -= groups[:, :-1, :-1] @ step
    groups[:, -1, :-1] = groups[:, :-1, -1]
    values = origin + step + correction
    moved = with_step_applied(fit, fit.information, dict(zip(shooter.names, values.tolist(), strict=True)))
    if not np.all(refine(replace(moved, free=()), iterations=2).error < _SUITS * fit.error):
        return None
    return replace(moved, information=Information(shooter.names, values, groups)), followed


@np.errstate(all="ignore")
def _integrator(fit: Fit, shooter: Shooter, rows: int) -> tuple[int, Floats]:
    """The steps per row for so many `rows`, and what to add to the values for the error of those steps.

    A long record shows a bias that the fit's own rows hide. They measure it well all the same, as the noise
    cancels between two integrators. That is far cheaper than finer steps on every row.
    """

    def moments(substeps: int) -> Floats:
        starts = fit.track[fit.pieces[:, 0]]
        return shooter.shoot(shooter.values, fit.record, fit.pieces, starts, fit.noise, substeps).eliminate()[
            1
        ]

    finest, substeps = _EXACT_STEPS * fit.substeps, max(fit.substeps // 2, 1)
    exact = moments(finest)
    matrices = exact[:, :-1, :-1]
    metric = inverse(matrices.sum(axis=0))
    while substeps < finest:
        pulls = (exact - moments(substeps))[:, :-1, -1]
        correction = metric @ pulls.sum(axis=0)
        scatter = pulls - matrices @ correction
        doubt = np.sum(scatter @ metric * scatter) * rows / len(fit.record)
        if doubt <= _INTEGRATOR_BIAS**2 * fit.size * fit.information.inflation():
            return substeps, correction
        substeps *= 2
    return finest, np.zeros(len(metric))
