"""How much the tracker fits: little of a recording, and of a live source all that the machine can."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable

from ..._results._settings import Easing

# Each of the first levels makes updates so many times rarer, and still fits every row. Each further level
# halves the rows that are fitted.
_RARER, _FULL_LEVELS = 4, 2
# Beyond it the rows are so few that they cost nothing.
MOST_EASED = _FULL_LEVELS + 8


def share_at(level: int) -> float:
    """Of the rows between two updates, the share that is fitted."""
    return 0.5 ** max(level - _FULL_LEVELS, 0)


class Effort:
    """Follows `Settings.easing`, and counts the rows that were `offered` to the tracker and `fitted`."""

    def __init__(self, easing: Iterable[Easing] | None) -> None:
        self.live = easing is not None
        self._easing = [(position, level) for position, level in easing or ()]
        self.offered = self.fitted = 0

    def ease(self, position: int, level: int) -> None:
        self._easing.append((position, level))

    def at(self, position: int) -> tuple[float, float]:
        """For an update here: the share of rows to fit, and by how much to stretch the shortest interval."""
        earlier = bisect_left(self._easing, position, key=lambda each: each[0])
        level = self._easing[earlier - 1][1] if earlier else 0
        return share_at(level) * self.live, float(_RARER**level)

    def notes(self, long: bool) -> list[str]:
        """`long`: the run has more rows than it keeps."""
        if not (self.live and self.offered):
            return []
        if self.fitted == self.offered:
            return ["The running estimates were fitted to every row."] if long else []
        share = f"{min(100 * self.fitted / self.offered, 99):.2g}% of the rows"
        return [f"To keep up with the source, the running estimates were fitted to only {share}."]
