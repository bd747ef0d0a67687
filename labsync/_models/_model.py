"""A model as users hold it: loaded from a file, or taken from a result."""

from __future__ import annotations

import math
import os
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base._array_types import Floats
from .._base._errors import LabsyncError
from .._base._si_numbers import parse_number
from .._base._whole_files import whole_file
from .._base._wording import counted
from ._catalogue import FOLDER
from ._catalogue import NAMED as NAMED
from ._drives import check_usual_drives, explained_columns, numeric_drives, whole_states
from ._export._python import python_source
from ._export._spice import subcircuit
from ._model_file import LARGEST_FILE, read_system, write_system
from ._symbolic._expression import nodes, substitute
from ._system import System, units_of

if TYPE_CHECKING:
    from .._sources._open import SourceLike


class Model:
    """Differential equations with values for their parameters, given as the text of a model file.

    >>> Model.load("lorenz").states
    ('x', 'y', 'z')
    """

    def __init__(self, text: str) -> None:
        self._system, self._text = read_system(text, "the model"), text

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Model:
        """Read a model file, or a named model such as "chua"."""
        named = isinstance(path, str) and path in NAMED
        try:
            with (FOLDER / f"{path}.model" if named else Path(path)).open("rb") as file:
                content = file.read(LARGEST_FILE + 1)
        except OSError as fault:
            raise LabsyncError(
                f"cannot read {path}: {fault.strerror}; give a model file or one of {', '.join(NAMED)}"
            ) from fault
        if len(content) > LARGEST_FILE:
            raise LabsyncError(f"{path} is over {LARGEST_FILE} bytes, too large for a model; check the path")
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        text = content.decode(encoding, errors="replace").replace("\r\n", "\n")
        return _model(read_system(text, str(path)), text)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the model file. One that exists is replaced only with `overwrite`."""
        write_text(self._text, path, overwrite)

    @property
    def states(self) -> tuple[str, ...]:
        """The measured states, then the hidden ones."""
        return self._system.explained

    @property
    def inputs(self) -> tuple[str, ...]:
        """The signals that drive the model, which it reads and does not explain.

        >>> Model.load("duffing").inputs
        ('u',)
        """
        return self._system.inputs

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names on the file's `output` lines: functions of the states that a probe may see."""
        return tuple(self._system.outputs)

    @property
    def parameters(self) -> Mapping[str, float]:
        """Each parameter's value, in base units."""
        return dict(self._system.parameters)

    @property
    def time_unit(self) -> Literal["s", "sample"]:
        """What the derivatives are per: "sample" if the model was found on a record with no time base."""
        return self._system.time_unit

    @property
    def start(self) -> tuple[float, ...]:
        """A state to run the model from: the file's `start`, or else a point of its own orbit."""
        from ._runtime._simulate import start_of

        return start_of(self._system)

    def with_values(self, values: Mapping[str, float | str]) -> Model:
        """The same equations with other values for some parameters, as in {"R": "1.8k"}."""
        if unknown := [name for name in values if name not in self._system.parameters]:
            names = ", ".join(self._system.parameters) or "none"
            raise LabsyncError(f"the model has no parameter {unknown[0]!r}; it has {names}")
        numbers = {name: parse_number(value, name) for name, value in values.items()}
        system = self._system.with_values(numbers)
        drives = numeric_drives(system).values()
        formulas = (*system.equations_in(()), *system.numeric_outputs().values(), *drives)
        if not all(math.isfinite(node.value) for each in formulas for node in nodes(each)):
            raise LabsyncError("with these values an equation is infinite or undefined; check its divisions")
        return model_of(system) if numbers else self

    def field(self, time: float, state: ArrayLike, inputs: ArrayLike | None = None) -> Floats:
        """The time derivatives at `state`, of shape (states,) or (states, points), as `solve_ivp` wants them.

        inputs: the values of `self.inputs`, of shape (inputs,) or (inputs, points); by default those of
        their usual waveforms at `time`.

        >>> Model.load("lorenz").field(0, [1, 2, 0]).tolist()
        [10.0, 26.0, 2.0]
        """
        points = np.asarray(state, float)
        if points.ndim not in (1, 2) or len(points) != len(self.states):
            raise LabsyncError(f"the state has the shape {points.shape}; give {', '.join(self.states)}")
        given = None if inputs is None else np.atleast_1d(np.asarray(inputs, float)).T
        whole = self._whole(points.reshape(len(points), -1).T, time, given)
        return self._system.field(whole)[:, explained_columns(self._system)].T.reshape(points.shape)

    def _whole(self, states: Floats, times: ArrayLike | None, inputs: Floats | None) -> Floats:
        """Rows of the states with the inputs and the clock among them."""
        system = self._system
        if inputs is None:
            check_usual_drives(system, "give its value in `inputs`")
        elif inputs.shape not in ((len(self.inputs),), (len(states), len(self.inputs))):
            raise LabsyncError(
                f"the inputs do not suit the model, which has {', '.join(self.inputs) or 'none'}; "
                "give a value for each, or one for each at every point"
            )
        if not system.clock and (inputs is not None or not system.inputs):
            times = 0.0
        if times is None or np.shape(times) not in ((), (len(states),)):
            raise LabsyncError("the model depends on the time; give one time, or one for each point")
        return whole_states(system, states, times, inputs)

    def simulate(
        self,
        duration: float | None = None,
        *,
        rate: float | None = None,
        start: Mapping[str, float | str] | None = None,
        drive: SourceLike | None = None,
    ) -> tuple[Floats, Floats]:
        """Run the model free. Returns the times, and the states with shape (rows, states).

        duration: in `time_unit`; 200 oscillations by default.
        rate: rows per `time_unit`; about 50 an oscillation by default. There may be up to 5 million rows.
        start: values that replace some or all of `self.start`, as in {"x": 0.1}.
        drive: a recording of the inputs, as `open_source` takes it, whose rows and times the result has.
            `rate` is then only for one with no time base. By default the usual waveforms are used.
        """
        from ._runtime._driven_run import run_driven
        from ._runtime._recorded_drive import recorded_drive
        from ._runtime._simulate import simulate

        if drive is None:
            return simulate(self._system, duration, rate, start or {})
        recorded = recorded_drive(self._system, drive, duration, rate)
        return recorded.times, run_driven(self._system, recorded, start or {})

    def outputs_at(
        self, states: ArrayLike, times: ArrayLike | None = None, inputs: ArrayLike | None = None
    ) -> Floats:
        """The outputs along `states` of shape (rows, states), as from `simulate`; shape (rows, outputs).

        times, inputs: needed if an output depends on them; shapes (rows,) and (rows, inputs). The inputs
        default to their usual waveforms.

        >>> Model("hidden x\\nx' = -x\\noutput y = x**2").outputs_at([[2], [3]]).tolist()
        [[4.0], [9.0]]
        """
        points = np.asarray(states, float)
        if points.ndim != 2 or points.shape[1] != len(self.states):
            raise LabsyncError(
                f"the states have the shape {points.shape}; give rows of {', '.join(self.states)}"
            )
        system = self._system
        used = frozenset[str]().union(*(formula.symbols for formula in system.outputs.values()))
        if inputs is None and used.isdisjoint(system.inputs):
            inputs = np.zeros(len(system.inputs))
        if times is None and inputs is not None and system.clock not in used:
            times = 0.0
        given = None if inputs is None else np.asarray(inputs, float)
        return system.outputs_at(self._whole(points, times, given))

    def to_python(self) -> str:
        """The source of a module that needs only NumPy, with a function `field(t, state)` for `solve_ivp`.

        Inputs are further arguments, each a number or a function of time. A model with outputs also gets
        `outputs`, with the same arguments.
        """
        return python_source(self._system)

    def to_sympy(self, *, symbolic: bool = False, outputs: bool = False) -> dict[Any, Any]:
        """Each state's real `Symbol` with its time derivative. `symbolic` keeps the parameters as symbols.

        With `outputs`, each output's `Symbol` with its formula instead. Inputs and the time, `t`, are real
        symbols too.
        """
        from ._export._sympy import sympy_equations, sympy_outputs

        return (sympy_outputs if outputs else sympy_equations)(self._system, symbolic)

    def to_latex(self, *, symbolic: bool = False) -> str:
        """An `aligned` block for math mode. `symbolic` keeps the parameters' names and lists the values."""
        from ._export._sympy import latex_equations

        return latex_equations(self._system, symbolic)

    def to_spice(self, name: str = "model") -> str:
        """A subcircuit with a pin for each state, then each output, then each input.

        A pin's voltage to ground is its value.
        """
        return subcircuit(self._system, name, self.start)

    def _repr_html_(self) -> str:
        from .._views._html._model import model_html

        return model_html(self)

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"<Model of {', '.join(self.states)} with {counted(len(self.parameters), 'parameter')}>"


