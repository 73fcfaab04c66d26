"""Starts the `thalweg` command, also as `python -m thalweg`."""

import sys
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path


def main() -> None:
    # The command lives in `app`, a name that users give their own code too. So it is found by its place,
    # and not by Python's search path, where the current folder or PYTHONPATH may come first.
    spec = spec_from_file_location("app", Path(__file__).resolve().parents[1] / "app" / "__init__.py")
    assert spec is not None and spec.loader is not None
    spec.loader.exec_module(sys.modules.setdefault("app", module_from_spec(spec)))
    import_module("app.cli").main()


if __name__ == "__main__":
    main()
