"""A check as plain text."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ._result import bullets, quantity_text, wrapped

if TYPE_CHECKING:
    from ..._api._check import Check


def check_rows(check: Check) -> dict[str, list[str]]:
    rows = {"Held, not refitted": [f"{name} = {value:.5g}" for name, value in check.held.items()]}
    if check.sync_error is not None:
        rows["Fitted"] = [f"{name} = {quantity_text(each)}" for name, each in check.fitted.items()]
        rows["Twin's error"] = [f"{check.sync_error:.1%} of the signal, noise included"]
    rows["Samples"] = [f"{check.samples:,}"]
    return {label: parts or ["nothing"] for label, parts in rows.items()}


def check_text(check: Check) -> str:
    lines = []
    for label, (*leading, last) in check_rows(check).items():
        lines += wrapped(f"{label:<19}", [*(f"{part}," for part in leading), last])
    lines += ["", f"Check: {check.verdict}", *bullets(check.reasons)]
    return "\n".join([*lines, "", "Notes", *bullets(check.notes)] if check.notes else lines)
