"""A model that lives in a folder: copy it, write the values, run the program, read the results."""

from __future__ import annotations

import dataclasses
import json
import logging
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from thalweg.errors import FormatError, ModelError, RunInterrupted, StudyError
from thalweg.models import handover, versions, workspace
from thalweg.models.base import Model
from thalweg.models.command import Command, last_words
from thalweg.models.host import HostPool
from thalweg.models.processes import Watch
from thalweg.models.reading import outputs
from thalweg.models.run import Program, Run, Setup
from thalweg.models.section import Section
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
from thalweg.models.writing.values import Values
from thalweg.result import Result
from thalweg.tables.text import read_bytes

KEYS = (
    *("timeout", "environment", "templates", "parameters_file", "fixed", "derived", "scaling"),
    *("exit_codes", "formats"),
    *workspace.KEYS,
    *outputs.KEYS,
)
_MAX_TEMPLATE_BYTES = 256_000_000
_SHOWN_SLOTS = 30
# Where a named model is installed, and in which release.
_BY_MACHINE = ("program", "controller")

log = logging.getLogger(__name__)


class FolderModel(Model):
    def __init__(
        self,
        section: Section,
        kind: str,
        parameters: Sequence[Mapping[str, Any]],
        objectives: Mapping[str, str] | None,
    ) -> None:
        self._section, self._kind = section, kind
        if kind != "command" and "exit_codes" in section:
            raise section.error("exit_codes", f"does not go with {kind}", "Remove it.")
        self._timeout = section.number("timeout", math.inf, above=0)
        # WEAP keeps its areas in a folder of its own.
        self._workspace = workspace.Workspace(section, is_copied=kind != "weap" or "directory" in section)
        self._values = Values(section, parameters)
        setup = Setup(self._workspace, self._values, section.variables("environment"))
        self._files: dict[str, Template] = {}
        for entry in section.sections("templates"):
            template = _template(entry, setup)
            self._add_file(entry, "target", self._workspace.inside(entry, "target"), template)
        if "formats" in section and not any(one.flag("bare", False) for one in section.sections("templates")):
            raise section.error(
                "formats", "is only for templates with bare = true", "Write {k:.3f} in the template."
            )
        self._program = _program(section, kind, dataclasses.replace(setup, templated=dict(self._files)))
        for target, template in self._program.files.items():
            self._add_file(section, kind, target, template)
        self._json = (
            self._workspace.output(section, "parameters_file") if "parameters_file" in section else None
        )
        if self._json:
            self._values.place(Slot(name, FormatField(), self._json) for name in self._values.names)
        self._outputs = outputs.Outputs(section, setup, kind, self._program, objectives)
        self.direction, self.fixed = self._outputs.direction, self._values.fixed
        self.limits = self._outputs.limits
        self._program.check_files([*self._files, *filter(None, [self._json])])
        with section.blame():
            self._values.check_fit()
        self._check_all_are_used(kind)
        self._workspace.check_size()
        self._workspace.reach_mentioned(self._outlines())
        self._hosts = HostPool(section.base, setup.environment)

    def _add_file(self, section: Section, key: str, target: str, template: Template) -> None:
        if target.casefold() in map(str.casefold, self._files):
            raise section.error(
                key, f"{target} would be written twice", "Put all its values in one template."
            )
        self._files[self._workspace.leave_out(target)] = template
        self._values.place(template.slots)

    def _outlines(self) -> dict[str, bytes]:
        return {target: one.outline().encode(errors="replace") for target, one in self._files.items()}

    def _check_all_are_used(self, kind: str) -> None:
        unused = [name for name in self._values.parameters if name not in self._values.used]
        if unused:
            fix = f"Put {{{unused[0]}}} in a template or in the command, or remove the parameter."
            error = StudyError(
                f"parameters.{unused[0]}", "is written nowhere, so the model never sees it", fix
            )
            if kind != "command" or self._files:
                raise error
            log.warning("%s", error)

    def grid(self) -> dict[str, dict[str, float]]:
        return self._values.grid()

    def scoring(self) -> dict[str, str]:
        return self._outputs.scoring()

    def version(self) -> dict[str, str]:
        table, kind, space = dict(self._section.table), self._kind, self._workspace
        if kind != "command":
            table[kind] = {key: value for key, value in table[kind].items() if key not in _BY_MACHINE}
        templates = {
            entry.text("source").replace("\\", "/"): space.source(entry, "source")
            for entry in self._section.sections("templates")
        }
        files = space.files() | {name: space.directory / name for name in self._program.files}
        if space.base.is_relative_to(space.directory):
            inputs = self._outlines().values()
            scripts = map(versions.content, self._program.scripts.values())
            named = [table[kind], *self._program.files]
            unnamed = versions.inputs(files)
            listing = "\n".join(unnamed).encode(errors="replace")
            files = unnamed | versions.reached(files, named, [listing, *inputs, *scripts])
        settings = versions.of_settings(table, (kind, "templates", "fixed", "derived", "scaling", "formats"))
        return settings | versions.of_files(files | templates | self._program.scripts)

    def rescore(
        self, parameters: Mapping[str, Any], stored: Result, earlier_scoring: Mapping[str, str]
    ) -> Result:
        return self._outputs.rescore(dict(self._values.settle(parameters).meant), stored, earlier_scoring)

    def apply(
        self, parameters: Mapping[str, Any], folder: Path, *, run: bool, tell: Callable[[str], None]
    ) -> Result | None:
        settled, watch = self._values.settle(parameters), Watch(threading.Event(), self._timeout)
        with handover.new_folder(folder) as folder:
            inner = self._workspace.fill(folder, lambda: None, links=False)
            applied = Run(0, inner, watch, self._hosts, settled.written, dict(settled.meant), tell)
            self._write(applied)
            steps = self._program.by_hand(applied)
            if inner != folder:
                steps.insert(
                    0,
                    f"The model's folder is {inner.relative_to(folder)}, with the inputs that lie above it.",
                )
            handover.write_note(folder, settled.meant, steps)
        for line in steps:
            tell(line)
        try:
            return self._execute(applied) if run else None
        except (ModelError, FormatError, OSError) as error:
            raise ModelError(f"{error}\n{last_words(inner)}".strip()) from None

    def run(self, parameters: Mapping[str, Any], *, trial: int, stop: threading.Event) -> Result:
        return self._run(parameters, trial, Watch(stop, self._timeout), None)

    def check(self, parameters: Mapping[str, Any], tell: Callable[[str], None]) -> Result:
        return self._run(parameters, 0, Watch(threading.Event(), self._timeout), tell)

    def _run(
        self, parameters: Mapping[str, Any], trial: int, watch: Watch, tell: Callable[[str], None] | None
    ) -> Result:
        settled = self._values.settle(parameters)
        folder = self._workspace.create(trial, watch.within(math.inf).check)
        run = Run(trial, folder, watch, self._hosts, settled.written, dict(settled.meant), tell)
        try:
            self._write(run)
            result = self._execute(run)
        except (ModelError, FormatError, OSError) as error:
            raise self._failure(run, error) from None
        except (RunInterrupted, KeyboardInterrupt):
            self._workspace.discard(folder)
            raise
        if tell:
            tell(f"The run's folder is kept: {self._workspace.keep_checked(folder)}")
        else:
            self._workspace.finish(folder)
        as_run = {name: settled.meant[name] for name in self._values.parameters} | dict(
            result.parameters or {}
        )
        is_changed = any(value != parameters.get(name) for name, value in as_run.items())
        return dataclasses.replace(result, parameters=as_run if is_changed else None)

    def _execute(self, run: Run) -> Result:
        run.watch.restart()
        self._program.execute(run)
        return self._outputs.read(run)

    def _failure(self, run: Run, error: Exception) -> ModelError:
        parts = [str(error), last_words(run.folder)]
        if large := self._workspace.too_large:
            parts.append(
                f"The model's files name {large[0]}, which is not copied. If it is needed, add it to include."
            )
        if kept := self._workspace.keep_failed(run.folder):
            parts.append(f"The run's folder is kept: {kept}")
        return ModelError("\n".join(filter(None, parts)))

    def _write(self, run: Run) -> None:
        for target, template in self._files.items():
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
        self._program.prepare(run)

    def close(self) -> None:
        self._hosts.close()


def _program(section: Section, kind: str, setup: Setup) -> Program:
    if kind == "swmm":
        from thalweg.models.named.swmm import Swmm

        return Swmm(section.section(kind), setup)
    if kind == "hecras":
        from thalweg.models.named.hecras import HecRas

        return HecRas(section.section(kind), setup)
    if kind == "weap":
        from thalweg.models.named.weap import Weap

        return Weap(section.section(kind), setup)
    return Command(section, setup)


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
