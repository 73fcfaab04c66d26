"""`[model.hecras]`: edits a plan's geometry, computes it through COM or the command line, reads its HDF."""

from __future__ import annotations

import contextlib
import math
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from thalweg.errors import ModelError
from thalweg.models.command import find_program, run_command
from thalweg.models.host import Host
from thalweg.models.named import com
from thalweg.models.named.edits import OPERATIONS, Edit, input_file, names_in, require
from thalweg.models.named.hecras_geometry import (
    LATERAL_STRUCTURE,
    WIDTH,
    Geometry,
    Node,
    Place,
    station_number,
)
from thalweg.models.named.hecras_results import Question, read_results
from thalweg.models.processes import ProcessTree, is_alive, wait_until_gone
from thalweg.models.run import Program, Reader, Run, Setup
from thalweg.models.section import Section, suggestion
from thalweg.models.workspace import find_path
from thalweg.models.writing.fields import FixedField, FormatField
from thalweg.models.writing.templates import Slot, Source, with_slots

_PLACE_KEYS = ("river", "reach", "station")
_TABLE_FIELD = FixedField(WIDTH, exponents=False, point=False)
_LEVEE_FIELD = FormatField.parse(".3f")
_QUIET_SECONDS = 5.0
_QUIT_SECONDS = 30.0


class HecRas(Program):
    reader_keys = (*_PLACE_KEYS, "profile", "position")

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
        plan, self._title, geometry = self._find_plan()
        self._plan, self._geometry_file = self._sibling(plan), self._sibling(geometry)
        # With its old preprocessor file, HEC-RAS would compute on the old geometry.
        for stale in (f"{plan}.hdf", f"{plan}.tmp.hdf", f"c{geometry[1:]}"):
            setup.workspace.leave_out(self._sibling(stale))
        self._questions: list[Question] = []
        self._geometry: Geometry | None = None
        if entries := section.sections("set"):
            places = [place for entry in entries for place in _places(entry, setup, self._read_geometry())]
            with section.blame("set"):
                self.files = {self._geometry_file: with_slots(self._read_geometry().source, places)}

    def _sibling(self, suffix: str) -> str:
        directory = self._setup.workspace.directory
        return (
            find_path(directory, f"{self._project.rpartition('.')[0]}.{suffix}")
            .relative_to(directory)
            .as_posix()
        )

    def _find_plan(self) -> tuple[str, str, str]:
        """The plan's extension and title, and its geometry's extension."""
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
            if self._sibling(plan) in self._setup.templated:
                source = Source(plan, self._setup.templated[self._sibling(plan)].outline())
            else:
                source = input_file(section, "plan", self._setup, self._sibling(plan))
            titles.append([*_values(source, "Plan Title"), ""][0])
            if wanted.casefold() in (plan, titles[-1].casefold()):
                if not (geometries := _extensions(source, "Geom File")):
                    raise section.error("plan", f"{self._sibling(plan)} names no geometry file")
                return plan, titles[-1], geometries[0]
        raise section.error(
            "plan", f"the project has no plan {wanted!r}", suggestion(wanted, [*listed, *titles])
        )

    def _read_geometry(self) -> Geometry:
        if self._geometry is None:
            if template := self._setup.templated.get(self._geometry_file):
                source = Source(self._geometry_file, template.outline())
            else:
                source = input_file(self._section, "plan", self._setup, self._geometry_file)
            with self._section.blame("plan"):
                self._geometry = Geometry(source)
        return self._geometry

    def reader(self, section: Section) -> Reader:
        variable, position = section.text("hecras"), section.integer("position", 0, least=1)
        question = Question(variable, position=position)
        if "/" not in variable:
            if len(names_in(section, "station")) != 1:
                raise section.error("station", "must be one river station", 'Write station = "10.25".')
            (node,) = _nodes(section, self._read_geometry())
            is_lateral = node.kind == LATERAL_STRUCTURE
            if is_lateral and not position:
                section.choice("hecras", ["flow"])
            profile = section.table.get("profile")
            if profile is not None and type(profile) is not int:
                profile = section.text("profile")
            question = Question(variable, node.river, node.reach, node.station, is_lateral, profile, position)
        self._questions.append(question)
        return lambda run: run.found[question]

    def execute(self, run: Run) -> None:
        project, plan = run.folder / self._project, run.folder / self._plan
        results = plan.with_name(plan.name + ".hdf")
        if self._controller:
            self._compute_through_com(run, project)
        else:
            arguments = [*self._program, "-c", str(project), str(plan)]
            run_command(
                arguments, run, self._setup.environment, lambda tree: _await_solver(tree, results, run)
            )
        results = find_path(results.parent, results.name)
        answers = run.hosts.call(run.watch.within(math.inf), read_results, results, self._questions)
        run.found.update(zip(self._questions, answers, strict=True))

    def _compute_through_com(self, run: Run, project: Path) -> None:
        if run.tell:
            run.tell(f"Computing the plan {self._title!r} through {self._controller}")
        host, server = Host(self._setup.workspace.base, self._setup.environment), com.Server("Ras.exe")
        try:
            with com.turn("hecras", run.watch.within(math.inf)), server.starting():
                run.watch.restart()
                host.call(run.watch, _connect, self._controller)
            host.call(run.watch, _compute, str(project), self._title)
        except ModelError as error:
            hint = "; a dialog may be waiting, such as the terms of use on first start" * (
                "timed out" in str(error)
            )
            raise ModelError(f"HEC-RAS: {error}{hint}") from None
        finally:
            if host.is_alive:
                with contextlib.suppress(ModelError):
                    host.call(run.watch.within(_QUIT_SECONDS), _quit)
                host.close()
                wait_until_gone(server.processes)
            server.end()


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


