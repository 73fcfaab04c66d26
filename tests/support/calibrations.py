"""Calibrations whose model only copies a prepared output, for the tests of joining and scoring."""

from tests.support.models import load, run, write

K = {"k": 1.0}


def csv(times, *columns, header="date,q"):
    rows = zip(times, *columns, strict=False)
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def study(folder, gauge=None, output=None, *, observed=None, simulated=None, model=None, **keys):
    """`gauge` and `output` are the files' contents; the rest are keys of [model.calibration] and [model]."""
    files = {"gauge.csv": gauge, "model/made/out.csv": output}
    write(folder, {name: content for name, content in files.items() if content is not None})
    calibration = {
        "score": "nse",
        "observed": _side("gauge.csv", observed),
        "simulated": _side("out.csv", simulated),
        **keys,
    }
    command = ["sh", "-c", "cp -R made/. .", "{k}"]
    return load(
        folder, {"command": command, "directory": "model", "calibration": calibration, **(model or {})}
    )


def _side(file, keys):
    return {
        key: item for key, item in ({"file": file, "column": "q"} | (keys or {})).items() if item is not None
    }


def scored(*arguments, **keys):
    with study(*arguments, **keys) as model:
        return run(model)


def checked(*arguments, **keys):
    """What `thalweg check` tells."""
    lines = []
    with study(*arguments, **keys) as model:
        model.check(K, lines.append)
    return "\n".join(lines)
