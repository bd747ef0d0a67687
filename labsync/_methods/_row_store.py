"""What a method needs of a place that keeps every row, and is not memory."""

from collections.abc import Iterator
from typing import Protocol

from .._conditioning._record import Stretch


class RowStore(Protocol):
    @property
    def fault(self) -> str:
        """Why rows are missing from the end, or empty."""

    def add(self, stretch: Stretch) -> None: ...

    def __iter__(self) -> Iterator[Stretch]:
        """All that was added, from the start. More may be added afterwards."""
