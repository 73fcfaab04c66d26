"""Rounded placeholders, parameters without effect, and what `check` finds."""

import json
import re
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from tests.support.server import command_environment
from thalweg import load_study


def write_study(parameters, model, budget=12, head="", name="s"):
    top = f'name = "{name}"\nbudget = {budget}\nseed = 1\n{head}\n'
    Path("study.toml").write_text(f"{top}parameters = [{parameters}]\n[model]\n{model}\n")


def write_function(body, budget=12, head=""):
    Path("model.py").write_text(f"def simulate(p):\n    x, y = p['x'], p['y']\n    return {body}\n")
    parameters = '{ name = "x", low = 0, high = 1 }, { name = "y", low = 0, high = 1 }'
    write_study(parameters, 'function = "model.py:simulate"', budget, head)


def echo(*placeholders):
    """A command that adds up its arguments' squares, and logs them as they were written."""
    Path("m.py").write_text(
        f"import sys\nprint(*sys.argv[1:], file=open({str(Path('seen.log').absolute())!r}, 'a'))\n"
        "print(sum((float(x) - 0.31) ** 2 for x in sys.argv[1:]))"
    )
    return f"command = {json.dumps(['{python}', '-S', 'm.py', *placeholders])}"


def seen():
    return [tuple(map(Decimal, line.split())) for line in Path("seen.log").read_text().splitlines()]


def test_values_as_written_never_repeat_and_keep_their_sum(thalweg):
    parameters = ", ".join(f'{{ name = "{name}", low = 0.04, high = 0.97 }}' for name in "abc")
    total = "linear_constraints = [{ coefficients = { a = 1, b = 1, c = 1 }, low = 1, high = 1 }]"
    write_study(parameters, echo("{a:.1f}", "{b:.1f}", "{c:.1f}"), 20, total)
    assert "0.1 to 0.9" in thalweg("run", "study.toml")
    assert len(set(seen())) == len(seen()) == 20
    assert {sum(point) for point in seen()} == {1}


def test_a_session_keeps_the_steps_that_it_began_with(thalweg, client, session_name):
    parameter = '{ name = "a", low = 0.004, high = 1, initial = 0.004 }'
    server = "--server", client.server
    write_study(parameter, echo("{a:.2f}"), 2, name=session_name)
    thalweg("work", "study.toml", *server)
    assert seen()[0] == (Decimal("0.01"),)
    write_study(parameter, echo("{a:.4f}"), 3, name=session_name)
    assert "not those of the placeholders for a" in thalweg("work", "study.toml", *server)

    write_study(parameter, echo("{a:.2f}"), 2, name=f"{session_name}-old")
    client.create_session(**load_study("study.toml").session)
    assert "2 of 2 runs" in thalweg("work", "study.toml", *server)


def test_identical_first_results_stop_the_run_and_a_second_start_searches_on(thalweg):
    write_function("-1.0 if y > 0.96 else 7.5", budget=40, head='algorithm = "random"')
    output = thalweg("run", "study.toml", code=1)
    assert "Warning: All 4 points so far gave exactly 7.5" in output
    assert "Error: All 8 points" in output
    assert "All 8 points" in thalweg("status", "study.toml")
    assert "Best value: -1 " in thalweg("run", "study.toml")


def test_a_session_of_identical_results_is_not_told_to_go_on(thalweg):
    write_function("7.5", budget=5)
    output = thalweg("run", "study.toml")
    assert "All 5 points" in output
    assert "raise the budget" not in output


@pytest.mark.parametrize("extra", ["metrics", "constraints"])
def test_a_level_value_is_only_warned_of_if_the_model_responds_otherwise(thalweg, extra):
    write_function(f"{{'value': 0, '{extra}': {{'depth': x - 1}}}}", head='algorithm = "random"')
    assert thalweg("run", "study.toml").count("gave exactly 0") == 1


def test_check_each_names_the_parameters_without_effect(thalweg):
    write_function("max(x, 0.6)")
    output = thalweg("check", "study.toml", "--each")
    assert re.search(r"x +from 0.5 to 0.9: value 0.9 \(\+0.3\)", output)
    assert "No effect: y." in output
    write_function("3")
    assert "No parameter has any effect" in thalweg("check", "study.toml", "--each", code=1)


@pytest.mark.parametrize(
    ("extras", "said", "is_kept"),
    [
        ("'residuals': [1, float('nan')]", "Residual 2", True),
        ("'parameters': {'z': 1}", "'z' was set aside", True),
        ("'series': {'q': {'values': [1, 2], 'observed': [1]}}", "`observed` was set aside", True),
        ("'parameters': {'x': 5}", "outside 0 to 1", False),
    ],
)
def test_check_and_run_judge_a_result_alike(thalweg, extras, said, is_kept):
    write_function(f"{{'value': x, {extras}}}", budget=2)
    assert said in thalweg("check", "study.toml", code=1 - is_kept)
    output = thalweg("run", "study.toml", code=1 - is_kept)
    assert ("Best value" in output) == is_kept
    assert output.count(said) == 1 if is_kept else said in output


@pytest.mark.parametrize("file", ["app.py", "app/model.py"])
def test_the_users_own_app_is_a_model_and_hides_nothing(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("def simulate(p):\n    return 42.5\n")
    module = file.removesuffix(".py").replace("/", ".")
    study = 'name = "s"\nbudget = 2\nparameters = [{ name = "x", low = 0, high = 1 }]\n'
    (tmp_path / "study.toml").write_text(f'{study}model.function = "{module}:simulate"\n')
    command = [sys.executable, "-m", "thalweg", "check", "study.toml"]
    done = subprocess.run(command, cwd=tmp_path, env=command_environment(), capture_output=True, text=True)
    assert "Value: 42.5" in done.stdout, done.stderr
