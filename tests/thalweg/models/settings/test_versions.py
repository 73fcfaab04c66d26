import pytest

from tests.support.models import load, write

FILES = {
    "model.py": "# See study.toml\nfrom parts import soil\ndef f(p): return open('rain.csv')\n",
    "parts/soil.py": "",
    "rain.csv": "1\n",
    "study.toml": "budget = 5\n[model]\n",
    "export.csv": "",
}
COMMAND = {"command": ["{python}", "model.py", "{k}"]}


def version(folder, table):
    with load(folder, table) as model:
        return model.version()


def changed(before, after):
    return {name for name in before | after if before.get(name) != after.get(name)}


@pytest.mark.parametrize("table", [COMMAND, {"function": "model.py:f"}, {"function": "model:f"}])
def test_beside_the_study_only_what_the_model_names_counts(tmp_path, table):
    write(tmp_path, FILES)
    before = version(tmp_path, table)
    write(tmp_path, {"study.toml": "budget = 9\n[model]\n", "export.csv": "1", "report.html": "", "t.db": ""})
    assert version(tmp_path, table) == before
    write(tmp_path, {"parts/soil.py": "a = 1", "rain.csv": "2\n"})
    assert changed(before, version(tmp_path, table)) == {"parts/soil.py", "rain.csv"}


def test_a_programs_own_kinds_of_file_count_unnamed(tmp_path):
    write(tmp_path, {"sim/mfsim.nam": "OPEN/CLOSE k.txt", "k.txt": "1", "notes.txt": ""})
    before = version(tmp_path, {"command": ["true", "{k}"]})
    write(tmp_path, {"sim/mfsim.nam": "OPEN/CLOSE k.txt\n", "k.txt": "2", "notes.txt": "1", "a.db-wal": ""})
    assert changed(before, version(tmp_path, {"command": ["true", "{k}"]})) == {"sim/mfsim.nam", "k.txt"}


def test_in_its_own_folder_every_input_counts(tmp_path):
    write(tmp_path, {"m/deep/soil.dat": "1", "m/out.txt": "1", "in.tpl": "{k}", "run.sh": ""})
    table = {
        "command": ["sh", "run.sh"],
        "directory": "m",
        "templates": [{"source": "in.tpl", "target": "in.dat"}],
        "output": {"file": "out.txt"},
    }
    before = version(tmp_path, table)
    write(
        tmp_path, {"m/deep/soil.dat": "2", "m/out.txt": "2", "m/in.dat": "2", "in.tpl": "{k} ", "run.sh": ":"}
    )
    after = version(tmp_path, table | {"command": ["sh", "run.sh", "fast"]})
    assert changed(before, after) == {"deep/soil.dat", "in.tpl", "run.sh", "model.command"}


def test_a_derived_value_in_the_objective_belongs_to_the_scoring(tmp_path):
    derived = {"price": "3 * k", "cost": "price + 1", "half": "k / 2"}
    with load(tmp_path, {"command": ["true", "{half}"], "derived": derived, "output": "2 * cost"}) as model:
        keys = model.scoring().keys()
    assert keys == {"model.output", "model.derived.cost", "model.derived.price"}


def test_another_machine_has_the_same_version(tmp_path):
    write(tmp_path / "a", FILES)
    write(tmp_path / "b", {name: text.replace("\n", "\r\n").encode() for name, text in FILES.items()})
    local = {"timeout": 5, "runs": "elsewhere", "environment": {"THREADS": 4}, "keep_failed": 1}
    assert version(tmp_path / "a", {"command": ["sh", "model.py", "{k}"]}) == version(
        tmp_path / "b", {"command": ["/bin/sh", "model.py", "{k}"], **local}
    )
