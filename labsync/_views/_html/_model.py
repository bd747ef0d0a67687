"""A model for a notebook: its equations, its parameters and its file."""

from __future__ import annotations

from html import escape

import numpy as np

from ..._base._si_numbers import with_prefix
from ..._base._wording import derivative_names
from ..._models._model import Model, system_of
from ..._results._equation_writer import EquationWriter
from .._text._written import as_written
from ._mathml import derivative_math, sum_math
from ._result import columns, listing, scoped, section, typeset, written_html

# Enough to tell any value that a bench can.
_DIGITS = 6


def model_html(model: Model) -> str:
    system = system_of(model)

    def with_unit(name: str) -> str:
        return f"{name} [{typeset(unit)}]" if (unit := system.units.get(name, "1")) != "1" else name

    groups = {"States": model.states, "Inputs": model.inputs, "Outputs": model.outputs}
    signals = [(title, ", ".join(map(with_unit, names))) for title, names in groups.items() if names]
    signals.append(("Time", "in seconds" if model.time_unit == "s" else "in samples"))
    parameters = []
    for name, value in model.parameters.items():
        text = typeset(with_prefix(value, system.units.get(name, ""), _DIGITS))
        parameters.append((name, f"{text} (held)" if name in system.fixed else text))
    return scoped(
        section("Equations", written_html(as_written(model)) or _equations(model)),
        columns(section("Parameters", listing(parameters)), section("Signals", listing(signals))),
        f"<details><summary>Model file</summary><pre>{escape(str(model))}</pre></details>",
    )


def _equations(model: Model) -> str:
    system = system_of(model)
    equations = EquationWriter(system, ()).equations(np.empty(0), np.empty((0, 0)))
    left = derivative_names(equations, system.states)
    rows = "".join(
        f"<span>{derivative_math(state, left[state])}</span>"
        f"<span>{sum_math([term for term in terms if term.coefficient], system.states)}</span><span></span>"
        for state, terms in equations.items()
    )
    return f'<div class="equations">{rows}</div>'
