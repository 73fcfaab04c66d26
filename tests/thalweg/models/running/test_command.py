import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.support.models import PYTHON, K, is_running, load, run, run_once, until, write
from thalweg.errors import ModelError, RunInterrupted, StudyError

# A child that ignores SIGTERM, one in its own session, and an orphan in its own session.
FAMILY = """
    (trap '' TERM; exec sleep 300) & echo $! >> "$1"
    setsid sleep 300 & echo $! >> "$1"
    (setsid sleep 300 & echo $! >> "$1")
    echo $$ >> "$1"
    wait
"""


def family(folder, script=FAMILY):
    write(folder, {"model/family.sh": script, "pids": ""})
    return {"command": ["sh", "family.sh", "{study}/pids", "{k}"], "directory": "model"}


def pids(folder, count=4):
    until(lambda: len((folder / "pids").read_text().split()) == count)
    return list(map(int, (folder / "pids").read_text().split()))


def kept(folder):
    return sorted(path.name for path in (folder / ".thalweg/runs").iterdir())


def test_arguments_arrive_as_they_are_with_no_shell(tmp_path):
    folder = tmp_path / "my study (2)"
    write(
        folder,
        {"the model/run it.py": "import sys; open(sys.argv[1], 'w').write(ascii(sys.argv[2:])); print(1)"},
    )
    choice = "a b; $(touch x) {k}"
    parameters = [{"name": name, "low": 0, "high": 99} for name in ("k", "k1", "k10")]
    arguments = [
        "{study}/seen",
        "{k}",
        "--k1={k1:.2f}",
        "{k10}{c}",
        "{{k}}",
        '{"a": 1}',
        "${HOME}",
        "{trial}",
    ]
    table = {"command": ["run it.py", *arguments], "directory": "the model"}
    result = run_once(
        folder, table, [*parameters, {"name": "c", "values": [choice]}], k=1.5, k1=2.345678, k10=10, c=choice
    )
    seen = ["1.5", "--k1=2.35", "10.0" + choice, "{k}", '{"a": 1}', "${HOME}", "1"]
    assert (folder / "seen").read_text() == ascii(seen)
    assert result.parameters == {"k": 1.5, "k1": 2.35, "k10": 10, "c": choice}


def test_only_the_studys_own_choices_reach_a_command(tmp_path):
    with load(tmp_path, {"command": ["echo", "{k}", "{c}"]}, [K, {"name": "c", "values": ["a"]}]) as model:
        for parameters in ({"k": "--help", "c": "a"}, {"k": 1, "c": "b"}):
            with pytest.raises(ModelError, match="is not"):
                run(model, **parameters)


def test_each_run_has_a_fresh_copy_and_the_original_is_untouched(tmp_path):
    write(tmp_path, {"model/state": "x\n", "model/big/data": "1", "model/old.log": "", "shared": "y\n"})
    (tmp_path / "model/state").chmod(0o444)
    (tmp_path / "model/alias").symlink_to(tmp_path / "shared")
    (tmp_path / "model/loop").symlink_to(tmp_path / "model")
    script = "test -L big && test ! -e old.log && echo >> state && echo >> alias && cat state alias | wc -l"
    table = {
        "command": ["sh", "-c", script, "{k}"],
        "directory": "model",
        "link": "big",
        "exclude": ["*.LOG"],
    }
    with load(tmp_path, table) as model, ThreadPoolExecutor(3) as pool:
        assert [result.value for result in pool.map(lambda trial: run(model, trial), range(6))] == [4] * 6
    assert (tmp_path / "model/state").read_text() + (tmp_path / "shared").read_text() == "x\ny\n"
    assert (tmp_path / "model/big/data").exists()
    assert kept(tmp_path) == []


def test_paths_are_relative_to_the_study(tmp_path):
    write(tmp_path, {"tools/add.sh": 'expr $(cat "$1") + $(cat "$2")', "forcing": "2", "model/t": "{k:d}"})
    table = {
        "command": "sh tools/add.sh forcing 'model/in.dat'",
        "directory": "model",
        "templates": [{"source": "model\\T", "target": "model/in.dat"}],
    }
    assert run_once(tmp_path, table, k=5).value == 7


