"""What can go wrong on the modeller's side. Every message is written to be shown as it is."""


class ThalwegError(Exception):
    """Base of every error that Thalweg raises on purpose."""


class StudyError(ThalwegError):
    """A mistake in a study file: the key, what is wrong with it, and the likely fix."""

    def __init__(self, key: str, problem: str, fix: str = "") -> None:
        super().__init__(key, problem, fix)
        self.key = key
        self.problem = problem
        self.fix = fix

    def __str__(self) -> str:
        text = f"{self.key}: {self.problem}" if self.key else self.problem
        return f"{text.rstrip('.')}. {self.fix}" if self.fix else text


class ModelError(ThalwegError):
    """A model run failed. The text goes to the server as the trial's error."""


class RunInterrupted(ThalwegError):
    """A run was stopped from outside. It says nothing about the point, so the trial is handed back."""


class FormatError(ThalwegError):
    """A file cannot be read as what it should be. The text names the file and, where known, the line."""


class TooLargeError(FormatError):
    """A file is past a stated limit."""
