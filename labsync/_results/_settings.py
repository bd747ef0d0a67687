"""Everything besides the samples that a result depends on."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from .._base._errors import LabsyncError

if TYPE_CHECKING:
    from .._models._choice import ModelChoice

# A position in the stream, and the level to which the tracker's work is eased after it; 0 is not at all.
Easing = tuple[int, int]


@dataclass(frozen=True)
class Settings:
    """Plain data, so that a session can store it as JSON. None means "find it from the samples".

    Times are in seconds and rates per second, or in samples where the source has no time base.

    model: "auto", a family, a named model, or the text of a model file.
    known: values of a model's parameters that are not to be fitted.
    pin, fix, exclude: terms, written `state:term`, to keep, to hold at a value, or to leave out.
    input: the channels that drive the circuit, by name or position. A periodic one is found without it.
    period: the length of one oscillation.
    noise, scale: each channel's noise and signal deviations, in its unit; one value serves for all.
    filter_width: the derivative filter's width, or the paper's time constant T.
    decimation: how many samples are averaged into one.
    coupling: the paper's gamma. forgetting: its nu. clamp: its alpha.
    until_settled: take no more samples once the estimates have settled or clearly will not.
    all_rows: fit the final values to every row, and not to a spread of them.
    easing: None for a recording, of which the tracker fits little. Of a live source it fits every row, but
        where the loop has had to ease its work. Those decisions are added as they are made, for a replay.
    """

    model: str = "auto"
    method: str = "default"
    known: Mapping[str, float] = field(default_factory=dict)
    pin: tuple[str, ...] = ()
    fix: Mapping[str, float] = field(default_factory=dict)
    exclude: tuple[str, ...] = ()
    period: float | None = None
    noise: tuple[float, ...] | None = None
    scale: tuple[float, ...] | None = None
    filter_width: float | None = None
    decimation: int | None = None
    coupling: float | None = None
    forgetting: float | None = None
    clamp: float | None = None
    until_settled: bool = False
    input: tuple[str, ...] = ()
    all_rows: bool = False
    easing: tuple[Easing, ...] | None = None

    @property
    def choice(self) -> ModelChoice:
        from .._models._choice import model_choice

        return model_choice(self.model)

    def __post_init__(self) -> None:
        if self.method not in ("default", "paper"):
            raise LabsyncError(f"the method is {self.method!r}; choose default or paper")
        if self.clamp is not None and self.method != "paper":
            raise LabsyncError("only the paper's method has a clamp; add --method paper, or leave it out")
        if self.all_rows and self.method == "paper":
            raise LabsyncError("the paper's method has no final fit; leave out --all-rows, or --method paper")
        for name in (
            "period",
            "noise",
            "scale",
            "filter_width",
            "decimation",
            "coupling",
            "forgetting",
            "clamp",
        ):
            given = getattr(self, name)
            for value in given if isinstance(given, tuple) else [given]:
                if value is not None and not 0 < value < math.inf:
                    raise LabsyncError(f"{name} is {value}; give a positive number, or leave it out")
