"""The `thalweg` command.

Each model process imports this module again when it is spawned, so it imports nothing until it is run.
"""


def main() -> None:
    from app.cli.commands import run_command_line

    run_command_line()
