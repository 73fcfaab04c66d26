"""Numbers in output that is no table: its last line, JSON, or the matches of a pattern."""

from __future__ import annotations

import json
import re
import warnings

from thalweg.errors import FormatError, ModelError
from thalweg.models.reading.files import OutputFile
from thalweg.models.running.run import Run, Series
from thalweg.models.settings.section import Section, suggestion
from thalweg.tables.numbers import finite_number
from thalweg.tables.text import decode, quoted

_REGEX_SECONDS = 120
_JSON_STEP = re.compile(r"\[(-?\d{1,9})\]|([^.\[\]]+)")


def read_last_line(file: OutputFile, run: Run) -> Series:
    line, where = file.last_line(run)
    return Series(where, [finite_number(line, where)])


def read_json(file: OutputFile, path: str, run: Run) -> Series:
    found, origin = file.json(run), f"{file.name}, {quoted(path)}"
    steps = [("", path)] if isinstance(found, dict) and path in found else _JSON_STEP.findall(path)
    for index, key in steps:
        if isinstance(found, dict) and key in found:
            found = found[key]
        elif isinstance(found, list) and index and -len(found) <= int(index) < len(found):
            found = found[int(index)]
        else:
            hint = suggestion(key, found) if isinstance(found, dict) else ""
            raise FormatError(
                f"{origin}: there is no {quoted(key) if key else f'item {index}'}. {hint}".strip()
            )
    items = found if isinstance(found, list) else [found]
    return Series(
        origin, [finite_number(item if isinstance(item, str) else json.dumps(item), origin) for item in items]
    )


def pattern_of(section: Section) -> re.Pattern[str]:
    fix = r"Put one group in brackets around the number, and the whole in single quotes: 'Peak\s+(\S+)'."
    try:
        with warnings.catch_warnings(action="ignore"):
            pattern = re.compile(section.text("regex"), re.MULTILINE)
    except (re.error, RecursionError, OverflowError) as error:
        raise section.error("regex", f"is not a regular expression: {error}", fix) from None
    if pattern.groups > 1 and "value" not in pattern.groupindex:
        raise section.error("regex", f"has {pattern.groups} groups", fix)
    return pattern


def read_regex(file: OutputFile, pattern: re.Pattern[str], run: Run) -> Series:
    # In another process: a pattern that backtracks without end would freeze the whole worker.
    text = decode(file.data(run), file.name, words=re.findall(r"\w+", pattern.pattern))
    try:
        values = run.hosts.call(run.watch.within(_REGEX_SECONDS), matched_numbers, pattern, text, file.name)
    except ModelError as error:
        raise ModelError(f"searching {file.name} for {quoted(pattern.pattern)}: {error}") from None
    return Series(f"{file.name}, by {quoted(pattern.pattern)}", values)


def matched_numbers(pattern: re.Pattern[str], text: str, name: str) -> list[float]:
    group = pattern.groupindex.get("value", pattern.groups)
    numbers, line, position = [], 1, 0
    for match in pattern.finditer(text):
        start, end = match.span(group) if match[group] is not None else (match.end(), match.end())
        line, position = line + text.count("\n", position, start), start
        where = f"{name}, line {line}"
        numbers.append(finite_number(text[start:end], where))
        # A pattern such as [\d.]+ would take 1.5 out of 1.5D-03, and 3 out of -3.
        if re.match(r"[eEdD][-+]?\d|[-+]\d{3}(?![\d.])|\d", text[end : end + 6]) or _is_negated(text, start):
            whole = quoted(text[max(0, start - 1) : end + 5].split("\n")[0].strip())
            raise FormatError(
                rf"{where}: the pattern takes only part of {whole}; catch the number with (\S+)"
            )
    if not numbers:
        raise FormatError(
            f"{name} has no match for {quoted(pattern.pattern)} in its {text.count(chr(10))} lines"
        )
    return numbers


def _is_negated(text: str, start: int) -> bool:
    return re.search(r"(?:^|[\s=:])-\Z", text[max(0, start - 2) : start]) is not None
