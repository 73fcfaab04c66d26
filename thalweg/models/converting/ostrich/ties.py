"""OSTRICH's tied parameters and tied response variables, as formulas."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from thalweg.errors import FormatError
from thalweg.models.settings.formulas import as_name
from thalweg.tables.numbers import finite_number
from thalweg.tables.text import quoted

# How many coefficients each type takes, by its number of sources.
_COUNTS = {"linear": {1: 2, 2: 4}, "exp": {1: 4}, "log": {1: 5}, "ratio": {2: 4, 3: 16}, "dist": {4: 0}}
_EULER = ("exp", "ln", "2.718")


def formula(sources: Sequence[str], words: Sequence[str], where: str) -> tuple[str, Sequence[str]]:
    """From the type and its coefficients. The words after those come back too."""
    kind = words[0] if words else ""
    count = len(sources) if kind == "wsum" else _COUNTS.get(kind, {}).get(len(sources))
    if count is None:
        raise FormatError(f"{where}: OSTRICH has no tie of type {quoted(kind)} with {len(sources)} sources")
    if len(words) <= count:
        raise FormatError(f"{where}: this {kind} tie needs {count} coefficients")
    names = list(map(as_name, sources))
    has_base = kind in ("exp", "log")
    numbers = [finite_number(word, where) for word in words[1 + has_base : 1 + count]]
    text = _curve(kind, words[1], numbers, names[0], where) if has_base else _polynomial(kind, numbers, names)
    return text, words[1 + count :]


def _polynomial(kind: str, numbers: Sequence[float], names: Sequence[str]) -> str:
    if kind == "wsum":
        return _sum(numbers, names)
    if kind == "dist":
        return "sqrt(({0} - {2})^2 + ({1} - {3})^2)".format(*names)
    if kind == "linear":
        # With two sources, the second one's coefficient is typed first.
        return _sum(numbers, [*([" * ".join(names)] if len(names) > 1 else []), *reversed(names), ""])
    if len(names) == 2:
        return f"({_sum(numbers[:2], [names[0], ''])}) / ({_sum(numbers[2:], [names[1], ''])})"
    terms = [" * ".join(term) for n in (3, 2, 1, 0) for term in itertools.combinations(names, n)]
    return f"({_sum(numbers[:8], terms)}) / ({_sum(numbers[8:], terms)})"


def _curve(kind: str, base_word: str, numbers: Sequence[float], name: str, where: str) -> str:
    base = None if base_word in _EULER else finite_number(base_word, where)
    if kind == "exp":
        power = _sum(numbers[1:2], [name])
        term = f"exp({power})" if base is None else f"({base!r})^({power})"
    else:
        term = f"log({_sum(numbers[1:3], [name, ''])})" + ("" if base is None else f" / log({base!r})")
    return _sum([numbers[0], numbers[-1]], [term, ""])


def _sum(factors: Sequence[float], terms: Sequence[str]) -> str:
    """An empty term is 1."""
    text = ""
    for factor, term in zip(factors, terms, strict=True):
        if factor:
            size = repr(abs(factor)).removesuffix(".0")
            product = term if term and size == "1" else " * ".join(filter(None, [size, term]))
            text += f" {'-' if factor < 0 else '+'} {product}"
    return ("-" * text.startswith(" -") + text[3:]) or "0"
