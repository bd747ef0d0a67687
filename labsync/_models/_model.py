"""A model as users hold it: loaded from a file, or taken from a result."""

from __future__ import annotations

import os
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

from .._errors import LabsyncError
from ._file import read_system, write_system
from ._system import System

NAMED = ("chua", "rossler", "lorenz", "jerk")
_LARGEST_FILE = 200_000


class Model:
    """Differential equations with values for their parameters, given as the text of a model file.

    >>> Model.load("lorenz").states
    ('x', 'y', 'z')
    """

    def __init__(self, text: str) -> None:
        self._system = read_system(text, "the model")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Model:
        """Read a model file, or one of the named models: chua, rossler, lorenz or jerk."""
        if isinstance(path, str) and path in NAMED:
            return model_of(
                read_system((files(__package__) / "named" / f"{path}.model").read_text("utf-8"), path)
            )
        try:
            with Path(path).open("rb") as file:
                content = file.read(_LARGEST_FILE + 1)
        except OSError as fault:
            raise LabsyncError(
                f"cannot read {path}: {fault.strerror}; give a model file or one of {', '.join(NAMED)}"
            ) from fault
        if len(content) > _LARGEST_FILE:
            raise LabsyncError(f"{path} is over {_LARGEST_FILE} bytes, too large for a model; check the path")
        encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        return model_of(read_system(content.decode(encoding, errors="replace"), str(path)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file."""
        try:
            Path(path).write_text(str(self), "utf-8")
        except OSError as fault:
            raise LabsyncError(f"cannot write {path}: {fault.strerror}; choose another place") from fault

    @property
    def states(self) -> tuple[str, ...]:
        """The measured states, then the hidden ones."""
        return self._system.states

    @property
    def parameters(self) -> Mapping[str, float]:
        """Each parameter's value, in base units."""
        return dict(self._system.parameters)

    def __str__(self) -> str:
        return write_system(self._system)


def model_of(system: System) -> Model:
    model = Model.__new__(Model)
    model._system = system
    return model


def system_of(model: Model) -> System:
    return model._system
