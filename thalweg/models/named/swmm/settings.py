"""The `set` tables of `[model.swmm]`, as slots in the input file's text."""

from __future__ import annotations

import collections
import logging

from thalweg.models.named.edits import EDIT_KEYS, Edit, names_in, picked, warn_of_limits
from thalweg.models.named.swmm import fields
from thalweg.models.named.swmm.network import Line, Network
from thalweg.models.running.run import Setup
from thalweg.models.settings.section import Section, suggestion
from thalweg.models.writing.fields import FormatField
from thalweg.models.writing.templates import Slot

# Shapes that bring their own n, and the section that holds it.
_OWN_ROUGHNESS = {"IRREGULAR": "TRANSECTS", "STREET": "STREETS"}

log = logging.getLogger(__name__)


def title_of(entry: Section) -> str:
    return entry.text("section").strip("[]").upper()


def is_by_transect(entry: Section) -> bool:
    """With a position for a field, a name is a line's first item there too."""
    return title_of(entry) == "TRANSECTS" and isinstance(entry.table.get("field"), str)


def slots(entry: Section, setup: Setup, network: Network) -> list[tuple[int, int, Slot]]:
    entry.allow("section", "name", "tag", "having", "line", "field", *EDIT_KEYS)
    edit, title = Edit.read(entry, setup), title_of(entry)
    if not network.lines(title):
        filled = [name for name, lines in network.sections.items() if lines]
        problem = f"{network.source.name} has nothing under [{title}]"
        raise entry.error("section", problem, suggestion(title, filled))
    items, found = _items(entry, network, title, _chosen_lines(entry, network, title)), []
    for line, position in items:
        where = network.where(line)
        if position > len(line.words):
            is_shared = sum(other.name == line.name for other, _ in items) > 1
            fix = f"Several lines are called {line.name}; pick one with having or line." * is_shared
            raise entry.error("field", f"{where} has only {len(line.words)} items", fix)
        limits = fields.limits(title, network.variant(title, line), position)
        with entry.blame("field"):
            found.append(
                (*line.spans[position - 1], edit.slot(line.words[position - 1], FormatField(), where, limits))
            )
    warn_of_limits(entry, setup, [slot for *_, slot in found])
    if title == "CONDUITS" and items[0][1] == fields.position(title, "", "roughness"):
        _warn_of_own_roughness(entry, network, [line for line, _ in items])
    return found


def _chosen_lines(entry: Section, network: Network, title: str) -> list[Line]:
    everything = (
        network.transects() if is_by_transect(entry) else [(it.name, it) for it in network.lines(title)]
    )
    names = picked(entry, "name", dict(everything), "the section has no")
    named = [(name, line) for name, line in everything if name in names]
    if "tag" in entry:
        tags = network.tags(title)
        wanted = picked(entry, "tag", dict.fromkeys(tags.values()), f"nothing under [{title}] has the tag")
        named = [(name, line) for name, line in named if tags.get(name.upper()) in wanted]
    for word in names_in(entry, "having"):
        others = [line.words[1] for _, line in named if len(line.words) > 1]
        named = [(name, line) for name, line in named if word.upper() in map(str.upper, line.words[1:])]
        if not named:
            raise entry.error("having", f"no such line has the item {word!r}", suggestion(word, others))
    if "line" in entry:
        by_name, wanted_line = collections.defaultdict(list), entry.integer("line", least=1)
        for name, line in named:
            by_name[name.upper()].append((name, line))
        named = [pair for pairs in by_name.values() for pair in pairs[wanted_line - 1 : wanted_line]]
    if not named:
        raise entry.error("", f"no line of [{title}] meets all of name, tag, having and line")
    chosen = {line.number: line for _, line in named}
    if is_by_transect(entry) and entry.text("field").casefold().startswith("n"):
        for name, line in everything:
            if line.number in chosen and name not in names:
                problem = f"the transect {name} shares the n of {network.where(line)}"
                raise entry.error("name", problem, "Name it too, or give each transect an NC line.")
    return list(chosen.values())


def _items(entry: Section, network: Network, title: str, lines: list[Line]) -> list[tuple[Line, int]]:
    """Those lines that have the field, each with its position there."""
    if not isinstance(entry.table.get("field"), str):
        return [(line, entry.integer("field", least=2)) for line in lines]
    if not fields.names(title):
        problem = f"the items of [{title}] have no names here"
        raise entry.error("field", problem, "Give a position; the name is 1.")
    name = entry.choice("field", fields.names(title))
    variants = [network.variant(title, line) for line in lines]
    positions = {one: position for one in variants if (position := fields.position(title, one, name))}
    if title == "LID_CONTROLS" and len(positions) > 1:
        problem = f"the layers {' and '.join(positions)} each have a {name}"
        raise entry.error("field", problem, f'Pick one, as in having = "{next(iter(positions))}".')
    if not positions:
        owners = " or ".join(one for one in fields.variants(title) if fields.position(title, one, name))
        raise entry.error(
            "field", f"{name} belongs to {owners}, and {network.where(lines[0])} is {variants[0]}"
        )
    return [(line, positions[one]) for line, one in zip(lines, variants, strict=True) if one in positions]


def _warn_of_own_roughness(entry: Section, network: Network, conduits: list[Line]) -> None:
    shapes = {line.word(1): line.word(2) for line in network.lines("XSECTIONS")}
    for shape, title in _OWN_ROUGHNESS.items():
        if idle := [line.name for line in conduits if shapes.get(line.word(1)) == shape]:
            problem = (
                f"roughness does nothing on {len(idle)} of these {len(conduits)} conduits, such as "
                f"{idle[0]}, whose section is {shape}"
            )
            log.warning("%s", entry.error("field", problem, f'Set their n with section = "{title}".'))
