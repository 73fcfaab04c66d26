"""Finds the folders that stand at the top of a checkout but travel inside the wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def bundled_path(folder: str) -> Path:
    """Where `migrations` or `examples/calibration` is, in an installed wheel or in a checkout."""
    in_wheel = _PACKAGE / "_bundled" / folder
    return in_wheel if in_wheel.is_dir() else _PACKAGE.parent / folder
