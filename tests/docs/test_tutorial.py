"""Follows the tutorial as it is printed: saves its files, makes its edits and runs its commands."""

import re
import shlex
import shutil
import subprocess
import sys

from tests.support.models import write
from tests.support.server import ROOT, command_environment

PAGE = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")


def edited(text, change):
    before, after = (
        "".join(line[1:] for line in change.splitlines(True) if line[0] == sign) for sign in "-+"
    )
    assert before in text
    return text.replace(before, after)


def follow(command, expected, folder):
    done = subprocess.run(
        [sys.executable, "-m", *shlex.split(command)],
        cwd=folder,
        env=command_environment(PYTHONUTF8="1"),
        capture_output=True,
        encoding="utf-8",
    )
    printed = done.stdout + done.stderr
    assert bool(done.returncode) == expected.startswith("Error"), printed
    assert all(line in printed for line in expected.splitlines()), printed


def test_the_readme_s_study_is_whole(tmp_path):
    study = re.search(r"(?s)```toml\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"))[1]
    flows = "2021-12-30,1\n2021-12-31,3\n2022-01-01,2\n2022-01-02,5\n"
    files = {
        "study.toml": study.replace('["model.exe"]', '["cp", "made.csv", "out.csv"]'),
        "input.tpl": "{soil_mm} {quick_days}",
        "made.csv": "date,flow\n" + flows,
        "gauge.csv": "date,discharge\n" + flows,
    }
    write(tmp_path, files)
    follow("thalweg check study.toml", "Value: 1 ", tmp_path)


def test_the_tutorial_ends_with_a_calibrated_model_and_a_report(tmp_path):
    folder = shutil.copytree(ROOT / "examples/tutorial", tmp_path / "copy")
    study = folder / "study.toml"
    for file, language, block in re.findall(r"(?s)(?:Save this as `([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", PAGE):
        if file:
            (folder / file).write_text(block, encoding="utf-8")
        elif language == "diff":
            study.write_text(edited(study.read_text(encoding="utf-8"), block), encoding="utf-8")
        else:
            for command, expected in re.findall(r"\$ (.*)\n([^$]*)", block):
                follow(command, expected, folder)
    calibrated = dict(map(str.split, (folder / "calibrated/parameters.txt").read_text().splitlines()))
    # The gauge was made with 290 mm, beyond the first bound.
    assert 220 < float(calibrated["soil_mm"]) < 380
    assert (folder / "calibrated/flow.csv").exists()
    assert "mill-creek-kge" in (folder / "report.html").read_text(encoding="utf-8")
