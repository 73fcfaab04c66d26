"""`thalweg demo`: the calibration example, from start to end."""

import contextlib
import runpy
import sys
import tempfile
import time
from pathlib import Path
from typing import Annotated

import typer

from app.bundled import bundled_path
from app.cli.connection import private_server
from app.cli.run import PortOption, WorkersOption, conclude, run_locally
from app.cli.signals import StopSignals
from app.cli.terminal import say
from app.settings import DEFAULT_DATABASE
from thalweg.study import Study, load_study
from thalweg.worker.local import local_model


def demo(
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Your catchment: a CSV of date, precip_mm, pet_mm, flow_mm, tmean_c."
        ),
    ] = None,
    algorithm: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the server's.")] = None,
    budget: Annotated[int, typer.Option(min=1, metavar="N", help="Model runs in all.")] = 300,
    workers: WorkersOption = 4,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The algorithm's random seed.")] = 1,
    port: PortOption = 0,
) -> None:
    """Calibrate an example rainfall-runoff model. It uses a real server and workers, and keeps nothing."""
    signals = StopSignals()
    study = load_study(bundled_path("examples/calibration") / "study.toml")
    study.session.update(name="demo", budget=budget, seed=seed)
    if algorithm:
        study.session["algorithm"] = algorithm
    true_values = _choose_catchment(study, data)
    with (
        tempfile.TemporaryDirectory(prefix="thalweg-demo-", ignore_cleanup_errors=True) as folder,
        local_model(study) as model,
        private_server(str(Path(folder, DEFAULT_DATABASE)), port) as client,
    ):
        session = run_locally(client, study, model, workers, signals, spool=None)
        if signals.exit_code:
            raise typer.Exit(signals.exit_code)
        conclude(client, session, signals, true_values)
        if sys.stdin.isatty() and sys.stdout.isatty():
            with contextlib.suppress(SystemExit):
                say(f"\nSee the hydrograph at {client.server}/#/sessions/demo/fit until you press Ctrl-C.")
                while True:
                    time.sleep(3600)


def _choose_catchment(study: Study, data: Path | None) -> dict[str, float] | None:
    """Returns the true parameters, where they are known."""
    example = runpy.run_path(str(study.base / "model.py"))
    catchment = "a generated catchment with known parameters, whose gauge errs by about 15%"
    if data is not None:
        example["read_catchment"](str(data.absolute()))  # A bad file is reported before any run.
        study.model.setdefault("arguments", {})["data"] = str(data.absolute())
        catchment = data.name
    say(f"Calibrating the {len(study.session['parameters'])} parameters of a daily rainfall-runoff model")
    say(f"on {catchment}.\nThe value is the Nash-Sutcliffe efficiency (NSE); 1 is a perfect fit.")
    say("The end of the record is kept from the search, to validate the result.\n")
    return None if data else example["TRUE_PARAMETERS"]