def test_without_a_directory_the_studys_folder_is_copied_but_not_its_database(tmp_path):
    write(
        tmp_path,
        {"thalweg.db": "", ".venv/pyvenv.cfg": "", "run": "#!/bin/sh\nls -A | grep -vc ^thalweg-std"},
    )
    (tmp_path / "run").chmod(0o755)
    assert run_once(tmp_path, {"command": ["run", "{k}"]}).value == 1


def test_several_commands_a_json_file_and_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("THALWEG_TOKEN", "5")
    table = {
        "command": [["cp", "p.json", "{study}/seen"], ["sh", "-c", "echo $A$THALWEG_TRIAL$THALWEG_TOKEN"]],
        "parameters_file": "p.json",
        "environment": {"A": 4},
        "fixed": {"mode": "fast"},
        "derived": {"twice": "2 * k"},
    }
    assert run_once(tmp_path, table, k=0.1).value == 41
    assert json.loads((tmp_path / "seen").read_text()) == {"k": 0.1, "mode": "fast", "twice": 0.2}


def test_only_the_listed_exit_codes_are_accepted(tmp_path):
    with load(tmp_path, {"command": ["sh", "-c", "echo 7; exit {k:d}"], "exit_codes": [1]}) as model:
        assert run(model, k=0).value == run(model, k=1).value == 7
        with pytest.raises(ModelError, match="exit code 2"):
            run(model, k=2)


def test_inputs_above_the_folder_are_copied_along(tmp_path):
    script = """
        cat "../the rain.dat" ../../soils/a ../m/own $(printf .)./listed/b | wc -l
        echo changed | tee "../the rain.dat" ../../soils/a ../listed/b > /dev/null
    """
    inputs = dict.fromkeys(["x/the rain.dat", "soils/a", "x/m/own", "x/listed/b", "x/unnamed"], "1\n")
    write(tmp_path, inputs | {"x/m/run.sh": script})
    table = {"command": ["sh", "run.sh", "{k}"], "directory": "x/m", "include": "../listed"}
    with load(tmp_path, table) as model:
        assert run(model).value == 4
        assert model.apply({"k": 1}, tmp_path / "best", run=True, tell=print).value == 4
        assert "../the rain.dat" in model.version()
    assert {(tmp_path / name).read_text() for name in inputs} == {"1\n"}
    assert (tmp_path / "best/x/m/run.sh").exists() and not (tmp_path / "best/x/unnamed").exists()
    assert kept(tmp_path) == []


def test_a_large_folder_above_is_named_when_the_run_fails(tmp_path):
    write(tmp_path, {f"big/{n}": "" for n in range(501)} | {"m/run.sh": "ls ../big && echo 1"})
    table = {"command": ["sh", "run.sh", "{k}"], "directory": "m"}
    with pytest.raises(ModelError, match=r"name \.\./big, .* add it to include"):
        run_once(tmp_path, table)
    assert run_once(tmp_path, table | {"include": "../big", "link": "big"}).value == 1


def test_a_stale_output_is_never_read(tmp_path):
    write(tmp_path, {"model/OUT.txt": "1"})
    table = {"command": ["true", "{k}"], "directory": "model", "output": {"file": "out.txt"}}
    with pytest.raises(ModelError, match="did not write"):
        run_once(tmp_path, table)


def test_failed_runs_report_and_keep_their_folders_up_to_a_limit(tmp_path):
    table = {"command": ["sh", "-c", "seq 50000 >&2; echo diverged >&2; exit 3", "{k}"], "keep_failed": 2}
    with load(tmp_path, table) as model:
        for trial in range(1, 5):
            with pytest.raises(
                ModelError, match=r"(?s)exit code 3.*50000\ndiverged.*failed-trial"
            ) as failure:
                run(model, trial)
    assert len(str(failure.value)) < 2000
    assert [name.split("-")[2] for name in kept(tmp_path)] == ["3", "4"]


