"""CSV imports, through a real server."""

import io
import math
import uuid

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from app.service.errors import Refusal
from app.service.import_csv import read_rows
from app.service.imports import Import
from app.service.intake import Intake
from app.service.points import Ground
from optim_core.definition import Definition
from thalweg.client import Client
from thalweg.problems import InvalidRequest

K = {"name": "k", "low": 5, "high": 600}
PUMPS = {"name": "pumps", "type": "int", "low": 1, "high": 6}
LINING = {"name": "lining", "values": ["béton", "clay", "None"]}
PARAMETERS = [K, PUMPS, LINING]
RUNS = [
    ({"k": 41.25, "pumps": 2, "lining": "béton"}, -0.5),
    ({"k": 600.0, "pumps": 6, "lining": "None"}, 1234.5),
]


@pytest.fixture(scope="module")
def client(sqlite_server):
    with Client(sqlite_server.url) as client:
        yield client


def create(client, parameters=PARAMETERS, **settings):
    name = uuid.uuid4().hex
    client.create_session(name, parameters=parameters, **{"budget": 20, "algorithm": "random", **settings})
    return name


def imported(client, content, parameters=PARAMETERS, **options):
    name = create(client, parameters)
    client.import_trials(name, content.encode() if isinstance(content, str) else content, **options)
    return list(client.trials(name))


def refusal(client, content, parameters=PARAMETERS, **options):
    name = create(client, parameters)
    with pytest.raises(InvalidRequest) as refused:
        client.import_trials(name, content.encode() if isinstance(content, str) else content, **options)
    assert list(client.trials(name)) == []
    return str(refused.value)


def results(trials):
    return [(trial.parameters, trial.value) for trial in trials]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("k,pumps,lining,value\n41.25,2,béton,-0.5\n600,6,None,1234.5\n", "utf-8"),
        (
            'Value,Lining,PUMPS,K,Notes\r\n-0.5,Béton,2.0,41.25,"a, b"\r\n"1,234.50",none,6,6E+02,\r\n',
            "utf-8-sig",
        ),
        ("Runs of 2024;;;\n\nk;pumps;lining;value\n41,25;2;béton;-0,5\n;;;\n600;6;None;1.234,5\n", "cp1252"),
        (
            "run\tk (days)\tpumps\tlining\tvalue\n1\t41.25\t2\t béton \t−0.5\n2\t600\t6\tNone\t1234.5",
            "utf-16",
        ),
    ],
)
def test_a_spreadsheet_reads_the_same_however_it_was_saved(client, text, encoding):
    trials = imported(client, text.encode(encoding))
    assert results(trials) == RUNS
    assert {trial.origin for trial in trials} == {"import"}


def test_no_value_queues_a_point_and_nan_or_an_error_fails_it(client):
    trials = imported(client, "k,value,error\n10,,\n11,N/A,\n12,NaN,\n13,inf,\n14,,diverged\n15,0,\n", [K])
    assert [trial.state for trial in trials] == [
        "queued",
        "queued",
        "failed",
        "failed",
        "failed",
        "completed",
    ]
    assert trials[4].error == "diverged"
    assert [trial.state for trial in imported(client, "run,k,note\n1,10,try this\n", [K])] == ["queued"]


BAD_ROWS = {
    "700,2,clay,1": "700.0 is outside 5 to 600",
    "ten,2,clay,1": "'ten' is not a number",
    ",2,clay,1": "'k' has no value",
    "10,2.5,clay,1": "not a whole number",
    "10,2,steel,1": "'steel' is not in",
    "10,2,clay,#DIV/0!": "'#DIV/0!' is not a number",
    "10,2": "'lining' has no value",
    "10,2,clay,1,5": "5 cells for 4 columns",
}


@pytest.mark.parametrize(("row", "cause"), BAD_ROWS.items())
def test_a_bad_row_is_named_and_nothing_is_stored(client, row, cause):
    message = refusal(client, f"k,pumps,lining,value\n20.5,1,clay,3\n\n{row}\n30.5,1,clay,3\n")
    assert "line 4" in message
    assert cause in message


def test_bad_rows_are_skipped_on_request_and_a_second_import_adds_nothing(client):
    name = create(client)
    content = "\n".join(
        ["k,pumps,lining,value", "20.5,1,clay,3", *BAD_ROWS, "30,1,clay,", "40,1,clay,nan"]
    ).encode()
    first, second = (client.import_trials(name, content, skip_bad_rows=True) for _ in range(2))
    assert (first.imported, first.queued, first.duplicates) == (2, 1, 0)
    assert [row for row, _ in first.errors] == [f"line {line}" for line in range(3, 3 + len(BAD_ROWS))]
    assert (second.imported, second.queued, second.duplicates) == (0, 0, 3)


