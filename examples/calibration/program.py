"""Stands in for a modeller's executable in no-code.toml: it reads files, writes a file and scores nothing.

Usage: python program.py parameters.txt catchment.csv simulated.csv
"""

import sys
from pathlib import Path

from model import read_catchment, streamflow

from thalweg.tables import read_table


def main(parameters_file: str, catchment_file: str, output_file: str) -> None:
    lines = Path(parameters_file).read_text(encoding="utf-8").splitlines()
    parameters = {name: float(value) for name, value in map(str.split, lines)}
    flows = streamflow(parameters, read_catchment(catchment_file))
    dates = read_table(catchment_file, columns=["date"]).dates("date")
    rows = (f"{date:%Y-%m-%d},{flow:.6f}\n" for date, flow in zip(dates, flows, strict=True))
    Path(output_file).write_text("date,flow_mm\n" + "".join(rows), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
