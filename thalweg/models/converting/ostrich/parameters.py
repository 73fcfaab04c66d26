"""The parameters of an OSTRICH case: searched, constant and tied."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

from thalweg.errors import FormatError
from thalweg.models.converting.ostrich import ties
from thalweg.models.converting.ostrich.input_file import Entry, InputFile
from thalweg.models.converting.study_text import listed
from thalweg.models.settings.formulas import Formula
from thalweg.models.writing.fields import FORTRAN_FORMAT, Value
from thalweg.tables.numbers import plain_number
from thalweg.tables.text import quoted

_UNDO: dict[str, Callable[[float], float]] = {"log10": lambda x: 10.0**x, "ln": math.exp}
# What OSTRICH makes of a bound that a log scale cannot reach.
_NEAR_ZERO = 1e-10
_USUAL_DIGITS = 6


class Parameters:
    def __init__(self, source: InputFile, notes: list[str]) -> None:
        self.searched: dict[str, dict[str, Any]] = {}
        self.fixed: dict[str, Value] = {}
        self.derived: dict[str, str] = {}
        self.formats: dict[str, str] = {}
        self.names: list[str] = []
        self._notes = notes
        self._extracted: list[str] = []
        self._wide: list[str] = []
        precision = source.setting("NumDigitsOfPrecision", str(_USUAL_DIGITS))
        self._digits = min(precision.count(precision.words()[0]), 16)
        starts = source.block("InitParams")
        self._start = iter(starts[0].words() if starts else ())
        readers = {
            "Params": self._real,
            "IntegerParams": self._integer,
            "CombinatorialParams": self._choice,
            "SpecialParams": self._special,
            "TiedParams": self._tie,
        }
        for title, read in readers.items():
            for entry in source.block(title):
                if (name := entry.words()[0]) in self.names:
                    raise FormatError(f"{entry.where}: {name} is listed twice")
                read(name, entry)
                self.names.append(name)
        if len(starts) > 1:
            notes.append(
                "Only the first point of BeginInitParams is run first. `thalweg import` adds earlier runs."
            )
        if self._wide:
            notes.append(
                f"On a log scale, {listed(self._wide)} must start above 0: here at {_NEAR_ZERO}. Raise that."
            )
        if self._extracted:
            notes.append(
                f"Not carried over: `extract` for {listed(self._extracted)}. Give `initial` yourself."
            )

    def _real(self, name: str, entry: Entry) -> None:
        words = entry.words("name initial low high")
        typed_as, searched_as = [*words[4:6], "none", "none"][:2]
        if odd := [word for word in words[4:6] if word not in _UNDO and word.lower() in _UNDO]:
            self._notes.append(f"As in OSTRICH, {odd[0]} is no transform of {name}: only lower case is.")

        def value(word: str) -> float:
            try:
                return _UNDO.get(typed_as, float)(entry.number(word))
            except OverflowError:
                raise FormatError(f"{entry.where}: {word} is too large for {typed_as}") from None

        table: dict[str, Any] = {"low": value(words[2]), "high": value(words[3])}
        if searched_as in _UNDO and table["low"] != table["high"]:
            if table["low"] <= 0:
                self._wide.append(name)
            table = {key: bound if bound > 0 else _NEAR_ZERO for key, bound in table.items()} | {"log": True}
        self._add_range(name, table, entry, value)
        self._add_format(name, words[7:])

    def _integer(self, name: str, entry: Entry) -> None:
        low, high = (int(entry.number(word)) for word in entry.words("name initial low high")[2:4])
        self._add_range(
            name, {"type": "int", "low": low, "high": high}, entry, lambda w: int(entry.number(w))
        )

    def _add_range(
        self, name: str, table: dict[str, Any], entry: Entry, value: Callable[[str], float]
    ) -> None:
        initial, low, high = next(self._start, entry.words()[1]), table["low"], table["high"]
        if low > high:
            raise FormatError(f"{entry.where}: the lower bound of {name} is above the upper")
        if low == high:
            self.fixed[name] = low
            return
        if initial == "extract":
            self._extracted.append(name)
        elif initial != "random":
            table["initial"] = min(max(value(initial), low), high)
        self.searched[name] = {"name": name, **table}

    def _choice(self, name: str, entry: Entry) -> None:
        _, kind, initial, count = entry.words("name type initial count values")[:4]
        rest = entry.after(4).text
        texts = [text.strip() for text in (re.split(r"\t+", rest) if "\t" in rest else rest.split())]
        kinds: dict[str, Callable[[str], Value]] = {
            "real": entry.number,
            "integer": lambda word: int(entry.number(word)),
            "string": str,
        }
        if kind not in kinds or not 0 < entry.count(count) <= len(texts):
            raise FormatError(f"{entry.where}: {name} needs a type, {' or '.join(kinds)}, and {count} values")
        values = list(dict.fromkeys(map(kinds[kind], texts[: entry.count(count)])))
        if len(values) == 1:
            self.fixed[name] = values[0]
            return
        guess = initial if kind == "string" else plain_number(initial)
        self.searched[name] = {"name": name, "values": values}
        if guess in values:
            self.searched[name]["initial"] = values[values.index(guess)]

    def _special(self, name: str, entry: Entry) -> None:
        self.fixed[name] = entry.number(entry.words("name initial")[1])
        self._notes.append(f"Runs are not pre-empted: {name} keeps its initial value.")

    def _tie(self, name: str, entry: Entry) -> None:
        words = entry.words("name count value")
        if entry.count(words[1]) == 0:
            number, quotes = plain_number(words[2]), re.match(r"""(["'])(.*?)\1""", entry.after(2).text)
            self.fixed[name] = quotes[2] if quotes else words[2] if number is None else entry.number(words[2])
            rest: Sequence[str] = words[3:]
        else:
            self.derived[name], rest = tied(entry, self.names)
        if not isinstance(self.fixed.get(name), str):
            self._add_format(name, rest)
        if self.formats.get(name, "").startswith("I") and (text := self.derived.get(name)):
            self.derived[name] = f"floor({text}) if {text} > 0 else ceil({text})"

    def _add_format(self, name: str, words: Sequence[str]) -> None:
        if words and FORTRAN_FORMAT.fullmatch(words[0]):
            self.formats[name] = words[0]
        elif self._digits != _USUAL_DIGITS:
            self.formats[name] = f".{self._digits}E"

    def drop_idle(self, is_written: Callable[[str], bool], constrained: Collection[str]) -> None:
        """OSTRICH only logs a parameter that reaches no template. Here it would cost runs."""
        needed = {name for name in self.names if is_written(name)} | set(constrained)
        for name in reversed(self.derived):
            if name in needed:
                needed.update(Formula(self.derived[name], self.names).names)
        if idle := [name for name in self.searched if name not in needed]:
            self._notes.append(f"No template has a place for {listed(idle)}, so the search leaves that out.")
        for name in idle:
            table = self.searched.pop(name)
            self.fixed[name] = table.get("initial", table.get("values", [table.get("low")])[0])


def tied(entry: Entry, known: Collection[str]) -> tuple[str, Sequence[str]]:
    """The formula of a line `name count sources type coefficients`, and the words that follow."""
    words = entry.words("name count sources type")
    sources = words[2 : 2 + entry.count(words[1])]
    if unknown := [name for name in sources if name not in known or "{" in name or "}" in name]:
        problem = "has braces in its name" if unknown[0] in known else "is not listed above"
        raise FormatError(f"{entry.where}: {words[0]} is tied to {quoted(unknown[0])}, which {problem}")
    return ties.formula(sources, words[2 + len(sources) :], entry.where)
