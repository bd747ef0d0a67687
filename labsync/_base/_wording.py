"""Counts and users' text, made fit for a message, a terminal or a figure."""

from collections.abc import Collection, Iterable


def printable(text: str) -> str:
    """One line without control characters, so that text from a file cannot steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def counted(number: int, noun: str) -> str:
    """As in "1 gap" and "1,200 gaps"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def derivative_names(states: Collection[str], others: Iterable[str] = ()) -> dict[str, str]:
    """Each state's `dx/dt`; or `x'` throughout, if a state or one of the `others` has a name such as dx."""
    primes = any(name.startswith("d") for name in (*states, *others))
    return {state: f"{state}'" if primes else f"d{state}/dt" for state in states}
