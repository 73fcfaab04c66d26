"""`[model] command`: a program and its arguments, run without a shell."""

from __future__ import annotations

import errno
import os
import re
import shlex
import shutil
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from thalweg.errors import ModelError
from thalweg.models.running.processes import ProcessTree
from thalweg.models.running.run import STDERR, STDOUT, Program, Run, Setup
from thalweg.models.running.workspace import Workspace, find_path, is_file
from thalweg.models.settings.section import Section, suggestion
from thalweg.models.writing.fields import FormatField
from thalweg.models.writing.templates import Slot, Template, parse_placeholders
from thalweg.tables.text import read_tail

_BUILT_IN = ("python", "study", "run", "trial")
# No parameter can have this name, whereas one may be called "run".
_RUN_FOLDER = "\0run"
_SHELL_OPERATOR = re.compile(r"[12]?>>?|<|\|\|?|&&|2>&1")
_WORD = re.compile(r"""(?:"[^"]*+"|'[^']*+'|\S)++""")
_ERROR_LINES, _ERROR_CHARACTERS = 20, 1500


def split_command(line: str) -> list[str]:
    """Words, with quotes around those that hold blanks. A backslash is itself, as in a Windows path."""
    return [re.sub(r""""([^"]*)"|'([^']*)'""", r"\1\2", word) for word in _WORD.findall(line)]


class Command(Program):
    def __init__(self, section: Section, setup: Setup) -> None:
        self._section = section
        self._setup = setup
        self._accepted = _exit_codes(section)
        self.scripts: dict[str, Path] = {}
        items = section.items("command")
        is_several = bool(items) and all(isinstance(item, list) for item in items)
        self._steps = [self._parse(step) for step in (items if is_several else [section.table["command"]])]

    def _parse(self, step: object) -> list[Template]:
        section, values = self._section, self._setup.values
        words = split_command(step) if isinstance(step, str) else step
        if not isinstance(words, list) or not words or not words[0] or not all(map(_is_word, words)):
            raise section.error(
                "command", "must list a program and its arguments", 'Write ["model.exe", "in.dat"].'
            )
        if operator := next((word for word in words if _SHELL_OPERATOR.fullmatch(str(word))), None):
            fix = 'Start one yourself, as in ["sh", "-c", "a > b"] or ["cmd", "/c", "a > b"].'
            raise section.error("command", f"has {operator}, but no shell is used", fix)
        known = {**values.names, **dict.fromkeys(_BUILT_IN)}
        with section.blame("command"):
            step = [parse_placeholders(str(word), f"argument {n}", known) for n, word in enumerate(words)]
        values.place(slot for word in step for slot in word.slots if slot.name in values.names)
        return step

    def check_files(self, written: Sequence[str]) -> None:
        for number, step in enumerate(self._steps):
            step[1:] = [self._located(word, written) for word in step[1:]]
            if not step[0].slots:
                # An earlier step, or a template, may make the program.
                step[:1] = self._program(step[0].text({}), written, may_appear=number > 0)

    def _program(self, name: str, written: Sequence[str], may_appear: bool) -> list[Template]:
        workspace = self._setup.workspace
        made = Path(name).as_posix()
        path = (
            workspace.directory / made
            if made in written
            else find_program(name, workspace, self._setup.environment)
        )
        if path is None and may_appear:
            return [Template([name])]
        if path is None:
            files = [entry.name for entry in workspace.directory.iterdir() if entry.is_file()]
            fix = "Make each argument an item of the list." if " " in name else suggestion(name, files)
            problem = f"{name!r} is not in the model's folder, beside the study or on the PATH"
            raise self._section.error("command", problem, fix)
        program = self._in_copy(path)
        if path.suffix.lower() == ".py" and (sys.platform == "win32" or not os.access(path, os.X_OK)):
            return [Template([sys.executable]), program]
        if made not in written and not os.access(path, os.X_OK):
            raise self._section.error("command", f"{path} is not executable", "Run chmod +x on it.")
        return [program]

    def _in_copy(self, path: Path) -> Template:
        directory, base = self._setup.workspace.directory, self._setup.workspace.base
        path = Path(os.path.normpath(path))
        if not self._setup.workspace.copies(path):
            if path.is_relative_to(base) and not path.is_relative_to(sys.prefix):
                self.scripts[path.relative_to(base).as_posix()] = path
            return Template([str(path)])
        return Template([Slot(_RUN_FOLDER, FormatField(), ""), os.sep + str(path.relative_to(directory))])

    def _located(self, word: Template, written: Sequence[str]) -> Template:
        """An argument that names a file from the study's folder must still name it from the run's."""
        workspace = self._setup.workspace
        if word.slots or Path(text := word.text({})).is_absolute() or workspace.is_output(text):
            return word
        in_directory = Path(os.path.normpath(workspace.directory / text))
        if is_file(in_directory):
            return word if in_directory.is_relative_to(workspace.directory) else self._in_copy(in_directory)
        from_study = Path(os.path.normpath(workspace.base / text))
        is_made = any(workspace.directory / file == from_study for file in written)
        return self._in_copy(from_study) if is_file(from_study) or is_made else word

    def by_hand(self, run: Run) -> list[str]:
        lines = ["To run it, in the model's folder:"]
        for program, *arguments in self._arguments(run, "."):
            # The folder goes to somebody whose programs lie elsewhere.
            is_usual = program in (sys.executable, shutil.which(Path(program).name))
            lines.append("  " + shlex.join([Path(program).name if is_usual else program, *arguments]))
        return lines

    def execute(self, run: Run) -> None:
        for arguments in self._arguments(run, str(run.folder)):
            run_command(arguments, run, self._setup.environment, accepted=self._accepted)

    def _arguments(self, run: Run, folder: str) -> list[list[str]]:
        built_in = (sys.executable, str(self._setup.workspace.base), folder, run.trial)
        values: dict[str, Any] = {
            **dict(zip(_BUILT_IN, built_in, strict=True)),
            **run.written,
            _RUN_FOLDER: folder,
        }
        return [[word.text(values) for word in step] for step in self._steps]


