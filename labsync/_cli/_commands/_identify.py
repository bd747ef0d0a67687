"""`labsync identify`."""

from __future__ import annotations

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..._base._errors import LabsyncError
from .._model_files import keep_model, printed_afterwards, save_model_option
from .._options import Command, json_option, source_options, stacked
from .._progress import compile_notice
from .._run_options import limit_options, model_options, override_options, session_option

if TYPE_CHECKING:
    from ..._loop import Run
    from ..._results._result import Result
    from ..._views._live._window import Window


def run_options(command: Command) -> Command:
    """Adds `strict` and the arguments of `identified`, but for the overrides."""
    return stacked(
        source_options,
        model_options,
        limit_options,
        click.option("--follow", is_flag=True, help="Go on until Ctrl-C."),
        click.option(
            "--all-rows",
            is_flag=True,
            default=None,
            help="Fit every row of a long record, for smaller errors.",
        ),
        session_option,
        click.option("--no-session", is_flag=True, help="Do not log a live run."),
        click.option("--strict", is_flag=True, help="Exit with status 1 on a doubtful result too."),
    )(command)


def plot_option(command: Command) -> Command:
    """Adds `plot`."""
    text = "Open a live window with the attractor, the traces and the coefficients."
    return click.option("--plot", is_flag=True, help=text)(command)


@click.command()
@run_options
@save_model_option
@plot_option
@json_option
@override_options
def identify(
    sources: tuple[str, ...],
    strict: bool,
    save_model: Path | None,
    plot: bool,
    as_json: bool,
    **keywords: Any,
) -> int:
    """Find a circuit's differential equations.

    SOURCE is a data file, a session, emulator:chua, serial:PORT, visa:RESOURCE or nidaq:Dev1/ai0:2.
    A live source is logged, and stops by itself once the estimates have settled.

    Exit status: 0 for trusted or doubtful, 1 for failed, 2 for a wrong call or unreadable input.
    """
    from ..._views._live._window import Window

    with Window() if plot else nullcontext() as window:
        result, run = identified(sources, window=window, **keywords)
        with printed_afterwards(result, as_json):
            keep_model(result, save_model)
        if window:
            window.linger(result)
    return exit_status(result, run, strict)


def identified(
    sources: tuple[str, ...],
    session: str | None,
    no_session: bool,
    window: Window | None = None,
    **keywords: Any,
) -> tuple[Result, Run]:
    """Run the loop in view of the user."""
    if no_session and session is not None:
        raise LabsyncError("--session and --no-session contradict each other; give one of them")
    from ..._api._identify import open_run
    from .._supervise import supervised

    with compile_notice(), open_run(sources, session=False if no_session else session, **keywords) as run:
        if window:
            window.follow(run)
        return supervised(run, "Identifying", on_signal=window.dismiss if window else None), run


def exit_status(result: Result, run: Run, strict: bool) -> int:
    if run.log and run.log.fault:
        raise run.log.fault
    return int(result.verdict == "failed" or (strict and result.verdict == "doubtful"))
