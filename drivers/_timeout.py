"""`-o timeout=SECONDS`: how long to wait for an instrument to answer, and for a lost one to come back."""

from labsync import LabsyncError, SourceRequest

_SHORTEST_S = 0.05
_LONGEST_S = 3600


def timeout_of(request: SourceRequest, default_s: float = 5.0) -> float:
    seconds = request.number("timeout", default_s)
    if not _SHORTEST_S <= seconds <= _LONGEST_S:
        raise LabsyncError(f"option timeout is {seconds:g}; give {_SHORTEST_S} to {_LONGEST_S} seconds")
    return seconds
