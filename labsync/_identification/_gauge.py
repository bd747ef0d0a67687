"""Parameters that the data cannot determine, such as all of a circuit's impedances scaled together."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._models._expression import symbol
from ._equations import Formulas
from ._fit import Fit
from ._refine import refine

_FLAT = 1e-11
_INVOLVED = 1e-4


def fix_gauge(fit: Fit) -> tuple[Fit, tuple[str, ...], dict[str, float]]:
    """Hold one parameter for each direction in which the loss is flat.

    Returns the fit, the quantities that change along those directions, and the values that are held.
    """
    information, system = fit.information, fit.system
    diagonal = np.diag(information.matrix)
    unit = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    sizes, directions = np.linalg.eigh(information.matrix * np.outer(unit, unit))
    flat = directions[:, sizes < _FLAT]
    if not flat.size:
        return fit, (), {}
    names, values, _ = fit.estimates()
    quantities = {name: symbol(name) for name in system.parameters} | dict(system.derived)
    gradients = Formulas(list(quantities.values()), system, names).gradients(values) * unit[: len(names)]
    along = np.linalg.norm(gradients @ flat[: len(names)], axis=1)
    moved = along > _INVOLVED * np.linalg.norm(gradients, axis=1)
    held = {}
    for i, name in enumerate(information.names):
        if (length := np.linalg.norm(flat[i])) > 100 * _INVOLVED:
            held[name] = float(information.values[i])
            flat = flat - np.outer(flat @ flat[i], flat[i]) / length**2
    fit = refine(replace(fit, free=tuple(name for name in fit.free if name not in held)))
    undetermined = tuple(name for name, is_moved in zip(quantities, moved, strict=True) if is_moved)
    return fit, undetermined, {name: value for name, value in held.items() if name in system.parameters}
