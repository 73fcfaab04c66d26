import json

import pytest

from tests.support.models import load, run, write
from thalweg.errors import ThalwegError

FILES = {"in.tpl": "{k:.2f}", "in.dat": "old", "big/data": "1", "out.txt": "stale"}
TABLE = {
    "command": ["sh", "-c", "cp in.dat out.txt; ls > listing", "{k}"],
    "templates": [{"source": "in.tpl", "target": "in.dat"}],
    "link": "big",
    "output": {"file": "out.txt"},
}


def test_the_folder_stands_alone_and_is_no_part_of_later_runs(tmp_path):
    write(tmp_path, FILES)
    with load(tmp_path, TABLE | {"keep_all": True}) as model:
        assert model.apply({"k": 2.5}, tmp_path / "best", run=False, tell=print) is None
        assert model.apply({"k": 3.0}, tmp_path / "ran", run=True, tell=print).value == 3
        run(model)
    assert (tmp_path / "best/in.dat").read_text() == "2.50"
    assert not (tmp_path / "best/out.txt").exists() and not (tmp_path / "best/big").is_symlink()
    assert "k = 2.5\n" in (tmp_path / "best/thalweg-applied.txt").read_text()
    assert (tmp_path / "ran/out.txt").read_text() == "3.00"
    assert (tmp_path / "in.dat").read_text() == "old"
    assert not {"best", "ran"} & set(next(tmp_path.glob(".thalweg/runs/*/listing")).read_text().split())


@pytest.mark.parametrize("target", [".", "..", "big", "in.dat"])
def test_nothing_is_written_over(tmp_path, target):
    write(tmp_path, FILES)
    with load(tmp_path, TABLE) as model, pytest.raises(ThalwegError, match="already there"):
        model.apply({"k": 2.5}, tmp_path / target, run=False, tell=print)


def test_a_function_gets_its_parameters_as_json(tmp_path):
    write(tmp_path, {"model.py": "def f(p): return 2 * p['k']"})
    with load(tmp_path, {"function": "model.py:f"}) as model:
        assert model.apply({"k": 2.5}, tmp_path / "best", run=True, tell=print).value == 5
    assert json.loads((tmp_path / "best/parameters.json").read_text()) == {"k": 2.5}
