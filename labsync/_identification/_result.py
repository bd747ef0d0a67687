"""What identification gives back: estimates while it runs, and a result at the end."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

Verdict = Literal["trusted", "doubtful", "failed"]


@dataclass(frozen=True)
class Term:
    """`coefficient * term` in one equation. A `minor` term is a small correction to the main ones."""

    term: str
    coefficient: float
    stderr: float
    minor: bool = False


@dataclass(frozen=True)
class Quantity:
    """A fitted value with its standard error, in base units."""

    value: float
    stderr: float
    unit: str = ""


Equations = Mapping[str, tuple[Term, ...]]


@dataclass(frozen=True)
class Estimate:
    """The running estimate at one point of the stream.

    position: how far the stream has come, in sample intervals, as in `Block.start`.
    sync_error: the twin's RMS distance from the measurement, as a share of the signal's deviation.
    event: in plain words, what happened just now (locked on, a coefficient stepped), if anything.
    """

    position: int
    equations: Equations
    sync_error: float
    event: str = ""


@dataclass(frozen=True)
class Result:
    """A circuit's equations, and whether to believe them."""

    states: tuple[str, ...]
    verdict: Verdict
    reasons: tuple[str, ...]
    samples: int
    equations: Equations = field(default_factory=dict)
    parameters: Mapping[str, Quantity] = field(default_factory=dict)
    skew_s: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The object that `labsync identify --json` prints."""
        return {name: _plain(value) for name, value in asdict(self).items()}


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
