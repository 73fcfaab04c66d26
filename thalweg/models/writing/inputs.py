"""The files that are written before each run."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path

from thalweg.models.running.run import Run, Setup
from thalweg.models.settings.section import Section
from thalweg.models.writing.fields import FormatField
from thalweg.models.writing.templates import (
    BRACES,
    Slot,
    Source,
    Template,
    is_pest,
    parse_bare,
    parse_template,
)
from thalweg.tables.text import read_bytes

KEYS = ("templates", "parameters_file", "fixed", "derived", "scaling", "formats")

_MAX_TEMPLATE_BYTES = 256_000_000
_SHOWN_SLOTS = 30


class Inputs:
    def __init__(self, section: Section, setup: Setup) -> None:
        self._setup, workspace = setup, setup.workspace
        self.templates: dict[str, Template] = {}
        """By the path that they are written to."""
        self.sources: dict[str, Path] = {}
        entries = section.sections("templates")
        for entry in entries:
            template = _template(entry, setup)
            self.add(entry, "target", workspace.inside(entry, "target"), template)
            self.sources[entry.text("source").replace("\\", "/")] = workspace.source(entry, "source")
        if "formats" in section and not any(entry.flag("bare", False) for entry in entries):
            raise section.error("formats", "is only for templates with bare = true", "Write {k:.3f} instead.")
        self._json = workspace.output(section, "parameters_file") if "parameters_file" in section else None
        if self._json:
            setup.values.place(Slot(name, FormatField(), self._json) for name in setup.values.names)

    def add(self, section: Section, key: str, target: str, template: Template) -> None:
        if target.casefold() in map(str.casefold, self.templates):
            raise section.error(
                key, f"{target} would be written twice", "Put all its values in one template."
            )
        self.templates[self._setup.workspace.leave_out(target)] = template
        self._setup.values.place(template.slots)

    @property
    def targets(self) -> list[str]:
        return [*self.templates, *filter(None, [self._json])]

    def outlines(self) -> dict[str, bytes]:
        return {target: one.outline().encode(errors="replace") for target, one in self.templates.items()}

    def write(self, run: Run) -> None:
        for target, template in self.templates.items():
            data = template.encode(run.written)
            path = _new_file(run.folder / target, data)
            if data.startswith(b"#!"):
                path.chmod(0o755)
            if run.tell:
                _show(target, template, run, run.tell)
        if self._json:
            _new_file(run.folder / self._json, json.dumps(run.written, indent=2).encode() + b"\n")
            if run.tell:
                run.tell(f"Wrote {self._json}: {json.dumps(run.written)[:1000]}")


def _template(section: Section, setup: Setup) -> Template:
    section.allow("source", "target", "delimiters", "encoding", "point", "bare")
    path, name = setup.workspace.source(section, "source"), section.text("source")
    delimiters = section.texts("delimiters") or BRACES
    if len(delimiters) != 2 or not all(mark.strip() for mark in delimiters):
        raise section.error("delimiters", "must be an opening and a closing mark", 'Write ["<<", ">>"].')
    with section.blame("source"):
        data = read_bytes(path, name, _MAX_TEMPLATE_BYTES)
        source = Source.decode(data, name, section.text("encoding", "") or None)
        if section.flag("bare", False):
            return parse_bare(source, setup.values.bare_fields())
        template = parse_template(source, setup.values.names, delimiters, point=section.flag("point", True))
    if not template.slots and not is_pest(source):
        fix = "Mark each value like {name}, or start a PEST template with a line like 'ptf ~'."
        raise section.error("source", f"{name} has no place for a value", fix)
    return template


def _new_file(path: Path, data: bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    return path


def _show(target: str, template: Template, run: Run, tell: Callable[[str], None]) -> None:
    slots = template.slots
    tell(f"Wrote {target}")
    for slot in slots[:_SHOWN_SLOTS]:
        change = {"add": f"{slot.original:g} + ", "multiply": f"{slot.original:g} * "}.get(slot.operation, "")
        limited = ", at its limit" * (
            slot.operation != "value" and float(slot.text(run.written)) in slot.limits
        )
        tell(f"  {change}{slot.name} as {slot.text(run.written)!r}{limited}  ({slot.where})")
    if len(slots) > _SHOWN_SLOTS:
        tell(f"  and {len(slots) - _SHOWN_SLOTS} more")
