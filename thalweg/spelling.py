"""Suggestions for a misspelt name."""

import difflib
from collections.abc import Iterable

_LISTED = 12


def nearest(word: str, known: Iterable[str]) -> str | None:
    by_folded = {name.casefold(): name for name in known}
    found = difflib.get_close_matches(word.casefold()[:200], by_folded, n=1)
    return by_folded[found[0]] if found else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    names = list(dict.fromkeys(known))
    if (meant := nearest(word, names)) is not None:
        return f"Did you mean {meant!r}?"
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return f"Known here: {', '.join(names[:_LISTED])}{more}." if names else ""
