"""Oscilloscopes through VISA: `visa:RESOURCE`."""

from contextlib import ExitStack

from labsync import Source, SourceError, SourceRequest

from .. import _wire_log
from .._timeout import timeout_of
from ._dialects import DIALECTS, recognise
from ._library import remedy, resource_name
from ._link import Glitch, Link
from ._source import ScopeSource


def open_visa(request: SourceRequest) -> Source:
    """Connect to a scope and take its first capture, which gives the time base."""
    request.allow(("dialect", "timeout", _wire_log.OPTION))
    chosen = request.choice("dialect", DIALECTS, None)
    name = resource_name(request.targets[0])
    with ExitStack() as on_failure:
        link = Link(name, timeout_of(request), _wire_log.WireLog(request))
        on_failure.callback(link.close)
        try:
            link.connect()
            dialect = DIALECTS[chosen] if chosen else recognise(link.identity)
            source = ScopeSource(dialect(link), request.channels)
        except Glitch as fault:
            raise SourceError(f"cannot use visa:{name}: {fault}; {remedy(name)}") from fault
        on_failure.pop_all()
    return source
