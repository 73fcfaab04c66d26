"""`[model.weap]`: sets expressions in a WEAP area, calculates and reads results, all through COM."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

from thalweg.errors import ModelError, ThalwegError
from thalweg.models.named import com
from thalweg.models.named.edits import require
from thalweg.models.running.run import Program, Reader, Run, Series, Setup
from thalweg.models.settings.section import Section
from thalweg.models.writing.templates import Template, parse_placeholders

_PROGRAM_ID = "WEAP.WEAPApplication"
_STATISTICS = ("Total", "Average", "Minimum", "Maximum")
_START_SECONDS = 300.0


class _Setting(NamedTuple):
    scenario: str
    variable: str
    expression: str

    def __str__(self) -> str:
        return f"Set {self.variable} = {self.expression}  ({self.scenario})"


class _Question(NamedTuple):
    variable: str
    scenario: str
    years: tuple[int, ...]
    statistic: str
    each: str
    first_month: date | None


class Weap(Program):
    reader_keys = ("scenario", "years", "statistic", "each", "first_month")

    def __init__(self, section: Section, setup: Setup) -> None:
        section.allow("area", "scenario", "set")
        require(section, "win32com", "weap")
        self._area, self._scenario = section.text("area"), section.text("scenario")
        self._settings = [self._setting(entry, setup) for entry in section.sections("set")]
        if not self._settings:
            raise section.error(
                "set", "is missing", "Add a [[model.weap.set]] table with variable and expression."
            )
        self._questions: list[_Question] = []
        self._server = com.Server("WEAP.exe")

    def _setting(self, entry: Section, setup: Setup) -> tuple[str, str, Template]:
        entry.allow("variable", "expression", "scenario")
        with entry.blame("expression"):
            template = parse_placeholders(entry.text("expression"), "the expression", setup.values.names)
        if not template.slots:
            raise entry.error(
                "expression", "has no place for a value", 'Write it like "{name}" or "Growth({rate}%)".'
            )
        setup.values.place(template.slots)
        return entry.text("scenario", self._scenario), _variable(entry, "variable"), template

    def reader(self, section: Section) -> Reader:
        years, first_month = section.items("years"), section.table.get("first_month")
        if (
            len(years) > 2
            or not all(type(year) is int and 0 < year < 10_000 for year in years)
            or years != sorted(years)
        ):
            raise section.error(
                "years", "must be a year, or the first and the last", "Write years = [2025, 2050]."
            )
        if first_month is not None and not isinstance(first_month, date):
            raise section.error(
                "first_month", "must be a date, without quotes", "Write first_month = 2024-10-01."
            )
        question = _Question(
            _variable(section, "weap"),
            section.text("scenario", self._scenario),
            tuple(years),
            section.choice("statistic", _STATISTICS, "Total"),
            section.choice("each", ("year", "step"), "step" if first_month else ""),
            first_month,
        )
        self._questions.append(question)
        return lambda run: run.found[question]

    def _written(self, run: Run) -> list[_Setting]:
        return [
            _Setting(scenario, name, template.text(run.written))
            for scenario, name, template in self._settings
        ]

    def by_hand(self, run: Run) -> list[str]:
        return [f"In WEAP, open the area {self._area!r}.", *map(str, self._written(run))]

    def execute(self, run: Run) -> None:
        settings = self._written(run)
        if run.tell:
            for setting in settings:
                run.tell(str(setting))
            run.tell(f"Calculating {self._area!r} in WEAP")
        # A login has one WEAP. Waiting for it is no part of the run's time.
        with com.turn("weap", run.watch.within(math.inf)):
            run.watch.restart()
            try:
                with self._server.starting():
                    run.hosts.call(run.watch, _connect)
                answers = run.hosts.call(run.watch, _calculate, self._area, settings, self._questions)
            except BaseException:
                # It may hang or be half-way through. One that the user opened is left alone.
                self._server.end()
                raise
        run.found.update(zip(self._questions, answers, strict=True))


def _variable(section: Section, key: str) -> str:
    text = section.text(key)
    if ":" not in text or not text.isprintable():
        fix = r"Write it in single quotes, like '\Demand Sites\City:Consumption'."
        raise section.error(key, f"{text!r} is not a branch and a variable", fix)
    return text


# The rest runs in the host. Holding the application keeps it open between runs.

_application: list[Any] = []


def _connect() -> None:
    _application[:] = [com.dispatch(_PROGRAM_ID)]
    deadline = time.monotonic() + _START_SECONDS
    _wait(lambda: _application[0].ProgramStarted or time.monotonic() > deadline)
    if not _application[0].ProgramStarted:
        raise ModelError(f"WEAP has not started in {_START_SECONDS:g} s; a dialog may be waiting")


def _wait(done: Callable[[], object]) -> None:
    while not done():
        time.sleep(0.1)


@contextlib.contextmanager
def _doing(what: str) -> Iterator[None]:
    try:
        yield
    except ThalwegError:
        raise
    except Exception as error:
        raise ModelError(f"WEAP cannot {what}: {error}") from None


def _choose(weap: Any, attribute: str, name: str) -> None:
    """Read back, in case WEAP passes over a name that it does not know."""
    with _doing(f"set {attribute} to {name!r}"):
        if _active(weap, attribute) != name.casefold():
            setattr(weap, attribute, name)
        if _active(weap, attribute) != name.casefold():
            raise ModelError(f"WEAP cannot set {attribute} to {name!r}; check the name")


def _active(weap: Any, attribute: str) -> str:
    active = getattr(weap, attribute)
    return str(getattr(active, "Name", active)).casefold()


def _calculate(area: str, settings: Sequence[_Setting], questions: Sequence[_Question]) -> list[Series]:
    (weap,) = _application
    _wait(lambda: not weap.IsCalculating)
    weap.Verbose = 0
    _choose(weap, "ActiveArea", area)
    # The area is never saved. Its expressions are put back too, in case somebody saves it later.
    with contextlib.ExitStack() as undo:
        for setting in settings:
            undo.callback(_restore, weap, setting._replace(expression=_set(weap, setting)))
        with _doing("calculate"):
            weap.Calculate()
            _wait(lambda: not weap.IsCalculating)
            for scenario in {question.scenario for question in questions}:
                if weap.Scenarios(scenario).NeedsCalculation:
                    raise ModelError(f"WEAP did not finish calculating {scenario!r}; see its messages")
        return [_answer(weap, question) for question in questions]


def _set(weap: Any, setting: _Setting) -> str:
    """Gives back the expression that was there."""
    _choose(weap, "ActiveScenario", setting.scenario)
    with _doing(f"set {setting.variable} to {setting.expression}"):
        variable = weap.BranchVariable(setting.variable)
        if variable is None:
            raise ModelError(f"WEAP has no {setting.variable}")
        before, variable.Expression = variable.Expression, setting.expression
    return before


def _restore(weap: Any, setting: _Setting) -> None:
    with contextlib.suppress(ModelError):
        _set(weap, setting)


def _answer(weap: Any, question: _Question) -> Series:
    origin = f"WEAP's {question.variable}"
    with _doing(f"read {question.variable}"):
        first, last = (question.years * 2)[:2] or (int(weap.BaseYear), int(weap.EndYear))
        years, steps = range(first, last + 1), int(weap.NumTimeSteps)
        spans = {
            "": [(first, 1, last, steps)],
            "year": [(year, 1, year, steps) for year in years],
            "step": [(year, step, year, step) for year in years for step in range(1, steps + 1)],
        }[question.each]
        values = [
            float(
                weap.ResultValue(question.variable, year, step, question.scenario, *end, question.statistic)
            )
            for year, step, *end in spans
        ]
    if question.each == "year":
        return Series(origin, values, [float(year) for year in years])
    if question.first_month is None:
        return Series(origin, values)
    if steps != 12:
        raise ModelError(f"first_month needs a monthly area, and this one has {steps} steps a year")
    start = 12 * question.first_month.year + question.first_month.month - 1
    return Series(
        origin, values, [datetime(n // 12, n % 12 + 1, 1) for n in range(start, start + len(values))]
    )
