import csv
import io
import re
import shutil
from pathlib import Path

import pytest

from optim_core import Optimizer
from thalweg.result import as_result
from thalweg.study import load_study

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def run_study(thalweg, tmp_path):
    """Runs a copy of an example through the command, cut to a few runs, and returns its export."""

    def run(example, study="study.toml", budget=3):
        file = shutil.copytree(EXAMPLES / example, tmp_path / "my example") / study
        file.write_text(re.sub(r"(?m)^budget = \d+", f"budget = {budget}", file.read_text("utf-8")), "utf-8")
        thalweg("run", file)
        rows = list(csv.DictReader(io.StringIO(thalweg("export", file))))
        assert [row["state"] for row in rows] == ["completed"] * budget
        names = [parameter["name"] for parameter in load_study(file).session["parameters"]]
        return [(row, {name: float(row[name]) for name in names}) for row in rows]

    return run


@pytest.fixture
def parameters_of():
    return lambda example, study="study.toml": load_study(EXAMPLES / example / study).session["parameters"]


@pytest.fixture
def optimize():
    """The best feasible result that DDS finds for an example's study, without a server."""

    def best(example, simulate, budget):
        session = load_study(EXAMPLES / example / "study.toml").session
        direction = session["direction"]
        optimizer = Optimizer(
            parameters=session["parameters"], direction=direction, budget=budget, algorithm="dds", seed=1
        )
        feasible = []
        while trial := optimizer.ask():
            result = as_result(simulate(trial.parameters))
            optimizer.tell(trial.id, result.value, constraints=result.constraints)
            if all(constraint <= 0 for constraint in result.constraints.values()):
                feasible.append(result)
        return (max if direction == "maximize" else min)(feasible, key=lambda result: result.value)

    return best
