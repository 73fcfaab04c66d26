"""A stand-in for Ras.exe, and results in the layout that other programs read."""

import h5py
import numpy as np

BLOCKS = "Results/Unsteady/Output/Output Blocks"
UNSTEADY = f"{BLOCKS}/Base Output/Unsteady Time Series"
# Returns at once and leaves a solver behind, as Ras.exe can.
RAS = """\
    #!/bin/sh
    test "$1" = -c && test -f "$2" && test -f "$3" && test ! -e "$3.hdf" && test ! -e "${2%prj}c01" || exit 9
    cp "${2%prj}g01" "$FAKE_COM/computed.g01"
    touch "$3.tmp.hdf"
    (sleep 0.2; cp "$FAKE_COM/results.hdf" "$3.tmp.hdf"; mv "$3.tmp.hdf" "$3.hdf") &
"""


def unsteady_results(path, messages=b"Complete Process\t5"):
    """Made here. No real file of an unsteady river was at hand."""
    sections = [(b"Fall River", b"Upper Reach", station) for station in (b"10.4", b"10.3")]
    with h5py.File(path, "w") as file:
        file["Results/Summary/Compute Messages (text)"] = [messages]
        block = file.create_group(UNSTEADY)
        block["Time Date Stamp"] = [b"03SEP1998 23:00:00", b"03SEP1998 24:00:00", b"04SEP1998 01:00:00"]
        block["Cross Sections/Cross Section Attributes"] = np.array(
            sections, dtype=[("River", "S16"), ("Reach", "S16"), ("Station", "S8")]
        )
        block["Cross Sections/Water Surface"] = [[90.0, 80], [91, 83], [92, 81]]
        block["Lateral Structures/Fall River Upper Reach 10.25/Structure Variables"] = [
            [0.0, 5],
            [2, 5],
            [0, 5],
        ]


def changed_lines(before, after):
    pairs = zip(before.read_bytes().split(b"\n"), after.read_bytes().split(b"\n"), strict=True)
    return {number: new.decode() for number, (old, new) in enumerate(pairs, start=1) if old != new}
