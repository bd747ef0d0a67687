"""`labsync simulate`."""

from pathlib import Path

import click

from ._model_files import NEW_FILE, check_new, force_option, model_argument
from ._options import number, pairs
from ._progress import compile_notice, printable, progress


@click.command()
@model_argument
@click.argument("output", type=NEW_FILE)
@click.option("--duration", metavar="SECONDS", callback=number, help="Default: 200 oscillations.")
@click.option("--rate", metavar="HZ", callback=number, help="Rows per second. Default: 50 an oscillation.")
@click.option("--start", metavar="STATE=VALUE", multiple=True, callback=pairs, help="A state's first value.")
@force_option
def simulate(
    model: str,
    known: dict[str, str],
    output: Path,
    duration: float | None,
    rate: float | None,
    start: dict[str, str],
    force: bool,
) -> None:
    """Run a model, and write its states to CSV, NPZ or HDF5.

    MODEL is a model file, chua, rossler, lorenz or jerk. OUTPUT ends in .csv, .npz or .h5.
    """
    check_new(output, force)
    from .._models._model import Model, system_of
    from .._models._system import check_in_seconds
    from .._sessions._export import SampleTable
    from .._sessions._table_files import write_table
    from .._simulation import as_source

    loaded = Model.load(model).with_values(known)
    if rate is not None:
        check_in_seconds(system_of(loaded), "--rate")
    with compile_notice():
        times, states = loaded.simulate(duration, rate=rate, start=start)
    with progress("Writing", len(times)) as advance:
        write_table(SampleTable(as_source(system_of(loaded), times, states)), output, advance)
    span = f"{times[1] * len(times):.4g} s" if loaded.time_unit == "s" else "with time counted in samples"
    click.echo(printable(f"Wrote {len(times):,} samples of {', '.join(loaded.states)} ({span}) to {output}."))
