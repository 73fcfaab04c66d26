"""Reads ostIn.txt into its settings and blocks. The format is that of DOI-BOR/ostrich in 2024."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from thalweg.errors import FormatError
from thalweg.tables.numbers import finite_number
from thalweg.tables.text import decode, quoted, read_bytes, split_lines

_NAME_END = re.compile(r"[;\t]")


class Entry(NamedTuple):
    """A line. Words beyond those that it needs are notes."""

    where: str
    text: str

    def words(self, needed: str = "") -> list[str]:
        words = self.text.split()
        if len(words) < len(needed.split()):
            raise FormatError(f"{self.where}: this line needs {needed}")
        return words

    def number(self, word: str) -> float:
        return finite_number(word, self.where)

    def count(self, word: str) -> int:
        if not re.fullmatch(r"\+?[0-9]{1,9}", word):
            raise FormatError(f"{self.where}: {quoted(word)} is not a whole number of zero or more")
        return int(word)

    def after(self, n_words: int) -> Entry:
        return Entry(self.where, "".join(self.text.split(None, n_words)[n_words:]))

    def file(self) -> tuple[str, Entry]:
        """The file name that the line starts with, which may hold blanks, and the rest."""
        name, *rest = _NAME_END.split(self.text, 1)
        return name.strip(), Entry(self.where, "".join(rest).lstrip("; \t"))


class InputFile:
    def __init__(self, path: Path) -> None:
        self.name = path.name
        self.blocks: dict[str, list[Entry]] = {}
        self._settings: list[Entry] = []
        self._unclosed: set[str] = set()
        title, entries = "", self._settings
        for number, line in enumerate(split_lines(decode(read_bytes(path, self.name), self.name)), start=1):
            first = "".join(line.split()[:1])
            # Outside blocks, only a # in the first column hides a keyword.
            if not first or line.startswith("#") or (title and first.startswith("#")):
                continue
            if re.match("Begin[A-Z]", first):
                title, entries = first.removeprefix("Begin"), []
                if self.blocks.setdefault(title, entries) is entries:
                    self._unclosed.add(title)
            elif title and first.startswith("End") and (first[3:] == title or first == line.strip()):
                self._unclosed.discard(title)
                title, entries = "", self._settings
            else:
                entries.append(Entry(f"{self.name}, line {number}", line.strip()))

    def block(self, title: str) -> list[Entry]:
        if title in self._unclosed:
            raise FormatError(f"{self.name} has Begin{title} and no End{title}")
        return self.blocks.get(title, [])

    def setting(self, keyword: str, default: str = "") -> Entry:
        """What follows the keyword, where it is first given."""
        given = (entry.after(1) for entry in self._settings if entry.words()[0].lstrip("#") == keyword)
        return next((entry for entry in given if entry.text), Entry(self.name, default))

    def choice(self, keyword: str, default: str = "") -> str:
        return "".join(self.setting(keyword, default).words()[:1]).lower()
