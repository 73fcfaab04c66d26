"""Tables 3 and 4 of Regis and Shoemaker (2013)."""

from benchmarks.markdown import bold, label, number, table
from benchmarks.parts.part import Part
from benchmarks.runs import Cell
from benchmarks.scoring import median, reference

_MAIN = ("dycors", "dycors-dds")


def _cell(algorithm: str, problem: str) -> Cell:
    if problem.endswith("/200"):  # The paper starts these from the smallest design that an RBF allows.
        return Cell(f"dycors/{problem}", algorithm, 1000, options='{"design_size": 201}')
    return Cell(f"dycors/{problem}", algorithm, 500)


_PUBLISHED = {
    _cell(algorithm, problem): figures
    for algorithm, problems in reference("published")["dycors"].items()
    for problem, figures in problems.items()
}


def _report() -> str:
    rows = []
    for cell, (best, middle, worst) in _PUBLISHED.items():
        if outcomes := cell.outcomes():
            _, function, dimension = cell.problem.split("/")
            ours = median(outcome.best() for outcome in outcomes)
            figures = [
                bold(number(ours, 4), ours > worst),
                *(number(each, 4) for each in (best, middle, worst)),
            ]
            rows.append([label(cell.algorithm), f"{function}, {dimension}-D", *figures, len(outcomes)])
    header = ["Algorithm", "Problem", "Our median", "Published best", "median", "worst", "Seeds"]
    return table(header, rows)


def _seeds(cell: Cell) -> int:
    if cell.algorithm not in _MAIN:
        return 5
    return 10 if cell.problem.endswith("/200") else 15


PART = Part({cell: _seeds(cell) for cell in _PUBLISHED}, _report)