def write_text(text: str, path: str | os.PathLike[str], overwrite: bool) -> None:
    with whole_file(path, overwrite) as draft:
        draft.write_text(text, "utf-8", errors="replace")


def _model(system: System, text: str) -> Model:
    model = Model.__new__(Model)
    model._system, model._text = system, text
    return model


def model_of(system: System) -> Model:
    return _model(system, write_system(system))


def fitted_model(system: System, start: Iterable[float], timed: bool, remarks: Iterable[str]) -> Model:
    """A result's model. The `remarks` head its file, so that a saved model keeps its verdict and caveats.

    start: a value for each of `system.states`. As in a file, the clock starts at zero.
    """
    first = np.fromiter(start, float)
    if system.inputs or system.clock:
        first = whole_states(system, first[None, explained_columns(system)], 0.0)[0]
    # A fit drops the offsets that it finds to be zero, and knows nothing of the outputs that hold them.
    kept = {*system.states, *system.parameters}
    outputs = {
        name: substitute(f, dict.fromkeys(f.symbols - kept, 0.0)) for name, f in system.outputs.items()
    }
    system = replace(
        system,
        outputs=outputs,
        start=tuple(first.tolist()),
        time_unit="s" if timed else "sample",
        units=units_of(system, timed),
    )
    comments = "".join(f"# {line}\n" for remark in remarks for line in textwrap.wrap(remark, 100))
    return _model(system, comments + write_system(system))


def system_of(model: Model) -> System:
    return model._system


def as_model(model: str | os.PathLike[str] | Model) -> Model:
    return model if isinstance(model, Model) else Model.load(model)
