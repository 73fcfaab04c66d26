"""Raven's four models of the Salmon River (Mai and Craig), run by the `raven` program."""

import atexit
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from optim_core.testfunctions.problem import Vector

_FORCING = "Salmon-River-Near-Prince-George_meteo_daily.nc"
#: The cases' tied parameters.
_TIES: dict[str, Callable[[dict[str, float]], dict[str, float]]] = {
    "gr4j-cemaneige": lambda x: {"par_half_x1": 500 * x["par_x1"], "par_1_minus_x6": 1 - x["par_x6"]},
    "mohyse": lambda x: {"par_rezi_x10": 1 / x["par_x10"]},
    "hmets": lambda x: {
        "par_sum_x05_x06": x["par_x05"] + x["par_x06"],
        "par_sum_x09_x10": x["par_x09"] + x["par_x10"],
        "par_half_x20": 500 * x["par_x20"],
        "par_half_x21": 500 * x["par_x21"],
    },
    "hbvec": lambda x: {"par_1_+_x15": 1 + x["par_x15"], "par_half_x11": 0.5 * x["par_x11"]},
}
MODELS = tuple(_TIES)
DAYS = 4 * 365
_SERIES = {"RAINFALL": "rain", "SNOWFALL": "snow", "TEMP_MIN": "tmin", "TEMP_MAX": "tmax", "PET": "pet"}


class Raven:
    """One case, in a scratch folder. It starts in 1954 as published or, for tuning, twenty years later."""

    def __init__(self, cases: Path, model: str, *, tuning: bool) -> None:
        import netCDF4

        first, start = (7305, "1974-01-01") if tuning else (0, "1954-01-01")
        with netCDF4.Dataset(cases / _FORCING) as record:
            series = {
                name: np.ma.filled(record[name][first : first + DAYS + 1], np.nan)
                for name in (*_SERIES.values(), "qobs")
            }
        #: In m³/s, with NaN for a gap.
        self.observed: Vector = np.where(series["qobs"] >= 0, series["qobs"], np.nan)[:DAYS]
        self._ties, self._folder = _TIES[model], Path(tempfile.mkdtemp(prefix="raven-"))
        atexit.register(shutil.rmtree, self._folder, ignore_errors=True)

        ranges = re.findall(r"(par_x\d+)\s+random\s+(\S+)\s+(\S+)", (cases / model / "ostIn.txt").read_text())
        self._names = [name for name, _, _ in ranges]
        self.bounds = [(float(low), float(high)) for _, low, high in ranges]
        self._templates: dict[str, str] = {}
        for path in (cases / model).glob("*.rv*"):
            text = _with_inline_forcing(path.read_text(), series, start)
            if path.suffix == ".rvi":
                self._stem, text = path.stem, _with_period(text, start)
            if path.suffix == ".tpl":
                self._templates[path.stem] = text
            else:
                (self._folder / path.name).write_text(text)

    def __call__(self, x: Vector) -> Vector:
        """The daily flow, or NaN if Raven refuses the parameters."""
        values = dict(zip(self._names, x.tolist(), strict=True))
        values |= self._ties(values)
        names = re.compile("|".join(map(re.escape, values)))
        for name, text in self._templates.items():
            (self._folder / name).write_text(names.sub(lambda found: repr(values[found[0]]), text))
        output = self._folder / "Hydrographs.csv"
        output.unlink(missing_ok=True)
        subprocess.run(["raven", self._stem, "-o", "./"], cwd=self._folder, capture_output=True, check=False)
        # After the header comes the starting state. Then each row holds the mean of the day that it ends.
        rows = output.read_text().splitlines()[2:] if output.exists() else []
        if len(rows) != DAYS:
            return np.full(DAYS, np.nan)
        return np.array([row.split(",")[4] for row in rows], dtype=float)


def _with_period(options: str, start: str) -> str:
    options = re.sub(r":StartDate.*", f":StartDate {start} 00:00:00", options)
    options = re.sub(r":Duration.*", f":Duration {DAYS}", options)
    options = re.sub(r":(WriteNetcdfFormat|PavicsMode|EvaluationMetrics).*", "", options)
    return options + "\n:DontWriteWatershedStorage\n"


def _with_inline_forcing(text: str, series: dict[str, Vector], start: str) -> str:
    """Raven takes longer to read the 57 years of the NetCDF file than to simulate four."""

    def block(found: re.Match[str]) -> str:
        values = series[_SERIES[found[1]]]
        lines = "\n".join(f"{value:.7g}" for value in values)
        return f":Data {found[1]} {found[2]}\n{start} 00:00:00 1.0 {len(values)}\n{lines}\n:EndData"

    text = re.sub(r":Data\s+(\w+)\s+(\S+).*?:EndData", block, text, flags=re.DOTALL)
    return re.sub(r":ObservationData.*?:EndObservationData", "", text, flags=re.DOTALL)
