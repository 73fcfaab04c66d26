"""The `thalweg` command. Its modules keep heavy imports inside functions, so that a worker starts quickly."""

import sys


def main() -> None:
    # httpx loads its own command line, with Rich and Pygments, unless that import fails.
    sys.modules.setdefault("httpx._main", None)  # type: ignore[arg-type]
    from app.cli.commands import run_command_line

    run_command_line()
