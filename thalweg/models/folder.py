"""A model that lives in a folder: copy it, write the values, run the program, read the results."""

from __future__ import annotations

import dataclasses
import logging
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from thalweg.errors import FormatError, ModelError, RunInterrupted, StudyError
from thalweg.models.base import Model
from thalweg.models.reading import outputs
from thalweg.models.running import run_folders, workspace
from thalweg.models.running.command import Command, last_words
from thalweg.models.running.host import HostPool
from thalweg.models.running.processes import Watch
from thalweg.models.running.run import Program, Run, Setup
from thalweg.models.settings import versions
from thalweg.models.settings.section import Section
from thalweg.models.writing import handover, inputs
from thalweg.models.writing.values import Values
from thalweg.result import Result

KEYS = (
    "timeout",
    "environment",
    "exit_codes",
    *inputs.KEYS,
    *workspace.KEYS,
    *run_folders.KEYS,
    *outputs.KEYS,
)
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
        self._folders = run_folders.RunFolders(section, self._workspace)
        self._inputs = inputs.Inputs(section, setup)
        templated = dict(self._inputs.templates)
        self._program = _program(section, kind, dataclasses.replace(setup, templated=templated))
        for target, template in self._program.files.items():
            self._inputs.add(section, kind, target, template)
        self._outputs = outputs.Outputs(section, setup, kind, self._program, objectives)
        self.direction, self.fixed = self._outputs.direction, self._values.fixed
        self.limits = self._outputs.limits
        self._program.check_files(self._inputs.targets)
        with section.blame():
            self._values.check_fit()
        self._check_all_are_used(kind)
        self._workspace.check_size()
        self._workspace.reach_mentioned(self._inputs.outlines())
        self._hosts = HostPool(section.base, setup.environment)

    def _check_all_are_used(self, kind: str) -> None:
        unused = [name for name in self._values.parameters if name not in self._values.used]
        if unused:
            fix = f"Put {{{unused[0]}}} in a template or in the command, or remove the parameter."
            error = StudyError(
                f"parameters.{unused[0]}", "is written nowhere, so the model never sees it", fix
            )
            if kind != "command" or self._inputs.templates:
                raise error
            log.warning("%s", error)

    def grid(self) -> dict[str, dict[str, float]]:
        return self._values.grid()

    def scoring(self) -> dict[str, str]:
        scoring = self._outputs.scoring()
        return scoring | {
            f"model.derived.{name}": text for name, text in self._values.derived_in(scoring.values()).items()
        }

    def version(self) -> dict[str, str]:
        table, kind, program = dict(self._section.table), self._kind, self._program
        if kind != "command":
            table[kind] = {key: value for key, value in table[kind].items() if key not in _BY_MACHINE}
        directory = self._workspace.directory
        files = self._workspace.files() | {name: directory / name for name in program.files}
        if self._workspace.base.is_relative_to(directory):
            texts = [*self._inputs.outlines().values(), *map(versions.content, program.scripts.values())]
            files = versions.reached(files, [table[kind], *program.files], texts, versions.inputs(files))
        files = {**files, **self._inputs.sources, **program.scripts}
        return versions.of_settings(table, (kind, "metrics", *inputs.KEYS)) | versions.of_files(files)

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
                steps.insert(0, f"The model's own folder is {inner.relative_to(folder)}.")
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
        folder = self._folders.create(trial, watch.within(math.inf).check)
        run = Run(trial, folder, watch, self._hosts, settled.written, dict(settled.meant), tell)
        try:
            self._write(run)
            result = self._execute(run)
        except (ModelError, FormatError, OSError) as error:
            raise self._failure(run, error) from None
        except (RunInterrupted, KeyboardInterrupt):
            self._folders.discard(folder)
            raise
        if tell:
            tell(f"The run's folder is kept: {self._folders.keep_checked(folder)}")
        else:
            self._folders.finish(folder)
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
        if kept := self._folders.keep_failed(run.folder):
            parts.append(f"The run's folder is kept: {kept}")
        return ModelError("\n".join(filter(None, parts)))

    def _write(self, run: Run) -> None:
        self._inputs.write(run)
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
