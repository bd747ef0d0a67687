"""Read a chaotic circuit's differential equations from a scope, a DAQ or a file."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._check import Check as Check
    from ._check import check as check
    from ._errors import LabsyncError as LabsyncError
    from ._errors import SourceError as SourceError
    from ._identification._result import Estimate as Estimate
    from ._identification._result import Result as Result
    from ._identifier import Identifier as Identifier
    from ._identify import identify as identify
    from ._models._model import Model as Model
    from ._open import open_source as open_source
    from ._paper._identifier import PaperIdentifier as PaperIdentifier
    from ._request import SourceRequest as SourceRequest
    from ._source import Block as Block
    from ._source import Channel as Channel
    from ._source import Source as Source
    from ._source import SourceInfo as SourceInfo
    from ._sweep import Sweep as Sweep
    from ._sweep import sweep as sweep

# Imported on first use, so that `labsync --help` does not wait for numba.
_HOMES = {
    "Block": "._source",
    "Channel": "._source",
    "Check": "._check",
    "Estimate": "._identification._result",
    "Identifier": "._identifier",
    "LabsyncError": "._errors",
    "Model": "._models._model",
    "PaperIdentifier": "._paper._identifier",
    "Result": "._identification._result",
    "Source": "._source",
    "SourceError": "._errors",
    "SourceInfo": "._source",
    "SourceRequest": "._request",
    "Sweep": "._sweep",
    "check": "._check",
    "identify": "._identify",
    "open_source": "._open",
    "sweep": "._sweep",
}
__all__ = sorted(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'labsync' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name], __name__), name)

    def __dir__() -> list[str]:
        return __all__
