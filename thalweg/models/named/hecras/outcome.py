"""Whether a computation came to a sound end. The log's "Complete Process" only heads its timings."""

from __future__ import annotations

import itertools
import re
from datetime import datetime
from typing import Any

from thalweg.errors import FormatError, ModelError
from thalweg.models.named.hecras import hdf

_MESSAGES = "Results/Summary/Compute Messages (text)"
_SUMMARIES = ("Results/Unsteady/Summary", "Results/Steady/Summary", "Results/Summary")
# The word alone will not do: sound logs have tables of "WSEL ERROR" and "Volume Accounting Error".
_ERROR = re.compile(
    r"^\W*+(?:fatal )?error\s*+[:-]|error with program|went unstable|solver failed"
    r"|simulation terminated|stopped by the user",
    re.IGNORECASE,
)
_VOLUME_ERROR = re.compile(r"Overall Volume Accounting Error as percentage:\s*+([-+.\dEe]++)")
_SHOWN = 1200


def _log(file: Any) -> str:
    return "\n".join(map(hdf.text, file[_MESSAGES][()].ravel())) if _MESSAGES in file else ""


def check_finished(file: Any, name: str, window: tuple[datetime, datetime] | None) -> None:
    """`window` is the plan's own, for results that do not repeat it."""
    log = _log(file)
    verdicts = [hdf.text(it) for group in _SUMMARIES if (it := hdf.attribute(file, group, "Solution"))]
    problems = [verdict for verdict in verdicts if "finished successfully" not in verdict.casefold()]
    problems += [line.strip() for line in log.splitlines() if _ERROR.search(line) and line[:5] != "Plan:"]
    if not problems and not verdicts and "Complete Process" not in log:
        problems = ["its log breaks off"]
    if problem := "; ".join(problems[:3]) or _early_end(file, window):
        raise ModelError(f"HEC-RAS did not complete {name}: {problem}. Its last messages:\n{log[-_SHOWN:]}")


def _early_end(file: Any, window: tuple[datetime, datetime] | None) -> str:
    """The last output may fall short of the end by less than its own interval."""
    blocks = list(filter(None, map(hdf.dates, hdf.time_series_blocks(file))))
    end = hdf.moment(hdf.text(hdf.attribute(file, "Plan Data/Plan Information", "Simulation End Time")))
    if not end and window and any(dates[0] == window[0] for dates in blocks):
        end = window[1]
    if not end or not blocks:
        return ""
    for dates in blocks:
        if dates[-1] >= end or any(end - dates[-1] < b - a for a, b in itertools.pairwise(dates)):
            return ""
    return f"the results stop at {max(dates[-1] for dates in blocks)}, and the plan ends at {end}"


def volume_error(file: Any, origin: str) -> float:
    """The size of the overall error, in percent. Its place has changed with the releases."""
    for summary in _SUMMARIES:
        for group, name in (
            (f"{summary}/Volume Accounting", "Error Percent"),
            (summary, "Vol Accounting Error Percentage"),
        ):
            if (error := hdf.attribute(file, group, name)) is not None:
                return abs(float(error.item()))
    if match := _VOLUME_ERROR.search(_log(file)):
        return abs(float(match[1]))
    raise FormatError(f"{origin}: the results have no volume accounting; only unsteady plans do")