def _nodes(section: Section, geometry: Geometry) -> list[Node]:
    river, reach = ([*names_in(section, key), None][0] for key in ("river", "reach"))
    with section.blame():
        nodes = geometry.reach_nodes(river, reach)
        if "station" in section:
            return [geometry.at_station(nodes, station) for station in names_in(section, "station")]
    if "between" not in section:
        return nodes
    ends = [number for text in names_in(section, "between") if (number := station_number(text)) is not None]
    if len(ends) != 2:
        raise section.error("between", "must be two river stations", "Write between = [9.5, 10.4].")
    numbers = [station_number(node.station) for node in nodes]
    return [
        node for node, x in zip(nodes, numbers, strict=True) if x is not None and min(ends) <= x <= max(ends)
    ]


def _places(entry: Section, setup: Setup, geometry: Geometry) -> Iterator[tuple[int, int, Slot]]:
    what = entry.choice("field", ("manning", "weir", "levee"))
    entry.allow("field", *_PLACE_KEYS, "between", "points" if what == "weir" else "part", *OPERATIONS)
    if "between" in entry:
        entry.one_of("station", "between")
    edit, is_anywhere = Edit.read(entry, setup), False
    for node in _nodes(entry, geometry):
        with entry.blame():
            places = _places_in(node, what, entry, geometry)
            if not places and "station" in entry:
                raise entry.error("station", f"{node} has no such {what}")
            for place in places:
                field = _LEVEE_FIELD if what == "levee" else _TABLE_FIELD
                yield place.start, place.end, edit.slot(geometry.text(place), field, geometry.where(place))
        is_anywhere = is_anywhere or bool(places)
    if not is_anywhere:
        raise entry.error("", f"{geometry.source.name} has no such {what} there")


def _places_in(node: Node, what: str, entry: Section, geometry: Geometry) -> list[Place]:
    if what == "weir":
        if not all(type(point) is int and point >= 1 for point in entry.items("points")):
            raise entry.error("points", "must list positions on the crest, counted from 1")
        return geometry.weir(node, entry.items("points"))
    if what == "levee":
        return geometry.levee(node, entry.choice("part", ("left", "right", "all"), "all"))
    if type(entry.table.get("part")) is int:
        return geometry.manning(node, entry.integer("part", least=1))
    return geometry.manning(node, entry.choice("part", ("left", "channel", "right", "all")))


def _await_solver(tree: ProcessTree, results: Path, run: Run) -> None:
    """Ras.exe can return while the solver still writes a temporary file, which it renames at the end."""
    temporary = results.with_suffix(".tmp.hdf")
    solvers = tree.members()
    last_seen, changed_at = None, time.monotonic()
    while True:
        seen = [_signature(temporary), _signature(results)]
        if seen != last_seen:
            last_seen, changed_at = seen, time.monotonic()
        is_quiet = time.monotonic() - changed_at > _QUIET_SECONDS
        if solvers and not any(map(is_alive, solvers)):
            solvers = tree.members()
        if (is_quiet and not seen[0] and seen[1]) if solvers else (is_quiet or not seen[0]):
            return tree.end()
        run.watch.pause()


def _signature(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


# The rest runs in the host, which has the controller for one run.

_controllers: list[Any] = []


def _connect(program_id: str) -> None:
    _controllers.append(com.dispatch(program_id))


def _compute(project: str, title: str) -> None:
    (controller,) = _controllers
    controller.Project_Open(project)
    if _first(controller.Plan_SetCurrent(title)) is False:
        raise ModelError(f"the plan {title!r} was not accepted")
    outcome = controller.Compute_CurrentPlan(None, None, True)
    if not _first(outcome):
        messages = (
            [item for item in outcome if isinstance(item, tuple | list)] if isinstance(outcome, tuple) else []
        )
        raise ModelError(
            "\n".join(["the computation failed", *map(str, messages[0][-10:] if messages else ())])
        )


def _first(returned: Any) -> Any:
    """pywin32 gives back a call's by-reference arguments after its result."""
    return returned[0] if isinstance(returned, tuple) else returned


def _quit() -> None:
    while _controllers:
        _controllers.pop().QuitRas()
