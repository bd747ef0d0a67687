"""From the keywords that users give, and those that a session has stored, to `Settings`."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, TypedDict

from .._base._errors import LabsyncError
from .._base._si_numbers import parse_number
from .._results._settings import Settings
from .._sources._source import SourceInfo

if TYPE_CHECKING:
    from .._models._model import Model


class SettingKeywords(TypedDict, total=False):
    """`Settings` says what each one means. None is as good as leaving it out, and "1.76k" as 1760."""

    model: str | os.PathLike[str] | Model | None
    method: str | None
    known: Mapping[str, float | str] | None
    pin: str | Sequence[str] | None
    fix: Mapping[str, float | str] | None
    exclude: str | Sequence[str] | None
    input: str | int | Sequence[str | int] | None
    period: float | str | None
    noise: float | str | Sequence[float | str] | None
    scale: float | str | Sequence[float | str] | None
    filter_width: float | str | None
    decimation: int | str | None
    coupling: float | str | None
    forgetting: float | str | None
    clamp: float | str | None


class StreamKeywords(SettingKeywords, total=False):
    """With those that suit only a single stream."""

    all_rows: bool | None


# The stored settings that lose their meaning when something else is changed.
_TIED_TO = {
    "model": ("known", "pin", "fix", "exclude"),
    "method": ("filter_width", "coupling", "forgetting", "clamp", "all_rows"),
    "channels": ("input", "pin", "fix", "exclude", "noise", "scale"),
    "rate": ("fix", "period", "filter_width", "coupling", "forgetting"),
}
# The stored settings that the loop has chosen, and no user can give.
_OWN = ("until_settled", "easing")


def settings_from(keywords: SettingKeywords | StreamKeywords) -> Settings:
    """Parse and check the keywords."""
    if unknown := [name for name in keywords if name not in StreamKeywords.__annotations__]:
        known = ", ".join(StreamKeywords.__annotations__)
        raise TypeError(f"there is no keyword {unknown[0]!r}; the settings are {known}")
    return Settings(**{name: _parsed(name, value) for name, value in keywords.items() if value is not None})


def _parsed(name: str, value: Any) -> Any:
    match name:
        case "model":
            from .._models._choice import model_setting

            return model_setting(value)
        case "method":
            return value
        case "all_rows":
            if value not in (True, False):
                raise LabsyncError(f"all_rows is {value!r}; give True or False")
            return bool(value)
        case "known" | "fix":
            if not isinstance(value, Mapping):
                raise LabsyncError(f"{name} is {value!r}; give a dictionary from names to values")
            return {key: parse_number(number, f"{name} {key}") for key, number in value.items()}
        case "pin" | "exclude":
            return (value,) if isinstance(value, str) else tuple(value)
        case "input":
            names = value.split(",") if isinstance(value, str) else value
            return tuple(str(each).strip() for each in (names if isinstance(names, Iterable) else [names]))
        case "noise" | "scale":
            values = value.split(",") if isinstance(value, str) else value
            return tuple(
                parse_number(v, name) for v in (values if isinstance(values, Iterable) else [values])
            )
        case "decimation":
            if not (factor := parse_number(value, name)).is_integer():
                raise LabsyncError(f"decimation is {value!r}; give a whole number")
            return int(factor)
    return parse_number(value, name)


def inherited_settings(
    stored: Mapping[str, Any], asked: Settings, given: Collection[str], logged: SourceInfo, now: SourceInfo
) -> tuple[Settings, list[str]]:
    """A session's `stored` settings, except for the `given` fields of `asked`, and notes on which apply.

    `logged` describes the session as it is, and `now` as seen through --channels and --rate.
    """
    plain = asdict(Settings())
    kept: dict[str, Any] = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in stored.items()
        if name in plain and name not in given
    }
    if kept.get("easing"):
        kept["easing"] = tuple(map(tuple, kept["easing"]))
    changed = {
        name: name in given and stored.get(name) != getattr(asked, name) for name in ("model", "method")
    }
    changed["channels"] = now.channels != logged.channels
    changed["rate"] = now.sample_interval_s != logged.sample_interval_s
    notes = []
    for cause in filter(changed.__getitem__, changed):
        if stale := [name for name in _TIED_TO[cause] if kept.pop(name, None)]:
            notes.append(f"The session's {_flags(stale)} no longer applied, because --{cause} was changed.")
    if used := [name for name, value in kept.items() if value != plain[name] and name not in _OWN]:
        notes.append(f"The session's stored {_flags(used)} applied.")
    return replace(asked, **kept), notes


def _flags(names: list[str]) -> str:
    return ", ".join(f"--{name.replace('_', '-')}" for name in names)
