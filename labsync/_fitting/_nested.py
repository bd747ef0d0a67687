"""Fit a model from another's information alone, where it is a special case of that other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._base._array_types import Floats
from .._models._runtime._interpreter import compile_program, differentiate
from ._fit import Fit
from ._information import Information, inverse

# Share of a derivative that only rounding leaves over.
_ROUNDING = 1e-9
# Gauss-Newton steps. The start is within its error bars, so the third changes nothing.
_STEPS = 3


def fitted_within(special: Fit, general: Fit, columns: Sequence[int]) -> Fit | None:
    """`special` fitted to the samples behind `general`; None unless `general` can take its every form.

    `columns` are the channels of `general` that `special` has as its states.
    """
    if not len(special.system.states) == len(general.system.states) == len(columns):
        return None
    points = general.track[:: 1 + len(general.track) // 500]
    field = general.system.field(points)[:, columns]
    weight = 1 / np.maximum(field.std(axis=0), 1e-300)
    terms = (_slopes(general, points)[:, columns] * weight[:, None]).reshape(field.size, -1)
    lengths = np.maximum(np.linalg.norm(terms, axis=0), 1e-300)
    names, values, _ = special.estimates()
    count, chain = terms.shape[1], general.information.names[terms.shape[1] :]
    # From a step in the values of `special` and of the chain to that in the values of `general`.
    change = np.zeros((count + len(chain) + 1, len(names) + len(chain) + 1))
    change[count:, len(names) :] = np.eye(len(chain) + 1)
    for _ in range(_STEPS):
        there = points[:, columns]
        wanted = np.dstack([_slopes(special, there), field - special.system.field(there)])
        wanted = (wanted * weight[:, None]).reshape(field.size, -1)
        shares = np.linalg.lstsq(terms / lengths, wanted)[0] / lengths[:, None]
        sizes = np.append(np.linalg.norm(wanted[:, :-1], axis=0), np.sqrt(field.size))
        if not np.all(np.linalg.norm(wanted - terms @ shares, axis=0) <= _ROUNDING * sizes):
            return None
        change[:count, : len(names)], change[:count, -1] = shares[:, :-1], shares[:, -1]
        pieces = change.T @ general.information.pieces @ change
        total = pieces.sum(axis=0)
        values = values + (inverse(total[:-1, :-1]) @ total[:-1, -1])[: len(names)]
        special = special.with_values(dict(zip(names, values, strict=True)))
    values = np.append(values, general.information.values[count:])
    return replace(special, information=Information((*names, *chain), values, pieces))


def _slopes(fit: Fit, points: Floats) -> Floats:
    """Of the field at `points`, by the model's free parameters."""
    system, names = fit.system, fit.estimates()[0]
    program = compile_program(system.equations_in(names), system.states, names)
    return differentiate(program, np.array([system.parameters[name] for name in names]), points)[1]
