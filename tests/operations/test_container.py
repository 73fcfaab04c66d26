"""The Dockerfile and the Compose file, with no Docker engine: linted, and their commands run outside it."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sysconfig
import tomllib
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import pytest
import yaml
from dockerfile_parse import DockerfileParser

from app.settings import Settings
from tests.support.manual import examples
from tests.support.postgres import postgres_programs, private_postgres, steady_port
from tests.support.server import PATIENCE, ROOT, wait_until
from thalweg import Client, NotFound

SCRIPTS = Path(sysconfig.get_path("scripts"))
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
with (ROOT / "Dockerfile").open("rb") as file:
    STEPS = [(step["instruction"], step["value"]) for step in DockerfileParser(fileobj=file).structure]
# The last of each kind is the one that holds in a container.
IMAGE = dict(STEPS)


def variables_of(service, given):
    """A service's environment, with ${NAME:-default} and ${NAME:?required} filled in."""

    def fill(found):
        name, rule, text = found.groups()
        return given[name] if rule == "?" else given.get(name, text)

    written = SERVICES[service]["environment"]
    return {name: re.sub(r"\$\{(\w+):([-?])([^}]*)}", fill, value) for name, value in written.items()}


class Image:
    """The image's files under a folder. Libraries come from the tests' environment, and are not installed."""

    def __init__(self, root):
        self._root, self._packages = root, root / "packages"
        self.variables = dict(pair.split("=") for pair in shlex.split(IMAGE["ENV"]))
        self.home = self.path(IMAGE["WORKDIR"])

    def path(self, inside):
        return self._root / inside.lstrip("/")

    def build(self):
        for instruction, value in STEPS:
            if instruction == "WORKDIR":
                folder = self.path(value)
                folder.mkdir(parents=True)
            elif instruction == "COPY":
                *sources, target = value.split()
                for source in sources:
                    if (ROOT / source).is_dir():
                        ignored = shutil.ignore_patterns("__pycache__", ".thalweg", "thalweg.db*")
                        shutil.copytree(ROOT / source, folder / target, ignore=ignored)
                    else:
                        shutil.copy(ROOT / source, folder / target)
            elif instruction == "RUN" and not value.startswith("useradd"):
                self._install(value, folder)

    def _install(self, command, folder):
        # pip reads PIP_NO_BUILD_ISOLATION the wrong way round: 0 turns the isolation off.
        offline = {"PIP_NO_DEPS": "1", "PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0"}
        variables = offline | {"PIP_TARGET": str(self._packages), "PATH": f"{SCRIPTS}:{os.defpath}"}
        done = subprocess.run(command, shell=True, cwd=folder, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    def _relocated(self, text):
        return str(self.path(text)) if text.startswith(("/opt/", "/data/")) else text

    @contextmanager
    def running(self, command, variables):
        place = {
            "PATH": f"{self._packages / 'bin'}:{SCRIPTS}",
            "PYTHONPATH": str(self._packages),
            "HOME": str(self.home),
        }
        variables = {name: self._relocated(value) for name, value in (self.variables | variables).items()}
        with subprocess.Popen(
            list(map(self._relocated, command)),
            cwd=self.home,
            env=place | variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            text=True,
        ) as process:
            try:
                yield process
            finally:
                process.kill()

    def run(self, command, variables):
        with self.running(command, variables) as process:
            return process.communicate(timeout=PATIENCE)[0], process.returncode

    def service(self, name, variables):
        arguments = SERVICES[name].get("command", json.loads(IMAGE["CMD"]))
        return self.running(json.loads(IMAGE["ENTRYPOINT"]) + arguments, variables)

    def health(self, variables):
        return self.run(json.loads(IMAGE["HEALTHCHECK"].partition("CMD")[2]), variables)[1]


@pytest.fixture
def image(tmp_path):
    image = Image(tmp_path)
    image.build()
    return image


@pytest.mark.parametrize(
    "command",
    ["hadolint Dockerfile", "check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml"],
)
def test_the_linter_finds_nothing(command):
    program, *arguments = command.split()
    done = subprocess.run([SCRIPTS / program, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_builder_is_sent_what_is_copied_and_nothing_else():
    patterns = [line for line in (ROOT / ".dockerignore").read_text().splitlines() if line[:1] not in "#"]
    copied = {
        source for instruction, value in STEPS if instruction == "COPY" for source in value.split()[:-1]
    }
    assert patterns[0] == "*"
    assert {pattern[1:] for pattern in patterns if pattern.startswith("!")} == copied


def test_the_steps_that_need_docker_agree_with_the_rest():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    (extra,) = re.findall(r'"\.\[(\w+)]"', str(STEPS))
    assert "psycopg" in str(project["optional-dependencies"][extra])
    assert int(IMAGE["USER"]) > 0
    assert f"--uid {IMAGE['USER']} --create-home --home-dir {IMAGE['WORKDIR']} " in IMAGE["RUN"]
    assert IMAGE["VOLUME"] == IMAGE["WORKDIR"]
    assert f"THALWEG_PORT={IMAGE['EXPOSE']}" in IMAGE["ENV"]
    assert SERVICES["server"]["ports"][0].endswith(f":{IMAGE['EXPOSE']}")
    assert variables_of("workers", {})["THALWEG_SERVER"] == f"http://server:{IMAGE['EXPOSE']}"
    assert SERVICES["database"]["volumes"][0].partition(":")[0] in COMPOSE["volumes"]
    assert [name for name, service in SERVICES.items() if service.get("profiles") == ["demo"]] == ["workers"]


def test_no_secret_has_a_default():
    for service in ("database", "server"):
        with pytest.raises(KeyError, match="POSTGRES_PASSWORD"):
            variables_of(service, {})
    assert variables_of("workers", {})["THALWEG_TOKEN"] == ""


def start_database(stack, given):
    variables = variables_of("database", given)
    user, password = variables["POSTGRES_USER"], variables["POSTGRES_PASSWORD"]
    postgres = stack.enter_context(private_postgres(user=user, password=password))
    with postgres.connect() as connection:
        connection.execute(f"CREATE DATABASE {variables['POSTGRES_DB']}")
    _, program, *arguments = SERVICES["database"]["healthcheck"]["test"]
    subprocess.run(
        [postgres_programs() / program, *arguments], env={"PGPORT": str(postgres.port)}, check=True
    )
    return postgres


def status_of(address):
    with suppress(httpx.TransportError):
        return httpx.get(address, trust_env=False, timeout=PATIENCE).status_code


def test_the_services_run_the_demo_as_the_manual_says(image):
    given, port = {"POSTGRES_PASSWORD": "p@ss/w:rd #1%"}, steady_port()
    address = f"http://127.0.0.1:{port}"
    with ExitStack() as stack:
        postgres = start_database(stack, given)
        settings = variables_of("server", given)
        settings["THALWEG_DATABASE"] = settings["THALWEG_DATABASE"].replace(
            "@database/", f"@127.0.0.1:{postgres.port}/"
        )
        # A test listens on loopback only, where tokens have to be asked for.
        assert Settings(host=image.variables["THALWEG_HOST"]).needs_tokens
        settings |= {"THALWEG_HOST": "127.0.0.1", "THALWEG_AUTH": "true", "THALWEG_PORT": str(port)}
        server = stack.enter_context(image.service("server", settings))
        wait_until(lambda: server.poll() is not None or status_of(f"{address}/health"), "the server")
        assert image.health(settings) == 0
        assert status_of(f"{address}/sessions") == 401

        (make_token,) = re.findall(r"exec -T server (thalweg token create .*)\)", examples("sh"))
        given["THALWEG_TOKEN"] = image.run(shlex.split(make_token), settings)[0].strip()
        client = stack.enter_context(Client(address, token=given["THALWEG_TOKEN"]))
        workers = stack.enter_context(
            image.service("workers", variables_of("workers", given) | {"THALWEG_SERVER": address})
        )

        def has_results():
            assert workers.poll() is None
            with suppress(NotFound):
                return client.session("calibration").counts.completed >= 8

        wait_until(has_results, "results from the demo's workers")
        workers.terminate()
        workers.wait(PATIENCE)
        assert client.session("calibration").counts.failed == 0
        # The image's user may write in its home alone.
        assert (image.home / "spool").is_dir()
        assert list(image.path("/opt").rglob(".thalweg")) == []

        (back_up,) = re.findall(r"exec server (thalweg backup .*)", examples("sh"))
        assert image.run(shlex.split(back_up), settings)[1] == 0
        assert (image.home / back_up.split()[-1]).stat().st_size

        postgres.stop()
        assert image.health(settings) == 1
        server.terminate()
        assert server.wait(PATIENCE) == 0
