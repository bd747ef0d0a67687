"""How a source tells `labsync inspect` that its rows are not the ones it has stored."""

from ._source import SourceInfo

RESAMPLE_OPTION = "resample"


class ResampledInfo(SourceInfo):
    """The rows are interpolated. Opened with `RESAMPLE_OPTION` set to "no", the source gives its own."""
