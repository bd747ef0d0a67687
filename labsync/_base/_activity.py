"""What a long computation is at, told to whoever shows its progress. It has no bearing on the numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("labsync activity", default=None)


def announce(activity: str) -> None:
    """Empty when the work is over."""
    if listener := _listener.get():
        listener(activity)


@contextmanager
def announcing_to(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
