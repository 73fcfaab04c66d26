"""`[model.swmm]`: edits an EPA SWMM input file by section and name, and runs it through swmm-toolkit."""

from __future__ import annotations

from thalweg.models.named.edits import input_file, name_in, require
from thalweg.models.named.swmm import engine, settings
from thalweg.models.named.swmm.engine import RESULTS, Question
from thalweg.models.named.swmm.network import DEFINED_IN, Network
from thalweg.models.running.run import Program, Reader, Run, Setup
from thalweg.models.settings.section import Section, suggestion
from thalweg.models.writing.templates import Source, with_slots


class Swmm(Program):
    reader_keys = tuple(DEFINED_IN)

    def __init__(self, section: Section, setup: Setup) -> None:
        section.allow("input", "set")
        require(section, "swmm", "swmm")
        self._input = setup.workspace.inside(section, "input")
        for suffix in ("rpt", "out"):
            setup.workspace.leave_out(f"{self._input.rpartition('.')[0]}.{suffix}")
        self._questions: list[Question] = []
        if template := setup.templated.get(self._input):
            self._network = Network(Source(self._input, template.outline()))
            if "set" in section:
                raise section.error(
                    "set", f"a template writes {self._input}", "Put these values in the template."
                )
            return
        source = input_file(section, "input", setup, self._input)
        if source.mark or source.encoding.startswith(("utf-16", "utf-32")):
            source = Source(source.name, source.text)  # SWMM would not see the first section.
        self._network, entries = Network(source), section.sections("set")
        if any(map(settings.is_by_transect, entries)):
            self._network = self._network.with_own_transect_roughness()
        slots = [slot for entry in entries for slot in settings.slots(entry, setup, self._network)]
        with section.blame("set"):
            self.files = {self._input: with_slots(self._network.source, slots)}

    def reader(self, section: Section) -> Reader:
        kind = section.one_of(*DEFINED_IN) if any(key in section for key in DEFINED_IN) else "system"
        question = Question(kind, name_in(section, kind), section.choice("swmm", RESULTS[kind]))
        if kind != "system":
            known = [line.name for title in DEFINED_IN[kind] for line in self._network.lines(title)]
            if question.name.casefold() not in map(str.casefold, known):
                problem = f"{self._input} has no {kind} {question.name!r}"
                raise section.error(kind, problem, suggestion(question.name, known))
        if question.needs_routing and not self._network.is_routed:
            problem = f"{self._input} routes no flow, so {question} would always be zero"
            raise section.error("swmm", problem, "Turn routing on under [OPTIONS], or ask for runoff.")
        self._questions.append(question)
        return lambda run: run.found[question]

    def execute(self, run: Run) -> None:
        if run.tell:
            run.tell(f"Running SWMM on {self._input}")
        answers = run.hosts.call(run.watch, engine.simulate, run.folder / self._input, self._questions)
        run.found.update(zip(self._questions, answers, strict=True))
