"""Suggestions for a misspelt name."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_LISTED = 20


def unknown_name(kind: str, name: object, known: Iterable[str]) -> str:
    """A message with the nearest known name, or else the known names."""
    names = list(known)
    by_lower_case = {option.lower(): option for option in names}
    nearest = get_close_matches(str(name)[:200].lower(), by_lower_case, n=1)
    if nearest:
        return f"unknown {kind} {name!r:.80}; did you mean {by_lower_case[nearest[0]]!r}?"
    listed = ", ".join(names[:_MOST_LISTED]) + (", …" if len(names) > _MOST_LISTED else "")
    return f"unknown {kind} {name!r:.80}; " + (f"use one of: {listed}" if names else "remove it")
