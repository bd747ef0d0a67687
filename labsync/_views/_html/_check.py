"""A check for a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._text._check import check_rows
from ._result import banner, bullets, listing, scoped, section, typeset

if TYPE_CHECKING:
    from ..._api._check import Check

_TONES = {"passed": "trusted", "inconclusive": "doubtful", "failed": "failed"}


def check_html(check: Check) -> str:
    rows = [(label, typeset("\n".join(parts))) for label, parts in check_rows(check).items()]
    return scoped(
        banner(f"Check: {check.verdict}", _TONES[check.verdict], check.reasons),
        section("The test", listing(rows)),
        section("Notes", bullets(check.notes)),
    )
