import asyncio
import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.api import json_reader
from app.api.bodies import Allowance
from app.api.downloads import json_pieces
from app.api.json_reader import JsonReader
from app.service import import_csv, limits
from app.service.errors import Invalid, Malformed, TooLarge
from app.service.packing import listed
from optim_core.definition import Definition
from tests.support.plain_http import UNIT_SQUARE, PlainSession, refusal

TEXT = st.text('a,]["\\{}: ü💧\n', max_size=90)
SCALARS = st.none() | st.booleans() | st.integers(-(10**20), 10**20) | st.floats(allow_nan=False) | TEXT
DOCUMENTS = st.recursive(
    SCALARS | st.lists(st.floats(allow_nan=False), min_size=10),
    lambda inner: st.lists(inner, max_size=12) | st.dictionaries(TEXT, inner, max_size=4),
    max_leaves=30,
)


def read(data, window=40):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_reader, "_WINDOW", window)
        return JsonReader(io.BytesIO(data)).document()


@given(
    DOCUMENTS, st.sampled_from([None, 1]), st.booleans(), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])
)
def test_reading_in_pieces_gives_what_reading_at_once_does(content, indent, is_ascii, encoding):
    assert read(json.dumps([content], indent=indent, ensure_ascii=is_ascii).encode(encoding)) == [content]


@given(DOCUMENTS, st.data())
def test_and_refuses_what_that_refuses_at_the_same_line(content, data):
    text = json.dumps([content], indent=1)
    place = data.draw(st.integers(1, len(text) - 1))
    text = text[:place] + data.draw(st.sampled_from(["", ",", '"', "]", "x"])) + text[place + 1 :]
    try:
        expected = json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        with pytest.raises(Malformed, match=f"line {error.lineno},"):
            read(text.encode())
    else:
        assert "\\ud" in text or read(text.encode()) == expected


def test_only_the_long_parts_of_a_result_become_arrays():
    numbers = [1, None, 2.5] * 30
    found = read(json.dumps({"residuals": numbers, "other": numbers, "series": [*numbers, True]}).encode())
    np.testing.assert_array_equal(found["residuals"], np.array(numbers, float))
    assert isinstance(found["residuals"], np.ndarray) and found["other"] == numbers
    assert found["series"][-1] is True


def test_a_body_that_would_swell_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(json_reader, "_MOST_BYTES", 100_000)
    with pytest.raises(TooLarge):
        read(b"[" + b"{}," * 1000 + b"{}]")


@given(st.lists(st.floats(width=32), max_size=30))
def test_single_precision_is_written_so_that_it_reads_back_the_same(numbers):
    array = np.array(numbers, np.float32)
    np.testing.assert_array_equal(np.array(listed(array), np.float32), array)


def test_and_as_it_was_reported():
    numbers = [0.1, -123456.0, 3.3e-9, 0.0, 1.234567e12, None] * 2000
    assert json.loads(b"".join(json_pieces({"a": {"b": np.array(numbers, np.float32)}}))) == {
        "a": {"b": numbers}
    }


def test_only_so_many_bytes_are_in_flight_and_none_waits_for_ever():
    allowance, inside, most, order = Allowance(100), [], [], []

    async def upload(size):
        async with allowance.holding(size):
            inside.append(min(size, 50))
            most.append(sum(inside))
            order.append(size)
            await asyncio.sleep(0)
            inside.remove(min(size, 50))

    async def main():
        tasks = [asyncio.create_task(upload(size)) for size in (40, 41, 1000, 42, 1, 43)]
        await asyncio.sleep(0)
        tasks[3].cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    asyncio.run(main())
    assert order == [40, 41, 1000, 1, 43] and 80 < max(most) <= 100


def test_a_table_read_in_blocks_is_read_as_it_is_whole(monkeypatch):
    rows = "".join(f'0,{n};0,5;{"oops" if n == 77 else ""};"no\r\nluck"\r\n' for n in range(1, 90))
    content = f"My runs\r\n\r\nx;y;value;error\r\n{rows}".encode()
    definition = Definition(parameters=UNIT_SQUARE, budget=5)
    whole = list(import_csv.read_rows(io.BytesIO(content), definition))
    monkeypatch.setattr(import_csv, "_BLOCK_BYTES", 300)
    assert list(import_csv.read_rows(io.BytesIO(content), definition)) == whole
    assert [row.label for row in whole if row.problem] == ["line 156"]
    doubtful = b"x,y,value\n" + b"0,0,1\n" * 200 + b'0,0,"1,234"\n'
    with pytest.raises(Invalid, match="line 202"):
        list(import_csv.read_rows(io.BytesIO(doubtful), definition))


def test_too_many_json_rows_is_413(sqlite_server):
    session = PlainSession.create(sqlite_server)
    assert "100,000" in refusal(session.bring([{"parameters": {}}] * (limits.MAX_IMPORT_ROWS + 1)), 413)
