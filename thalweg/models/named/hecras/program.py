"""`[model.hecras]`: edits a plan's geometry, has it computed, and reads its results."""

from __future__ import annotations

import contextlib
import functools
import html
import logging
import math
import posixpath
import re
import threading
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING

from thalweg.errors import FormatError
from thalweg.models.named.edits import input_file, require
from thalweg.models.named.hecras import computing, hdf, questions, roughness
from thalweg.models.named.hecras.geometry import Geometry
from thalweg.models.named.hecras.questions import Question
from thalweg.models.named.hecras.results import read_results
from thalweg.models.named.hecras.settings import Settings
from thalweg.models.running.command import find_program
from thalweg.models.running.host import HostPool
from thalweg.models.running.processes import Watch
from thalweg.models.running.run import Program, Reader, Run, Series, Setup
from thalweg.models.running.workspace import find_path, is_file
from thalweg.models.settings.section import Section, suggestion
from thalweg.models.writing.templates import Source, with_slots

if TYPE_CHECKING:
    from thalweg.tables import Table

_LAYER_SECONDS = 120.0
_LAYER_ABOVE = re.compile(r'<Layer\b[^<>]*?Type="(?:Terrain|LandCover)Layer"[^<>]*?Filename="(\.\.[^"]*+)"')
_PREPROCESSOR_OFF = re.compile(rb"(?m)^Run HTab= *0")

log = logging.getLogger(__name__)


class HecRas(Program):
    reader_keys = questions.KEYS

    def __init__(self, section: Section, setup: Setup) -> None:
        section.allow("project", "plan", "controller", "program", "set")
        require(section, "h5py", "hecras")
        self._section, self._setup = section, setup
        self._controller, self._program = "", []
        if section.one_of("controller", "program") == "controller":
            require(section, "win32com", "hecras")
            self._controller = (
                section.text("controller").removesuffix(".HECRASController") + ".HECRASController"
            )
        else:
            self._program = _program(section, setup)
        self._project = setup.workspace.inside(section, "project")
        plan, source = self._find_plan()
        self._title, self._window = [*_values(source, "Plan Title"), ""][0], _window(source)
        if not (geometries := _extensions(source, "Geom File")):
            raise section.error("plan", f"{self._sibling(plan)} names no geometry file")
        geometry = geometries[0]
        self._plan, self._geometry_file = self._sibling(plan), self._sibling(geometry)
        # With its old preprocessor file, HEC-RAS would compute on the old geometry.
        for stale in (f"{plan}.hdf", f"{plan}.tmp.hdf", f"c{geometry[1:]}"):
            setup.workspace.leave_out(self._sibling(stale))
        self._reach_layers()
        self._questions: dict[Question, None] = {}
        self._is_2d_edited = self._geometry_file in setup.templated and bool(self._geometry.flow_areas)
        if entries := section.sections("set"):
            settings = Settings(entries, setup, self._geometry, functools.cache(self._layer_classes))
            self._is_2d_edited |= settings.is_2d
            with section.blame("set"):
                self.files = {self._geometry_file: with_slots(settings.geometry.source, settings.slots)}

    def _sibling(self, suffix: str) -> str:
        directory = self._setup.workspace.directory
        return (
            find_path(directory, f"{self._project.rpartition('.')[0]}.{suffix}")
            .relative_to(directory)
            .as_posix()
        )

    def _source(self, relative: str) -> Source:
        if template := self._setup.templated.get(relative):
            return Source(relative, template.outline())
        return input_file(self._section, "plan", self._setup, relative)

    def _find_plan(self) -> tuple[str, Source]:
        """The plan's extension and its text."""
        section = self._section
        project = input_file(section, "project", self._setup, self._project)
        listed = _extensions(project, "Plan File")
        if not listed:
            raise section.error(
                "project", f"{self._project} lists no plan", "Is it HEC-RAS's, and not a projection?"
            )
        wanted = section.text("plan", [*_extensions(project, "Current Plan"), *listed][0])
        titles = []
        for plan in [wanted.lower()] if wanted.lower() in listed else listed:
            source = self._source(self._sibling(plan))
            titles.append([*_values(source, "Plan Title"), ""][0])
            if wanted.casefold() in (plan, titles[-1].casefold()):
                return plan, source
        raise section.error(
            "plan", f"the project has no plan {wanted!r}", suggestion(wanted, [*listed, *titles])
        )

    @functools.cached_property
    def _geometry(self) -> Geometry:
        return Geometry(self._source(self._geometry_file))

    def _reach_layers(self) -> None:
        """Terrain and land cover often lie beside the project's folder, and are too large to copy."""
        workspace, layers = self._setup.workspace, self._sibling("rasmap")
        if is_file(workspace.directory / layers):
            for name in _LAYER_ABOVE.findall(self._source(layers).text):
                folder = posixpath.dirname(html.unescape(name).replace("\\", "/"))
                if posixpath.basename(folder) != "..":
                    workspace.reach(posixpath.join(posixpath.dirname(layers), folder), link=True)

    def _layer_classes(self) -> Mapping[str, float | None]:
        workspace = self._setup.workspace
        if not is_file(path := find_path(workspace.directory, f"{self._geometry_file}.hdf")):
            return {}
        with contextlib.closing(HostPool(workspace.base, self._setup.environment)) as hosts:
            classes = hosts.call(Watch(threading.Event(), _LAYER_SECONDS), roughness.layer_classes, path)
        if classes is None and any(table.rows for _, table in self._geometry.cover_tables()):
            problem = f"{path.name} has no land-cover layer, so only a flow area's default n has an effect"
            log.warning("%s", self._section.error("set", problem, "Associate one in RAS Mapper."))
        return classes or {}

    def reader(self, section: Section) -> Reader:
        question = questions.question_in(section, lambda: self._geometry)
        self._questions[question] = None
        return lambda run: run.found[question]

    def reader_at(self, section: Section, places: Table, labels: Sequence[str]) -> Reader:
        with section.blame():
            rows = questions.questions_at(section, places, self._geometry)
        self._questions |= {question: None for row in rows for question, _ in row}
        origin = f"HEC-RAS's {section.text('hecras')}"

        def read(run: Run) -> Series:
            values = [sum(weight * _peak(run.found[question]) for question, weight in row) for row in rows]
            return Series(origin, values, labels=labels)

        return read

    def prepare(self, run: Run) -> None:
        if self._geometry_file not in (*self.files, *self._setup.templated):
            return
        plan = run.folder / self._plan
        text, count = _PREPROCESSOR_OFF.subn(b"Run HTab=-1", plan.read_bytes())
        if count:
            plan.unlink()  # It may be a link to the original.
            plan.write_bytes(text)
            if run.tell:
                run.tell(f"Turned on the geometry preprocessor in {self._plan}")
        if self._is_2d_edited:
            path = run.folder / self._geometry_file
            run.found[roughness.Roughness] = run.hosts.call(
                run.watch.within(math.inf), roughness.take_up, path
            )
            if run.tell:
                run.tell(f"Marked the 2D tables of {self._geometry_file} as out of date")

    def by_hand(self, run: Run) -> list[str]:
        return [f"In HEC-RAS, open {self._project} and compute the plan {self._title!r}."]

    def execute(self, run: Run) -> None:
        project, plan = run.folder / self._project, run.folder / self._plan
        if self._controller:
            computing.through_com(self._controller, project, self._title, run, self._setup)
        else:
            computing.through_command(self._program, project, plan, run, self._setup)
        results, asked = find_path(plan.parent, plan.name + ".hdf"), list(self._questions)
        expected = self._window, run.found.get(roughness.Roughness)
        answers = run.hosts.call(run.watch.within(math.inf), read_results, results, asked, *expected)
        run.found.update(zip(asked, answers, strict=True))


