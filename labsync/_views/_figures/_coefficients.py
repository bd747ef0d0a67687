"""Coefficients over time, each on its own axes with its band."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..._base._wording import derivative_names
from ..._results._estimate_history import Mark
from ..._results._result import Estimate, Term
from ..._sources._source import SourceInfo
from .._text._result import term_text
from ._style import EVENT, MODEL, label, literal, tick_text
from ._traces import time_unit_of

BAND_ERRORS = 2
_FITTED_NUMBER = re.compile(r"(?<![\w.])\d+\.\d+(e[-+]?\d+)?")

# The state, the term without its fitted numbers, and which of the terms of that shape it is.
Key = tuple[str, str, int]


def keyed_terms(estimate: Estimate) -> dict[Key, Term]:
    """Each term, under a key that stays the same while its knot moves."""
    found = {}
    for state, terms in estimate.equations.items():
        seen: Counter[str] = Counter()
        for term in terms:
            shape = _FITTED_NUMBER.sub("#", term.term) if "(" in term.term else term.term
            seen[shape] += 1
            found[state, shape, seen[shape]] = term
    return found


def fitted_keys(estimate: Estimate, most: int) -> list[Key]:
    """The fitted terms in the equations' order; if there are too many, those known best."""
    terms = keyed_terms(estimate)
    fitted = [key for key, term in terms.items() if term.stderr] or list(terms)

    def weight(key: Key) -> tuple[bool, float]:
        term = terms[key]
        return not term.minor, abs(term.coefficient) / (term.stderr if term.stderr > 0 else 1)

    best = set(sorted(fitted, key=weight, reverse=True)[:most])
    return [key for key in fitted if key in best]


def grid_shape(count: int, columns: int) -> tuple[int, int]:
    """Rows and columns for so many panels, with few left empty."""
    rows = math.ceil(count / columns)
    return rows, math.ceil(count / rows)


def draw_coefficients(
    panels: dict[Key, Axes],
    estimates: Sequence[Estimate],
    marks: Sequence[Mark],
    info: SourceInfo,
    span: range,
) -> None:
    """Each estimate holds until the next, and the last to the end of `span`, the positions to show."""
    interval = info.sample_interval_s or 1
    first = max(sum(estimate.position <= span.start for estimate in estimates) - 1, 0)
    times = interval * np.array([*(estimate.position for estimate in estimates[first:]), span.stop])
    rows = [keyed_terms(estimate) for estimate in estimates[first:]]
    events = [interval * mark.position for mark in marks if mark.position > span.start]
    left = derivative_names({*estimates[-1].equations, *(state for state, *_ in panels)})
    absent = Term("", math.nan, math.nan)
    for key, axes in panels.items():
        terms = [row.get(key, absent) for row in (*rows, rows[-1])]
        values = np.array([term.coefficient for term in terms])
        band = np.nan_to_num(BAND_ERRORS * np.array([term.stderr for term in terms]), posinf=0)
        axes.fill_between(
            times, values - band, values + band, step="post", color=MODEL, alpha=0.22, linewidth=0
        )
        axes.plot(times, values, drawstyle="steps-post", color=MODEL, linewidth=1.2)
        axes.vlines(
            events, 0, 1, transform=axes.get_xaxis_transform(), color=EVENT, linewidth=0.8, linestyle=":"
        )
        axes.set_xlim(interval * span.start, interval * max(span.stop, span.start + 1))
        if (known := np.isfinite(values)).any():
            # The first bands are wide, and would flatten all that follows.
            low, high = values[known].min(), values[known].max()
            margin = max(1.5 * np.median(band[known]), 0.1 * (high - low), 1e-5 * abs(high)) or 1
            axes.set_ylim(low - margin, high + margin)
        term = "constant" if terms[-1].term == "1" else term_text(terms[-1].term)
        axes.set_title(literal(f"{left[key[0]]}:  {term}"), fontsize=8.5, pad=3, y=1)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.yaxis.set_major_locator(MaxNLocator(3))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: tick_text(value)))
        label(axes.xaxis, "time", time_unit_of(info))


def label_lowest(panels: Sequence[Axes], columns: int) -> None:
    """Leave the time axis's labels to the lowest panel of each column."""
    for axes in panels[:-columns]:
        axes.tick_params(labelbottom=False)
        axes.xaxis.label.set_visible(False)
