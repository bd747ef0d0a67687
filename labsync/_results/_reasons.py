"""What is said beside the equations. docs/bench.md lists the reasons' codes."""

from collections.abc import Sequence
from typing import Literal, Self

from .._base._tagged import Tagged

ReasonCode = Literal[
    "validated",
    "at-rest",
    "undersampled",
    "too-short",
    "gaps",
    "no-valid-samples",
    "dead-channel",
    "copied-channel",
    "unrelated-channels",
    "unexplained-channel",
    "unnamed-input",
    "periodic",
    "drift",
    "uncertain-rate",
    "diverged",
    "misfit",
    "missing-state",
    "wrong-model",
    "wrong-form",
    "short-forecast",
    "leaves-attractor",
    "not-chaotic",
    "ambiguous-terms",
    "negative-component",
    "clipping",
    "missing-samples",
    "outliers",
    "hum",
    "ac-coupling",
    "bandwidth",
    "crosstalk",
    "bent-converter",
    "paper-bias",
    "unreadable",
    "unknown-unit",
]
NoteCode = Literal["decimated", "undetermined", "free-curve"]


class Reason(Tagged):
    """A sentence or two of a verdict, with a `code` for programs."""

    code: ReasonCode

    def __new__(cls, code: ReasonCode, text: str) -> Self:
        return cls.spelled(text, code=code, text=text)


class Note(Tagged):
    """One of the few notes that other code treats specially. The rest are plain text."""

    code: NoteCode

    def __new__(cls, code: NoteCode, text: str) -> Self:
        return cls.spelled(text, code=code, text=text)


def code_of(text: str) -> str:
    """Empty for plain text."""
    return text.code if isinstance(text, Reason | Note) else ""


def ranked(reasons: Sequence[str]) -> tuple[str, ...]:
    """In their order, but with every fault ahead of what speaks for the model."""
    return tuple(sorted(reasons, key=lambda reason: code_of(reason) == "validated"))