def _peak(series: Series) -> float:
    if series.labels and len(series.labels) > 1:
        profiles = ", ".join(series.labels)
        raise FormatError(f"{series.origin} has the profiles {profiles}; give profile, as a key or a column")
    return math.nan if any(map(math.isnan, series.values)) else max(series.values)


def _window(plan: Source) -> tuple[datetime, datetime] | None:
    """Of `Simulation Date=03SEP1998,0000,05SEP1998,24:00`."""
    line = "".join(_values(plan, "Simulation Date")).replace(":", "")
    stamps = re.findall(r"(\w{9}) *+, *+(\d\d)(\d\d)", line)
    ends = [date for stamp in stamps if (date := hdf.moment("{} {}:{}:00".format(*stamp)))]
    return (ends[0], ends[1]) if len(ends) == 2 else None


def _values(source: Source, key: str) -> list[str]:
    pairs = (line.partition("=") for line in source.lines())
    return [value.strip() for name, _, value in pairs if name.strip().lower() == key.lower()]


def _extensions(source: Source, key: str) -> list[str]:
    return [value.lower() for value in _values(source, key) if re.fullmatch(r"[A-Za-z]\d{2,3}", value)]


def _program(section: Section, setup: Setup) -> list[str]:
    name, *arguments = section.texts("program") or [""]
    if not (path := find_program(name, setup.workspace, setup.environment)):
        raise section.error(
            "program", f"{name!r} was not found", "Give the full path of Ras.exe, in single quotes."
        )
    return [str(path), *arguments]
