import json
import re
import shutil
import subprocess

import typer.main

from app.cli.commands import commands
from tests.support.needs import unavailable
from tests.support.server import ROOT


def run_curl_examples(page, server, names, folder):
    if not (shutil.which("sh") and shutil.which("curl")):
        unavailable("no sh and curl")
    script = "".join(re.findall(r"```sh\n(curl .*?)```", page, re.DOTALL))
    script = script.replace("curl localhost:8000", f"curl -fsS --noproxy '*' -w '\\n' {server.url}")
    ran = subprocess.run(["sh", "-ec", script.replace(*names)], capture_output=True, text=True, cwd=folder)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


def test_the_curl_examples_work(sqlite_server, session_name, tmp_path):
    page = (ROOT / "docs/http.md").read_text("utf-8")
    output = run_curl_examples(page, sqlite_server, ("fulda", session_name), tmp_path)
    for words in ("\n1,completed,0.81,", '"compromise"', '"kept":1', "\noutlet,1990-10-02,2.9,,m3/s"):
        assert words in output
    assert json.loads(output.splitlines()[-1]).items() >= {"imported": 1, "queued": 1}.items()


def test_and_that_of_an_import_with_its_own_table(sqlite_server, session_name, tmp_path):
    page = (ROOT / "docs/import.md").read_text("utf-8")
    (tmp_path / "runs.csv").write_text(re.search(r"```text\n(.*?)```", page, re.DOTALL)[1])
    output = run_curl_examples(page, sqlite_server, ("pumping", session_name), tmp_path)
    assert json.loads(output.splitlines()[-1]).items() >= {"imported": 2, "queued": 1, "skipped": 0}.items()


def test_every_setting_is_documented():
    page = (ROOT / "docs/access.md").read_text("utf-8")
    options = typer.main.get_command(commands).commands["serve"].params
    documented = set(re.findall(r"^\| `(--[\w-]+)`.*? \| `(THALWEG_\w+)` \|", page, re.MULTILINE))
    assert documented == {(option.opts[0], option.envvar) for option in options}
