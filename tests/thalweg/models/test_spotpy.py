import numpy as np
import pytest

from tests.support.models import load, run, write
from thalweg.errors import StudyError
from thalweg.models import declared_by_model

HYMOD = {"spotpy": "spotpy.examples.spot_setup_hymod_python:spot_setup"}
OLD_STYLE = """
    import spotpy
    from spotpy.parameter import Constant, Normal, Uniform

    class Setup:
        def __init__(self, level):
            self.level = level
            self.params = [Uniform("a", 0, 2), Normal("b", 1, 0.1), Constant("c", 3)]
            self.params += [Uniform("n", 1, 4, as_int=True)]
        def parameters(self):
            return spotpy.parameter.generate(self.params)
        def simulation(self, x):
            return [[x.a * t + x["c"] for t in (1, 2, 3)], [x[1] * x[3] * t for t in (1, 2, 4)]]
        def evaluation(self):
            return [[4, 5, 6], [self.level * t for t in (1, 2, 4)]]
        def objectivefunction(self, simulation, evaluation):
            return [spotpy.objectivefunctions.nashsutcliffe(*pair) for pair in zip(evaluation, simulation)]
"""


def test_spotpys_own_hymod_gives_what_spotpy_gives(tmp_path):
    from spotpy.examples.spot_setup_hymod_python import spot_setup

    changes = [{"name": "cmax", "high": 300}]
    table = HYMOD | {"fixed": {"Kq": 0.5}}
    study = declared_by_model({"model": table, "parameters": changes}, base=tmp_path)
    assert study["direction"] == "minimize"
    assert study["parameters"][:2] == [
        {"name": "cmax", "low": 1, "high": 300},
        {"name": "bexp", "low": 0.1, "high": 2, "initial": 0.1725},
    ]
    assert [one["name"] for one in study["parameters"][2:]] == ["alpha", "Ks"]
    with load(tmp_path, table, study["parameters"]) as model:
        result = run(model, Ks=0.04, alpha=0.6, cmax=200, bexp=0.2)
    setup = spot_setup()
    simulated = setup.simulation([200, 0.2, 0.6, 0.04, 0.5])
    assert result.value == setup.objectivefunction(simulated, setup.evaluation())
    assert result.metrics["rmse"] == pytest.approx(result.value)
    (series,) = result.series.values()
    assert np.array_equal(series["values"], simulated) and series["score"] == "rmse"


def test_a_parameters_method_several_gauges_and_a_score_to_maximize(tmp_path):
    write(tmp_path, {"setup.py": OLD_STYLE})
    table = {"spotpy": "setup.py:Setup", "arguments": {"level": 2}}
    study = declared_by_model({"model": table}, base=tmp_path)
    a, b, n = study["parameters"]
    assert (study["direction"], a["low"], a["high"], n["type"]) == ("maximize", 0, 2, "int")
    assert 0.4 < b["low"] < 0.7
    with load(tmp_path, table, study["parameters"]) as model:
        result = run(model, a=2, b=1, n=2)
    assert (result.value, result.metrics["like2"], result.metrics["nse_simulation1"]) == pytest.approx(
        (-6, 1, -6)
    )
    # The same draws give the same bounds, so the direction is the only difference.
    assert declared_by_model({"model": table, "objectives": {}}, base=tmp_path) == {"parameters": [a, b, n]}
    with pytest.raises(StudyError, match=r'worst fit\. Write direction = "maximize"'):
        declared_by_model({"model": table, "direction": "minimize"}, base=tmp_path)