@pytest.mark.parametrize(
    ("text", "parameters", "cause"),
    [
        ("k,pump,lining,value\n10,1,clay,3\n", PARAMETERS, "Did you mean 'pump'"),
        ("k,nse\n10,0.8\n", [K], "numbers in 'nse'"),
        ("k,value,value\n10,1,2\n", [K], "2 columns called 'value'"),
        ("k,value\n10,1\n", [K, K | {"name": "K"}], "'k' or 'K'"),
        ("k;value\n10;1,234\n", [K], "may be 1234 or 1.234"),
        ("c,value\n1,3\n", [{"name": "c", "values": [1, "1"]}], "could be 1 or '1'"),
        ("k,value,state\n10,,completed\n", [K], "has no value"),
        ("like1,like2,park,chain\n1,2,10,1\n", [K], "several objectives"),
        ("params_k,params_x,value\n10,1,3\n20,2,4\n", [K], "also vary 'x'"),
        ("10,1\n20,2\n", [K], "Add a first row"),
        ("", [K], "empty"),
        (b"PK\x03\x04rest of a workbook", [K], "save it as CSV"),
    ],
)
def test_what_could_be_misread_is_refused(client, text, parameters, cause):
    assert cause in refusal(client, text, parameters)


def test_the_options_settle_what_the_file_leaves_open(client):
    trials = imported(client, "k;cost;nse\n10;7;1,234\n", [K], value_column="NSE", negate=True, decimal=",")
    assert results(trials) == [({"k": 10.0}, -1.234)]
    assert "no column 'kge'" in refusal(client, "k,nse\n10,1\n", [K], value_column="kge")


def test_metrics_and_constraints_are_kept_and_other_columns_are_not(client):
    (trial,) = imported(client, "k,value,Metric: kge,CONSTRAINT : cost,rmse\n10,1,0.5,2,7\n", [K])
    assert (trial.metrics, trial.constraints, trial.feasible) == ({"kge": 0.5}, {"cost": 2}, False)


def test_too_many_rows_are_refused(client):
    assert "100,000" in refusal(client, "k,value\n" + "10,1\n" * 100_001, [K])


AWKWARD = [
    {"name": "value", "low": -1e300, "high": 1e300},
    {"name": "=state", "low": 1e-9, "high": 1, "log": True},
    {"name": "n", "type": "int", "low": -(10**15), "high": 10**15},
    {
        "name": "N",
        "values": ["=1+1", "'=x", "-", "a;@b", 'say "so", then', "", " x", "NaN", True, 1, 0.1, -3],
    },
]
finite = st.floats(allow_nan=False, allow_infinity=False).map(lambda number: number + 0.0)
readings = st.dictionaries(st.sampled_from(["kge", "-x", "value", "KGE"]), finite, max_size=2)
errors = st.text("ab1,;\"'=@#\n é", min_size=1, max_size=20).filter(lambda text: text == text.strip())
points = st.fixed_dictionaries(
    {
        "value": st.floats(-1e300, 1e300),
        "=state": st.floats(1e-9, 1),
        "n": st.integers(-(10**15), 10**15),
        "N": st.sampled_from(AWKWARD[3]["values"]),
    }
)
past_runs = st.one_of(
    st.fixed_dictionaries(
        {"parameters": points, "value": finite, "metrics": readings, "constraints": readings}
    ),
    st.fixed_dictionaries({"parameters": points, "error": errors}),
    st.fixed_dictionaries({"parameters": points}),
)


@settings(max_examples=30)
@given(st.lists(past_runs, min_size=1, max_size=6))
@example(
    [{"parameters": {"value": 0.1 + 0.2, "=state": 1, "n": 1, "N": 1}, "error": 'log:\n# "x"\n# see it'}]
)
def test_our_export_comes_back_unchanged(client, runs):
    def essentials(trials):
        return [repr((t.state, t.parameters, t.value, t.error)) for t in trials], [
            (trial.metrics, trial.constraints, trial.feasible) for trial in trials
        ]

    name = create(client, AWKWARD)
    client.import_trials(name, runs)
    export = b"".join(client.export_csv(name))
    assert essentials(imported(client, export, AWKWARD)) == essentials(list(client.trials(name)))
    again = client.import_trials(name, export)
    assert (again.imported, again.queued) == (0, 0)


def test_an_export_keeps_a_run_that_rounding_took_past_a_bound(client):
    name = create(client, [K, PUMPS])
    first, second = client.suggest(name, count=2).trials
    client.observe(name, first, 1.0, parameters={"k": 600.01, "pumps": 1})
    client.observe(name, second, 2.0, parameters={"k": 100, "pumps": 2})
    export = b"".join(client.export_csv(name))
    assert [trial.parameters["k"] for trial in imported(client, export, [K, PUMPS])] == [600, 100]
    assert client.import_trials(name, export).duplicates == 2
    assert "also vary 'pumps'" in refusal(client, export, [K])


