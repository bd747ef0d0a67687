"""A run's status in words, for the terminal, plain lines and the window alike."""

from __future__ import annotations

from ..._base._si_numbers import with_prefix
from ..._base._wording import counted, derivative_names
from ..._loop import Status
from ..._results._result import Estimate
from ..._sources._source import SourceInfo
from ._result import sum_parts


def pace(status: Status) -> str:
    return status.activity or ("fitting" if status.fitting else with_prefix(status.rate, "S/s"))


def troubles(status: Status, info: SourceInfo) -> list[str]:
    """Gaps, clipping and skipped samples; nothing if there are none."""
    counts = status.counts
    numbers = {
        "overrun": counts.overruns,
        "gap": counts.gaps - counts.overruns,
        "skipped sample": status.skipped,
    }
    return [counted(number, noun) for noun, number in numbers.items() if number] + [
        f"{channel.name} {100 * invalid / counts.rows:.2g}% clipped or missing"
        for channel, invalid in zip(info.channels, counts.invalid, strict=False)
        if invalid
    ]


def status_line(status: Status, info: SourceInfo) -> str:
    error = [f"sync error {status.estimate.sync_error:.1%}"] if status.estimate else []
    return ", ".join([pace(status), *error, *troubles(status, info)])


def equation_parts(estimate: Estimate) -> dict[str, list[str]]:
    """Each equation's left side, and the signed terms on its right."""
    left = derivative_names(estimate.equations)
    return {f"{left[state]} =": sum_parts(terms) for state, terms in estimate.equations.items()}