def test_a_crash_names_its_signal(tmp_path):
    with pytest.raises(ModelError, match="SIGSEGV"):
        run_once(tmp_path, {"command": ["sh", "-c", "kill -SEGV $$", "{k}"]})


def test_stop_ends_the_whole_tree_and_nothing_else(tmp_path):
    stop = threading.Event()
    bystander = subprocess.Popen(["sleep", "300"])
    table, other_table = family(tmp_path / "a"), family(tmp_path / "b", 'echo $$ >> "$1"; exec sleep 300')
    with (
        load(tmp_path / "a", table) as model,
        load(tmp_path / "b", other_table) as other,
        ThreadPoolExecutor(2) as pool,
    ):
        other_stop = threading.Event()
        running = pool.submit(model.run, {"k": 1}, trial=1, stop=stop)
        pool.submit(other.run, {"k": 1}, trial=2, stop=other_stop)
        try:
            members, (neighbour,) = pids(tmp_path / "a"), pids(tmp_path / "b", 1)
            stop.set()
            assert isinstance(running.exception(), RunInterrupted)
            assert not any(map(is_running, members))
            assert is_running(neighbour) and is_running(bystander.pid)
        finally:
            stop.set()
            other_stop.set()
            bystander.kill()
            bystander.wait()
    assert kept(tmp_path / "a") == []


def test_a_timeout_ends_the_tree(tmp_path):
    with pytest.raises(ModelError, match="timed out after 1 s"):
        run_once(tmp_path, family(tmp_path, FAMILY.replace("trap '' TERM", ":")) | {"timeout": 1})
    assert not any(is_running(int(pid)) for pid in (tmp_path / "pids").read_text().split())


def test_what_a_finished_run_leaves_running_is_ended(tmp_path):
    assert run_once(tmp_path, family(tmp_path, 'sleep 300 & echo $! >> "$1"; echo 2')).value == 2
    assert not is_running(*pids(tmp_path, 1))


def test_a_model_that_is_signalled_just_before_the_worker_has_not_failed(tmp_path):
    stop = threading.Event()
    with (
        load(tmp_path, family(tmp_path, 'echo $$ >> "$1"; exec sleep 300')) as model,
        ThreadPoolExecutor(1) as pool,
    ):
        running = pool.submit(model.run, {"k": 1}, trial=1, stop=stop)
        (pid,) = pids(tmp_path, 1)
        os.kill(pid, signal.SIGTERM)
        until(lambda: not is_running(pid))
        stop.set()
        assert isinstance(running.exception(), RunInterrupted)


def test_models_end_when_their_worker_is_killed_and_their_folders_go_later(tmp_path):
    table = family(tmp_path, FAMILY.replace("trap '' TERM", ":"))
    code = f"from tests.support.models import *; run_once({str(tmp_path)!r}, {table!r})"
    worker = subprocess.Popen(
        [sys.executable, "-c", code], env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    )
    try:
        members = pids(tmp_path)
    finally:
        worker.kill()
        worker.wait()
    until(lambda: not any(map(is_running, members)))
    assert len(kept(tmp_path)) == 1
    run_once(tmp_path, {"command": ["echo", "{k}"]})
    assert kept(tmp_path) == []


def test_a_command_model_imports_nothing_heavy(tmp_path):
    code = (
        f"import sys; sys.path[:] = {sys.path!r}; import threading; from thalweg.models import load_model;"
        f"load_model({{'command': ['echo', '1']}}, base={str(tmp_path)!r}, parameters=[])"
        ".run({}, trial=1, stop=threading.Event());"
        "print(sorted({'numpy', 'pydantic', 'httpx', 'psutil'} & set(sys.modules)))"
    )
    assert subprocess.check_output([*PYTHON, "-c", code], text=True) == "[]\n"


