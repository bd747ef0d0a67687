"""Emulated circuits, and simulated instruments that serve them over real wire protocols."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._emulator import Emulator as Emulator
    from ._physics._truth import Truth as Truth
    from ._serve import SimulatedInstrument as SimulatedInstrument
    from ._serve import serve as serve

# Imported on first use, so that `labsync --help` and pytest's start do not wait for numba.
_HOMES = {
    "Emulator": "._emulator",
    "SimulatedInstrument": "._serve",
    "Truth": "._physics._truth",
    "serve": "._serve",
}
__all__ = sorted(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)
