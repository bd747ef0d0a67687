"""Faults that wait for their moment."""

import math
import threading
from collections.abc import Iterable
from dataclasses import dataclass

from labsync import LabsyncError


@dataclass
class _Pending:
    name: str
    after: int
    times: float


class Faults:
    """A test adds faults from its thread, and the instrument asks for them at each occasion from its own."""

    def __init__(self, known: Iterable[str]) -> None:
        self._known = tuple(known)
        self._pending: list[_Pending] = []
        self._lock = threading.Lock()

    def add(self, name: str, after: int = 0, times: float = 1) -> None:
        if name not in self._known:
            raise LabsyncError(f"this device has no fault {name!r}; choose from {', '.join(self._known)}")
        if not (after >= 0 and times >= 1):
            raise LabsyncError(f"fault {name} has after={after} and times={times}; give at least 0 and 1")
        with self._lock:
            self._pending.append(_Pending(name, after, times))

    def add_listed(self, text: str) -> None:
        """Add each NAME[:AFTER[:TIMES]] of a list with commas. TIMES may be `always`."""
        for item in text.split(","):
            name, *counts = item.strip().split(":")
            after, times = [*counts, *("0", "1")[len(counts) :]][:2]
            if len(counts) > 2 or not after.isdecimal() or not (times.isdecimal() or times == "always"):
                raise LabsyncError(
                    f"option fault is {item!r}; write it as NAME, NAME:AFTER or NAME:AFTER:TIMES"
                )
            self.add(name, int(after), math.inf if times == "always" else int(times))

    def strikes(self, name: str) -> bool:
        """Count one occasion for this fault, and say whether it happens."""
        struck = False
        with self._lock:
            for fault in self._pending:
                if fault.name == name and fault.after:
                    fault.after -= 1
                elif fault.name == name and fault.times >= 1:
                    fault.times -= 1
                    struck = True
        return struck
