"""Easing the tracker's work when a paced source outruns it. This is the one decision that reads a clock."""

from collections.abc import Callable

# Seconds of arrivals over which the load is taken, and by which the identifier must lag before it counts.
_SPAN_S, _LAG_S = 0.25, 1.0
# Share of the time spent identifying: above the first a backlog never clears, and below the second twice the
# work would still be done in time.
_OVERLOADED, _IDLE = 0.9, 0.45
# Spans in a row. A search for the model overloads one, and that is soon made good.
_SPANS_TO_EASE, _SPANS_TO_RESUME = 2, 8


class Governor:
    """Calls `ease` with a position and a level, from 0 to `most`, whenever the level should change."""

    def __init__(self, ease: Callable[[int, int], None], most: int) -> None:
        self._ease, self._most = ease, most
        self._level = self._overloaded = self._idle = 0
        self._since: float | None = None
        self._busy = 0.0

    def took(self, position: int, arrived: float, began: float, ended: float) -> None:
        """The rows up to `position` `arrived`, and were identified from `began` until `ended`, in seconds."""
        if self._since is None:
            self._since = arrived
            return
        self._busy += ended - began
        if arrived - self._since < _SPAN_S:
            return
        load, self._since, self._busy = self._busy / (arrived - self._since), arrived, 0.0
        self._overloaded = self._overloaded + 1 if load > _OVERLOADED and ended - arrived > _LAG_S else 0
        self._idle = self._idle + 1 if load < _IDLE else 0
        change = (self._overloaded >= _SPANS_TO_EASE) - (self._idle >= _SPANS_TO_RESUME)
        if change and 0 <= self._level + change <= self._most:
            self._level, self._idle = self._level + change, 0
            self._ease(position, self._level)
