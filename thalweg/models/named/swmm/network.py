"""Finds the lines and items in a SWMM input file, whose text is never rebuilt."""

from __future__ import annotations

import re
from typing import NamedTuple

from thalweg.models.named.edits import replaced
from thalweg.models.named.swmm import fields
from thalweg.models.writing.templates import Source
from thalweg.tables.numbers import plain_number

DEFINED_IN = {
    "node": ("JUNCTIONS", "OUTFALLS", "STORAGE", "DIVIDERS"),
    "link": ("CONDUITS", "PUMPS", "ORIFICES", "WEIRS", "OUTLETS"),
    "subcatchment": ("SUBCATCHMENTS",),
}

# The word by which [TAGS] knows the kind of thing that a section's lines are about.
_TAGGED = {
    "NODE": (*DEFINED_IN["node"], "DWF", "INFLOWS", "RDII", "TREATMENT"),
    "LINK": (*DEFINED_IN["link"], "XSECTIONS", "LOSSES", "INLET_USAGE"),
    "SUBCATCH": (
        "SUBCATCHMENTS",
        "SUBAREAS",
        "INFILTRATION",
        "GROUNDWATER",
        "LID_USAGE",
        "COVERAGES",
        "LOADINGS",
    ),
    "GAGE": ("RAINGAGES",),
}
_ITEM = re.compile(r'"[^"]*+"|\S++')


class Line(NamedTuple):
    number: int
    words: list[str]
    spans: list[tuple[int, int]]

    @property
    def name(self) -> str:
        return self.words[0]

    def word(self, position: int) -> str:
        """In capitals, counted from 1, and "" past the end."""
        return "".join(self.words[position - 1 : position]).upper()


class Network:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.sections: dict[str, list[Line]] = {}
        lines: list[Line] = []
        offset = 0
        for number, line in enumerate(source.lines(), start=1):
            items = list(_ITEM.finditer(line.partition(";")[0]))
            if items and items[0][0].startswith("["):
                lines = self.sections.setdefault(items[0][0].strip("[]").upper(), [])
            elif items:
                spans = [(offset + item.start(), offset + item.end()) for item in items]
                lines.append(Line(number, [item[0].strip('"') for item in items], spans))
            offset += len(line)
        self._options = {line.word(1): line.word(2) for line in self.lines("OPTIONS")}

    def lines(self, title: str) -> list[Line]:
        return self.sections.get(title, [])

    def where(self, line: Line) -> str:
        return f"{self.source.name}, line {line.number}"

    @property
    def is_routed(self) -> bool:
        is_off = self._options.get("IGNORE_ROUTING") == "YES" or self._options.get("FLOW_ROUTING") == "NONE"
        return not is_off and any(map(self.lines, DEFINED_IN["node"]))

    def variant(self, title: str, line: Line) -> str:
        """Which of its section's layouts the line has."""
        if title == "INFILTRATION":
            own = line.word(len(line.words))
            return own if own in fields.variants(title) else self._options.get("INFILTRATION", "HORTON")
        return {"LID_CONTROLS": line.word(2), "TRANSECTS": line.word(1)}.get(title, "")

    def tags(self, title: str) -> dict[str, str]:
        """Of the things that this section is about, by their names in capitals."""
        return {
            line.word(2): line.words[2]
            for line in self.lines("TAGS")
            if len(line.words) > 2
            and any(line.word(1).startswith(kind) and title in titles for kind, titles in _TAGGED.items())
        }

    def transects(self) -> list[tuple[str, Line]]:
        """Each one's X1 line, and the NC line that gives it its n, under its name."""
        found, roughness = [], []
        for line in self.lines("TRANSECTS"):
            if line.word(1) == "NC":
                roughness = [line]
            elif line.word(1) == "X1" and len(line.words) > 1:
                found += [(line.words[1], one) for one in (*roughness, line)]
        return found

    def with_own_transect_roughness(self) -> Network:
        """An n of 0 means that of the transect before, which would then follow every change made there."""
        changes, current = [], ["0"] * 3
        for line in self.lines("TRANSECTS"):
            if line.word(1) == "NC" and len(line.words) > 3:
                pairs = zip(line.words[1:], current, strict=False)
                current = [word if plain_number(word) else before for word, before in pairs]
                current = [word if plain_number(word) else current[2] for word in current]
                changes += [(*span, word) for span, word in zip(line.spans[1:], current, strict=False)]
        return Network(replaced(self.source, changes))
