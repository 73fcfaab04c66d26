import json
import re
import shutil
import subprocess

import typer.main

from app.cli.commands import commands
from tests.support.needs import unavailable
from tests.support.server import ROOT


def test_the_curl_examples_work(sqlite_server, session_name):
    if not (shutil.which("sh") and shutil.which("curl")):
        unavailable("no sh and curl")
    script = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / "docs/http.md").read_text("utf-8"), re.DOTALL))
    script = script.replace("curl localhost:8000", f"curl -fsS --noproxy '*' -w '\\n' {sqlite_server.url}")
    ran = subprocess.run(["sh", "-ec", script.replace("fulda", session_name)], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert "\n1,completed,0.81," in ran.stdout
    assert json.loads(ran.stdout.splitlines()[-1]).items() >= {"imported": 1, "queued": 1}.items()


def test_every_setting_is_documented():
    page = (ROOT / "docs/access.md").read_text("utf-8")
    options = typer.main.get_command(commands).commands["serve"].params
    documented = set(re.findall(r"^\| `(--[\w-]+)`.*? \| `(THALWEG_\w+)` \|", page, re.MULTILINE))
    assert documented == {(option.opts[0], option.envvar) for option in options}
