import json

from thalweg.client import Client

STUDY = """
name = "{name}"
budget = 2
algorithm = "random"
parameters = [{{ name = "k", low = 0, high = {high} }}]
model = {{ function = "model.py:simulate" }}
"""


def test_runs_go_into_a_study_that_has_not_started_and_a_refusal_leaves_no_session(thalweg, tmp_path):
    (tmp_path / "past.csv").write_text("K;NSE\n1,5;0,7\n15;0,2\n")
    (tmp_path / "study.toml").write_text(STUDY.format(name="s", high=10))
    output = thalweg("import", "past.csv", "study.toml", "--value-column", "nse", code=1)
    assert "line 3: parameter 'k': 15.0 is outside" in output

    (tmp_path / "study.toml").write_text(STUDY.format(name="s", high=20))
    output = thalweg("import", "past.csv", "study.toml", "--value-column", "nse", "--negate")
    assert output == "s: imported 2 results.\nBest value, the lowest: -0.7 (trial 1)\n"


def test_a_json_export_moves_runs_to_another_session(thalweg, tmp_path, sqlite_server, session_name):
    (tmp_path / "past.csv").write_text("k,value\n1,0.1\n2,\n30,0.3\n4,nan\n")
    server = "--server", sqlite_server.url
    for name in "ab":
        (tmp_path / f"{name}.toml").write_text(STUDY.format(name=session_name + name, high=10))
    output = thalweg("import", "past.csv", "a.toml", "--skip-bad-rows", *server)
    assert "imported 2 results, queued 1 point to be run, skipped 1 bad row." in output
    assert "Skipped line 4" in output
    thalweg("export", "a.toml", "-o", "a.json", *server)
    assert "imported 2 results, queued 1 point" in thalweg("import", "a.json", "b.toml", *server)
    assert "left out 3 rows" in thalweg("import", "a.json", session_name + "b", *server)


def test_spotpy_s_series_are_not_sent_and_a_cut_line_is_bad(thalweg, tmp_path, sqlite_server, session_name):
    steps = range(30_000)  # Wider than any table that the server takes.
    header = "like1,park," + "".join(f"simulation_{step}," for step in steps) + "chain\n"
    (tmp_path / "mc.csv").write_text(header + "0.5,3.25," + "1.5," * len(steps) + "1.0\n0.7,4.1")
    (tmp_path / "study.toml").write_text(STUDY.format(name=session_name, high=10))
    output = thalweg("import", "mc.csv", "study.toml", "--skip-bad-rows", "--server", sqlite_server.url)
    assert "Skipped line 3" in output
    with Client(sqlite_server.url) as client:
        assert [(t.parameters, t.value) for t in client.trials(session_name)] == [({"k": 3.25}, 0.5)]


def test_a_missing_file_is_named_before_anything_is_made(thalweg, tmp_path):
    (tmp_path / "study.toml").write_text(STUDY.format(name="s", high=10))
    output = thalweg("import", "pats.csv", "study.toml", code=1)
    assert "Cannot read pats.csv" in output
    assert not (tmp_path / "thalweg.db").exists()


def test_runs_from_before_a_parameter_was_added_had_its_initial_value(thalweg, tmp_path):
    (tmp_path / "old.csv").write_text("k,value\n1,4\n2,1\n")
    added = ' }, { name = "lag", low = 1, high = 9, initial = 2.5 }]'
    (tmp_path / "study.toml").write_text(STUDY.format(name="s", high=10).replace(" }]", added))
    assert "imported 2 results" in thalweg("import", "old.csv", "study.toml")
    assert json.loads(thalweg("best", "--json"))["parameters"] == {"k": 2, "lag": 2.5}