TEMPLATE = {"source": "in.tpl", "target": "in.dat"}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"command": []}, "model.command: must list a program"),
        ({"command": ["modle.exe"]}, "Did you mean 'model.exe'"),
        ({"command": ["model.exe"]}, "chmod"),
        ({"command": ["echo a"]}, "item of the list"),
        ({"command": "echo {k} > out"}, "no shell"),
        ({"command": ["echo", "{kk}"]}, "Did you mean 'k'"),
        ({"command": ["echo", "{k:%.3f}"]}, "not a format"),
        ({"timeout": "1h"}, "model.timeout: must be a number"),
        ({"timout": 1}, "Did you mean 'timeout'"),
        ({"directory": "absent"}, "model.directory: .* does not exist"),
        ({"templates": [TEMPLATE | {"source": "im.tpl"}]}, r"templates\[1\].source: .*Did you mean 'in.tpl'"),
        ({"templates": [TEMPLATE | {"source": "model.exe"}]}, "no place for a value"),
        ({"templates": [TEMPLATE | {"target": "../x"}]}, "target: .* is not a file in"),
        ({"templates": [TEMPLATE, TEMPLATE]}, "written twice"),
        (
            {"templates": [TEMPLATE | {"source": "narrow.tpl"}]},
            r"k = 10\.0 does not fit .*narrow.tpl, line 1",
        ),
        ({"templates": [TEMPLATE], "fixed": {"k": 1}}, "model.fixed.k: is already"),
        (
            {"templates": [TEMPLATE | {"source": "other.tpl"}], "fixed": {"a": 1}},
            "parameters.k: is written nowhere",
        ),
        ({"derived": {"a": "b + 1", "b": "k"}}, "model.derived.a: nothing is called 'b'"),
        ({"output": {"regex": "("}}, "model.output.regex"),
        ({"output": {"colum": "q"}}, "Did you mean 'column'"),
        ({"output": {"swmm": "flood_volume"}}, r"needs a \[model.swmm\]"),
        ({"constraints": {"c": {"min": 2, "max": 1}}}, "Swap"),
    ],
)
def test_mistakes_are_found_before_any_run(tmp_path, table, message):
    write(tmp_path, {"model.exe": "", "in.tpl": "{k}", "narrow.tpl": "{k:4.2f}", "other.tpl": "{a}"})
    with pytest.raises(StudyError, match=message):
        load(tmp_path, {"command": ["true"]} | table)


KEYS = """
    command directory templates source target delimiters encoding parameters_file fixed derived scaling
    scale k output metrics constraints residuals file json regex column formula reduce where min
    instructions observations prior calibration score observed simulated gauges start weights missing
    date exclude link runs environment timeout
"""
WORDS = [
    "",
    ".",
    "..",
    "k",
    "{k}",
    "true",
    "in.tpl",
    "obs.csv",
    "q",
    "nse",
    "last",
    "(",
    "x" * 300,
    "\0",
    "/",
]
ANY = st.recursive(
    st.sampled_from([*WORDS, 0, -1, 1, 2.5, float("nan"), 10**400, True]) | st.dates(),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(KEYS.split()), inner, max_size=3)
    ),
    max_leaves=4,
)
SOUND = {
    "command": ["true"],
    "templates": [TEMPLATE],
    "scaling": {"k": {"scale": 2}},
    "constraints": {"c": {"file": "out", "column": "q"}},
    "calibration": {
        "score": "nse",
        "observed": {"file": "obs.csv", "column": "q"},
        "simulated": {"column": "q"},
    },
}


def changed(draw, table):
    if isinstance(table, list):
        return [changed(draw, table[0])]
    if not isinstance(table, dict) or draw(st.integers(0, 9)) == 9:
        return draw(ANY)
    key = draw(st.sampled_from(list(table)) | st.sampled_from(KEYS.split()))
    return table | {key: changed(draw, table.get(key))}


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data())
def test_any_table_gives_a_model_or_a_study_error(tmp_path, data):
    write(tmp_path, {"in.tpl": "{k}", "obs.csv": "date,q\n2020-01-01,1\n2020-01-02,2\n"})
    table = changed(data.draw, SOUND)
    if isinstance(table, dict) and table.get("directory") in ("..", "/"):
        return
    with contextlib.suppress(StudyError), load(tmp_path, table) as model:
        assert model.direction in ("maximize", None)
