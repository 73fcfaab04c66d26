"""`thalweg status`, `best` and `export`."""

import csv
import io
import json

import pytest
import typer
from typer.testing import CliRunner

from app.cli.commands import commands
from tests.support.server import ROOT
from thalweg import ThalwegError

MARKUP = "[bold]:smile:\x1b[31m"


@pytest.fixture
def show(client):
    def show(*arguments):
        arguments = [*map(str, arguments), "--server", client.server]
        return CliRunner().invoke(commands, arguments, catch_exceptions=False).stdout

    return show


@pytest.fixture
def create(client, session_name):
    def create(*results, **settings):
        parameters = [{"name": "[red]k", "low": 0, "high": 1}, {"name": "pipe", "values": [MARKUP, "steel"]}]
        name = f"{session_name}[b]"
        client.create_session(name, parameters=parameters, budget=9, algorithm="random", **settings)
        for result in results:
            (trial,) = client.suggest(name).trials
            point = {} if "error" in result else {"parameters": {"[red]k": 1, "pipe": MARKUP}}
            client.observe(name, trial, **result, **point)
        return name

    return create


def test_every_view_shows_the_feasible_best_with_the_users_sign(show, create):
    name = create(
        {"value": -0.30000000000000004, "constraints": {"cap": -1}, "metrics": {"kge": 0.5}},
        {"value": 7.5, "constraints": {"cap": 1}},
        {"value": -2, "constraints": {"cap": 0}},
        direction="maximize",
    )
    assert "-0.3 (trial 1)" in show("status", name)
    (row,) = [line.split() for line in show("status").splitlines() if name in line]
    assert row == [name, "running", "3/9", "0", "0", "maximize", "-0.3"]
    report = show("best", name)
    assert all(part in report for part in ("-0.3 (trial 1)", "at the high bound", "kge", "cap"))
    assert json.loads(show("best", name, "--json"))["value"] == -0.30000000000000004
    assert json.loads(show("status", name, "--json"))["best"]["id"] == 1
    rows = csv.DictReader(io.StringIO(show("export", name)))
    assert [row["value"] for row in rows] == ["-0.30000000000000004", "7.5", "-2.0"]


def test_without_a_feasible_trial_there_is_no_best(show, create):
    name = create({"value": 7.5, "constraints": {"cap": 1}})
    assert "none: no run has met the constraints" in show("status", name)
    with pytest.raises(ThalwegError, match="no run has met the constraints"):
        show("best", name)


def test_a_noisy_best_is_shown_as_an_estimate(show, create):
    assert "estimated mean" in show("best", create({"value": 1.0}, {"value": 3.0}, noisy=True))


def test_users_text_is_neither_markup_nor_an_escape(show, create):
    name = create({"value": 1.0}, {"error": "\x1b]0;title\x07[/blink]"})
    shown = show("status", name) + show("best", name)
    assert all(
        text in shown for text in (name, "[red]k", r"[bold]:smile:\x1b[31m", r"\x1b]0;title\x07[/blink]")
    )
    assert "\x1b" not in shown + show("best", name, "--json")


def test_an_export_can_be_imported_and_a_failed_one_leaves_the_old_file(show, create, client, tmp_path):
    name, file = create({"value": 1.0}), tmp_path / "trials.json"
    show("export", name, "-o", file)
    with pytest.raises(ThalwegError, match="missing"):
        show("export", "missing", "-o", file)
    assert client.import_trials(name, file.read_bytes()).duplicates == 1
    with pytest.raises(ThalwegError, match="Cannot write"):
        show("export", name, "-o", tmp_path / "no folder/trials.csv")


def test_a_mistyped_database_is_not_created(tmp_path, no_settings):
    result = CliRunner().invoke(commands, ["status", "--database", str(tmp_path / "typo.db")])
    assert "There is no database" in str(result.exception)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("name", ["run", "work", "demo", "status", "best", "export", "check", "apply"])
def test_every_option_is_documented(name):
    page = (ROOT / "docs/command.md").read_text("utf-8")
    options = [each.opts[0] for each in typer.main.get_command(commands).commands[name].params]
    assert [option for option in options if option.startswith("--") and option not in page] == []