def _exit_codes(section: Section) -> set[int]:
    codes = section.items("exit_codes")
    if not all(type(code) is int and code >= 0 for code in codes):
        raise section.error(
            "exit_codes", "must list whole numbers of zero or more", "Write exit_codes = [1]."
        )
    return {0, *codes}


def _is_word(word: object) -> bool:
    return type(word) in (int, float) or (isinstance(word, str) and "\0" not in word)


def _is_local(name: str) -> bool:
    return "/" in name or "\\" in name


def find_program(name: str, workspace: Workspace, environment: Mapping[str, str]) -> Path | None:
    """In the model's folder, beside the study, or on the PATH, with Windows' extensions on Windows."""
    extensions = ["", *os.environ.get("PATHEXT", "").split(";")] if sys.platform == "win32" else [""]
    local = [
        find_path(folder, name + end)
        for folder in (workspace.directory, workspace.base)
        for end in extensions
    ]
    files = list(filter(is_file, local))
    if runnable := [path for path in files if os.access(path, os.X_OK)]:
        return runnable[0]
    if not _is_local(name) and (found := shutil.which(name, path=environment.get("PATH"))):
        return Path(found).absolute()
    if name in ("python", "python3"):
        return Path(sys.executable)
    return files[0] if files else None


def run_command(
    arguments: Sequence[str],
    run: Run,
    environment: Mapping[str, str],
    after: Callable[[ProcessTree], None] | None = None,
    accepted: Collection[int] = (),
) -> None:
    """Run to the end. `after` can wait for what the program has left running."""
    program = Path(arguments[0]).name
    if run.tell:
        run.tell(f"Running {shlex.join(arguments)}")
    run.watch.check()
    tree = _start(arguments, run, {**environment, "THALWEG_TRIAL": str(run.trial), "PWD": str(run.folder)})
    try:
        run.watch.wait(tree.exited.wait)
        if tree.process.returncode not in {0, *accepted}:
            failure = run.watch.failure(program, code := tree.process.returncode)
            if run.tell and accepted and 0 < code < 126:
                run.tell(
                    f"If the exit code {code} is only a warning, add exit_codes = [{code}] under [model]."
                )
            raise failure
        if after:
            after(tree)
    except BaseException:
        tree.end()
        raise
    tree.end_leftovers()


def _start(arguments: Sequence[str], run: Run, environment: Mapping[str, str]) -> ProcessTree:
    while True:
        try:
            with (run.folder / STDOUT).open("ab") as stdout, (run.folder / STDERR).open("ab") as stderr:
                return ProcessTree(
                    arguments, folder=run.folder, environment=environment, stdout=stdout, stderr=stderr
                )
        except (OSError, ValueError) as error:
            code = getattr(error, "errno", None)
            # Another thread's child holds the fresh copy of the program open until it has started.
            if code == errno.ETXTBSY:
                run.watch.pause()
                continue
            if code == errno.ENOEXEC and (interpreter := _interpreter(Path(arguments[0]))):
                arguments = [interpreter, *arguments]
                continue
            hint = "; a script needs a first line such as #!/bin/sh, with Unix line ends"
            is_script = code in (errno.ENOEXEC, errno.ENOENT) and is_file(Path(arguments[0]))
            raise ModelError(
                f"{Path(arguments[0]).name} cannot be started: {error}{hint * is_script}"
            ) from None


def _interpreter(script: Path) -> str | None:
    """For a script with no #! line, which a shell would run too."""
    with script.open("rb") as file:
        start = file.read(4096)
    if script.suffix.lower() == ".py":
        return sys.executable
    is_for_windows = script.suffix.lower() in (".bat", ".cmd") or b"\r" in start
    return None if is_for_windows or b"\0" in start or sys.platform == "win32" else "/bin/sh"


def last_words(folder: Path) -> str:
    """The end of standard error or, as many Fortran programs report there, of standard output."""
    for file, stream in ((STDERR, "error"), (STDOUT, "output")):
        lines = read_tail(folder / file, 4 * _ERROR_CHARACTERS).strip().split("\n")
        if text := "\n".join(lines[-_ERROR_LINES:])[-_ERROR_CHARACTERS:]:
            return f"End of standard {stream}:\n{text}"
    return ""
