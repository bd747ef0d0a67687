"""`labsync identify`."""

import json
from typing import Any

import click

from .._errors import LabsyncError
from ._options import json_option, source_options
from ._progress import compile_notice
from ._run_options import limit_options, model_options, override_options, session_option


@click.command()
@source_options
@model_options
@limit_options
@click.option("--follow", is_flag=True, help="Go on until Ctrl-C.")
@session_option
@click.option("--no-session", is_flag=True, help="Do not log a live run.")
@click.option("--strict", is_flag=True, help="Exit with status 1 on a doubtful result too.")
@json_option
@override_options
def identify(
    sources: tuple[str, ...],
    session: str | None,
    no_session: bool,
    strict: bool,
    as_json: bool,
    **keywords: Any,
) -> int:
    """Find a circuit's differential equations.

    SOURCE is a data file, a session, emulator:chua, serial:PORT, visa:RESOURCE or nidaq:Dev1/ai0:2.
    A live source is logged, and stops by itself once the estimates have settled.

    Exit status: 0 for trusted or doubtful, 1 for failed, 2 for a wrong call or unreadable input.
    """
    if no_session and session is not None:
        raise LabsyncError("--session and --no-session contradict each other; give one of them")
    from .._identify import open_run
    from ._supervise import supervised

    with compile_notice(), open_run(sources, session=False if no_session else session, **keywords) as run:
        result = supervised(run, "Identifying")
    click.echo(json.dumps(result.to_dict()) if as_json else str(result))
    if run.log and run.log.fault:
        raise run.log.fault
    return int(result.verdict == "failed" or (strict and result.verdict == "doubtful"))