def test_spotpy_s_results(client, tmp_path):
    import spotpy

    class Setup:
        k = spotpy.parameter.Uniform(low=5, high=600, minbound=5, maxbound=600)
        parity = spotpy.parameter.Uniform(low=0.1, high=0.7, minbound=0.1, maxbound=0.7)

        def simulation(self, x):
            return [x[0], 100 * x[1]]

        def evaluation(self):
            return [100, 100]

        def objectivefunction(self, simulation, evaluation):
            return -math.dist(simulation, evaluation)

    sampler = spotpy.algorithms.dds(Setup(), dbname=str(tmp_path / "dds"), dbformat="csv", random_state=1)
    sampler.sample(25)
    parameters = [K, {"name": "parity", "low": 0.1, "high": 0.7}]
    trials = imported(client, (tmp_path / "dds.csv").read_bytes(), parameters, negate=True)
    assert len(trials) == len({tuple(row)[:3] for row in sampler.getdata()}) > 10
    for point, value in results(trials):
        assert value == pytest.approx(math.dist([point["k"], 100 * point["parity"]], [100, 100]), rel=1e-5)


def test_single_precision_may_round_past_a_bound(client):
    trials = imported(client, "like1,park,chain\n1.0,0.33333334,1.0\n", [K | {"low": 0, "high": 1 / 3}])
    assert results(trials) == [({"k": 1 / 3}, 1)]


@pytest.mark.filterwarnings("ignore")
def test_optuna_s_results(client, tmp_path):
    import optuna

    def objective(trial):
        k = trial.suggest_float("k", 5, 600)
        if trial.number == 4:
            raise RuntimeError("before its other parameters were drawn")
        pumps = trial.suggest_int("pumps", 1, 6)
        trial.suggest_categorical("lining", LINING["values"])
        trial.suggest_categorical("gated", [True, False])
        trial.set_user_attr("kge", k / 1000)
        trial.set_user_attr("host", "node7")
        if trial.number == 3:
            trial.report(0.0, step=1)
            raise optuna.TrialPruned
        return math.nan if trial.number == 2 else k / pumps

    sampler = optuna.samplers.TPESampler(seed=1, constraints_func=lambda trial: [trial.number - 0.5, -1])
    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, n_trials=5, catch=RuntimeError)
    study.trials_dataframe().to_csv(tmp_path / "optuna.csv")

    name = create(client, [*PARAMETERS, {"name": "gated", "values": [True, False]}])
    summary = client.import_trials(name, (tmp_path / "optuna.csv").read_bytes(), skip_bad_rows=True)
    assert [row for row, _ in summary.errors] == ["line 5", "line 6"]
    assert "pruned" in summary.errors[0][1]
    trials = list(client.trials(name))
    assert results(trials) == [(trial.params, trial.value) for trial in study.trials[:3]]
    assert [trial.feasible for trial in trials] == [True, False, None]
    assert trials[0].metrics == {"kge": study.trials[0].user_attrs["kge"]}


def test_optuna_s_named_constraints(client, tmp_path):
    import optuna

    def objective(trial):
        trial.set_constraint("cost", trial.number - 0.5)
        return trial.suggest_float("k", 5, 600)

    if not hasattr(optuna.Trial, "set_constraint"):
        pytest.skip("this Optuna has no named constraints")
    study = optuna.create_study()
    study.optimize(objective, n_trials=2)
    trials = imported(client, study.trials_dataframe().to_csv(index=False), [K])
    assert [trial.constraints for trial in trials] == [{"cost": -0.5}, {"cost": 0.5}]


CELLS = [
    "k",
    "value",
    "state",
    "params_k",
    "park",
    "like1",
    "lining",
    "pumps",
    "metric:",
    "constraint:c",
    "error",
]
CELLS += [
    "system_attrs_constraints",
    "[1,",
    "10",
    "2",
    "1,5",
    "1e999",
    "nan",
    "clay",
    "failed",
    '"',
    "",
    "\0",
]


@given(
    st.sampled_from(["", "k,pumps,lining,value,", "params_k,params_pumps,params_lining,"]),
    st.lists(st.lists(st.sampled_from(CELLS), max_size=7), max_size=5),
    st.binary(max_size=4),
)
def test_any_file_gives_rows_or_a_refusal(start, rows, end):
    definition = Definition(parameters=PARAMETERS, budget=5, algorithm="random")
    try:
        read = list(
            read_rows(io.BytesIO((start + "\n".join(map(",".join, rows))).encode() + end), definition)
        )
    except Refusal as refused:
        assert str(refused)
    else:
        with Intake() as intake:
            checking = Import("any", 1, Ground(definition), {}, intake)
            for row in read:
                checking.take(row)
            assert len(intake) + len(checking.faults) == len(read)
