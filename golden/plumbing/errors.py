"""The error that every package raises for a fault in what the user gave it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or a missing tool. The message gives the cause and the remedy on one line."""


def unknown(kind: str, name: str, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not in `known`, with the nearest one as a suggestion.

    >>> print(unknown("setting", "dopler", ["doppler", "n"]))
    unknown setting 'dopler' (did you mean 'doppler'?)
    """
    names = list(known)
    close = get_close_matches(name.lower(), names, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"
    return InputError(f"unknown {kind} {name!r} ({hint})")
