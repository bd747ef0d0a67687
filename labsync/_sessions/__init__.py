"""Session files: the log of a run, which is a source in its turn. docs/sessions.md gives the format."""

from ._format import Event
from ._reader import SessionReader
from ._source import SessionSource, open_session
from ._writer import SessionWriter

__all__ = ["Event", "SessionReader", "SessionSource", "SessionWriter", "open_session"]
