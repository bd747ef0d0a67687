"""A run as it goes, on standard error: a panel on a terminal, and sparse plain lines elsewhere."""

from __future__ import annotations

import math
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from .._base._wording import printable
from .._loop import Status
from .._sources._source import SourceInfo
from .._sources._stream_counts import moment
from .._views._text._status import equation_parts, pace, status_line, troubles
from ._progress import QUIET_FOR_S, notice, progress_line, sparse_timer

if TYPE_CHECKING:
    from rich.console import ConsoleOptions, RenderableType
    from rich.text import Text

Show = Callable[[Status], None]

_MOST_SOURCE_EVENTS = 10
_REDRAW_S = 0.25
_WIDEST = 120
_BARS, _BARS_SHOWN, _SECONDS_PER_BAR = "▁▂▃▄▅▆▇█", 20, 0.5
# The bars span these sync errors, on a logarithmic scale.
_LEAST_ERROR, _MOST_ERROR = 0.003, 0.5
_CLOSE, _LOOSE = 0.05, 0.2


@contextmanager
def terminal_view(doing: str, info: SourceInfo, events: bool) -> Iterator[Show]:
    """Call what it yields as often as you like. `events`: print each one as it happens."""
    lines = _EventLines(info)
    with (_panel if sys.stderr.isatty() else _plain_lines)(doing, info) as draw:

        def show(status: Status) -> None:
            if events:
                lines.show(status)
            draw(status)

        yield show


class _EventLines:
    """A faulty link can make many events, so those are capped."""

    def __init__(self, info: SourceInfo) -> None:
        self._info = info
        self._seen = self._from_source = 0

    def show(self, status: Status) -> None:
        fresh, self._seen = status.event_count - self._seen, status.event_count
        for event in status.events[-fresh:] if fresh else ():
            self._from_source += event.kind == "source"
            if event.kind != "source" or self._from_source <= _MOST_SOURCE_EVENTS:
                notice(f"At {moment(event.position, self._info)}: {event.text}")


@contextmanager
def _plain_lines(doing: str, info: SourceInfo) -> Iterator[Show]:
    is_due = sparse_timer()

    def draw(status: Status) -> None:
        if is_due():
            notice(progress_line(doing, status.counts.rows, info.samples, status_line(status, info)))
            for head, parts in equation_parts(status.estimate).items() if status.estimate else ():
                notice(f"  {head} {' '.join(parts)}")

    yield draw


@contextmanager
def _panel(doing: str, info: SourceInfo) -> Iterator[Show]:
    from rich.console import Console
    from rich.live import Live

    console, panel = Console(stderr=True), Dashboard(doing, info)
    live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
    due = time.monotonic() + QUIET_FOR_S

    def draw(status: Status) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _REDRAW_S
            live.start()
            live.update(panel.render(status, console.options), refresh=True)

    try:
        yield draw
    finally:
        live.stop()


class Dashboard:
    """Every string goes in as `Text`, which rich never reads as markup."""

    def __init__(self, doing: str, info: SourceInfo) -> None:
        self._doing, self._info = doing, info
        self._errors: deque[float] = deque(maxlen=_BARS_SHOWN)
        self._next_bar = 0.0

    def render(self, status: Status, options: ConsoleOptions) -> RenderableType:
        from rich.console import Group
        from rich.panel import Panel
        from rich.table import Table
        from rich.text import Text

        # Short of the edge: the echo of Ctrl-C must not wrap, or a line of the panel is left behind.
        width, info, counts = min(options.max_width - 3, _WIDEST), self._info, status.counts
        of_all = f" of {info.samples:,}" if info.samples and counts.rows <= info.samples else ""
        signal = f" ({moment(counts.position, info)})" if info.sample_interval_s else ""
        amiss = printable(", ".join(troubles(status, info)))
        facts = Table.grid(padding=(0, 2))
        facts.add_column(style="dim", no_wrap=True)
        facts.add_row("Samples", Text(f"{counts.rows:,}{of_all}{signal}"))
        facts.add_row("Rate", Text(pace(status)))
        facts.add_row("Stream", Text(amiss, "yellow") if amiss else Text("no gaps, no clipping", "green"))
        if status.activity:
            facts.add_row("Search", Text(printable(status.activity)))
        body: list[RenderableType] = [facts]
        if status.estimate:
            bars = 0 if options.ascii_only else width - 24
            facts.add_row("Sync error", self._sync_error(status.estimate.sync_error, bars))
            lines = _equation_lines(equation_parts(status.estimate), width - 4)
            # A panel that is taller than the terminal could not be drawn over.
            room = max(options.size.height - 12, 1)
            body += [Text(), *lines[:room], *[Text("...", "dim")][: len(lines) > room]]
        return Panel(
            Group(*body),
            title=Text.assemble((self._doing, "bold not dim"), printable(f" {info.identity}".rstrip())),
            title_align="left",
            subtitle=Text("running estimate, not yet judged") if status.estimate else None,
            subtitle_align="right",
            border_style="dim",
            width=width,
        )

    def _sync_error(self, error: float, bars: int) -> Text:
        from rich.text import Text

        if time.monotonic() >= self._next_bar:
            self._next_bar = time.monotonic() + _SECONDS_PER_BAR
            self._errors.append(error)
        text = Text(f"{error:<6.1%} ", f"bold {_colour(error)}", no_wrap=True, overflow="crop")
        for past in list(self._errors)[-bars:] if bars > 0 else ():
            share = math.log(max(_LEAST_ERROR, past) / _LEAST_ERROR, _MOST_ERROR / _LEAST_ERROR)
            text.append(_BARS[round(min(share, 1) * (len(_BARS) - 1))], _colour(past))
        return text


def _colour(error: float) -> str:
    return "green" if error < _CLOSE else "yellow" if error < _LOOSE else "red"


def _equation_lines(equations: dict[str, list[str]], width: int) -> list[Text]:
    """Broken between terms, with the standard errors faint."""
    from rich.text import Text

    indent, lines = max(map(len, equations), default=0), []
    for head, parts in equations.items():
        lines.append(Text.assemble((printable(head).rjust(indent), "bold cyan")))
        for part in parts:
            if len(lines[-1]) > indent and len(lines[-1]) + len(part) >= width:
                lines.append(Text(" " * indent))
            lines[-1].append(printable(f" {part}"))
    for line in lines:
        line.highlight_regex(r"(?<=\d)\(\d+\)", "dim")
    return lines
