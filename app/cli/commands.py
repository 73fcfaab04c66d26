"""Gathers the commands, and turns our errors into a message and an exit code."""

import io
import sys
from typing import Annotated

import typer

from app.cli import (
    apply,
    backup,
    check,
    demo,
    import_runs,
    init,
    report,
    results,
    run,
    screen,
    serve,
    token,
    uncertainty,
)
from app.cli.terminal import say, warn
from thalweg.errors import ThalwegError

commands = typer.Typer(
    name="thalweg",
    no_args_is_help=True,
    add_completion=False,
    # A traceback with local variables would show the token.
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        say(f"thalweg {version('thalweg')}")
        raise typer.Exit


@commands.callback()
def thalweg(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Optimize and calibrate models that are slow to run. Start with `thalweg demo` or `thalweg init`."""


for command in (demo.demo, run.run, serve.serve, run.work, results.status, results.best, results.export):
    commands.command()(command)
commands.command()(apply.apply)
commands.command()(report.report)
commands.command()(uncertainty.uncertainty)
commands.command()(screen.screen)
commands.command()(init.init)
commands.command()(check.check)
commands.command("import")(import_runs.import_runs)
commands.command()(backup.backup)
commands.command()(backup.restore)
commands.add_typer(token.app, name="token")


def run_command_line() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A redirected stream on Windows has a code page that may lack a parameter's Greek letter.
            stream.reconfigure(errors="backslashreplace")
    try:
        commands(prog_name="thalweg")
    except ThalwegError as error:
        warn(f"Error: {error}")
        sys.exit(1)
