import contextlib
import math
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from thalweg.errors import FormatError, TooLargeError
from thalweg.tables import read_table

CLEAN = "date,site,flow_mm\n2020-01-01,Upper weir,4.15\n2020-01-02,Mühle,-3.5\n2020-01-13,Lower,1200.25\n"
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED_AS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-le"),
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed": CLEAN.replace("ü", "u\u0308"),
    "dos": CLEAN.replace("\n", "\r\n") + "\x1a",
    "mac": CLEAN.replace("\n", "\r"),
    "decimal comma": GERMAN,
    "thousands points": GERMAN.replace("1200", "1.200"),
    "thousands commas": CLEAN.replace("1200.25", '"1,200.25"'),
    "fortran": CLEAN.replace("4.15", "0.415D+01").replace("-3.5", "-3.5+000"),
    "pipes": CLEAN.replace(",", " | "),
    "blanks": CLEAN.replace("Upper weir", '"Upper weir"').replace(",", "   "),
    "sep line": "sep=;\n" + GERMAN,
    "titles": "Flows, daily; final\n\nStation,1234\nDate,2024-05-01\n" + CLEAN,
    "comments": '# a "quote\n' * 300 + CLEAN + "#2020-01-14,Lower,1\n",
    "commented header": "# " + CLEAN,
    "header in words": " Date , SITE ,Flow (mm)\n" + BODY,
    "units": HEADER + ",,mm\n" + BODY,
    "no unit": HEADER + ",,-\n" + BODY,
    "usgs": (HEADER + "20d,15s,14n\n" + BODY).replace(",", "\t"),
    "repeated header": HEADER + ROWS[0] + HEADER + ROWS[1] + ROWS[2],
    "spreadsheet": CLEAN.replace("\n", ",\n") + ",,,\nTotal,,1200.9,\n",
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_reads_the_same_however_it_is_saved(form):
    data = SAVED_AS[form]
    table = read_table(
        data if isinstance(data, bytes) else data.encode(), columns=["date", "site", "flow_mm"]
    )
    assert table.dates("date") == [datetime(2020, 1, day) for day in (1, 2, 13)]
    assert table.texts("site") == ["Upper weir", "Mühle", "Lower"]
    assert table.numbers("flow_mm") == [4.15, -3.5, 1200.25]


@pytest.mark.parametrize("form", ["titles", "units", "decimal comma", "utf16", "commented header", "blanks"])
def test_the_header_is_found_without_a_hint(form):
    data = SAVED_AS[form]
    table = read_table(data if isinstance(data, bytes) else data.encode())
    assert table.columns == ("date", "site", "flow_mm")
    assert len(table) == 3


def column(*cells, **options):
    return read_table(("x;y\n" + "".join(f"{cell};a\n" for cell in cells)).encode(), columns=["x"], **options)


def test_special_layouts():
    assert read_table(b"1,2\n3,4\n").numbers(2) == [2, 4]
    assert read_table(b"flow\n1,5\n2,25\n").numbers("flow") == [1.5, 2.25]
    assert read_table(b"date,01013500\n2020-01-01,3\n", columns=["01013500"]).numbers("01013500") == [3]
    assert read_table(b"n\tk (days)\n1\t2\n", columns=["k"]).numbers("k") == [2]
    assert read_table(b"k (days)\n2\n", columns=["k"]).numbers("k") == [2]
    assert read_table(b"#,k\n1,2\n", columns=["k"]).numbers("k") == [2]
    assert read_table(b"K,k\n1,2\n").numbers("k") == [2]
    assert read_table(b"date q\n2020-01-01 06:00 3\n").dates("date") == [datetime(2020, 1, 1, 6)]
    assert read_table(b'x,e\n1,"boom\n# see ""log"""\n2,\n').texts("e") == ['boom\n# see "log"', ""]
    assert read_table("t,Расход\n1,2\n".encode("cp1251"), columns=["расход"]).numbers("расход") == [2]


def test_gaps_are_nan():
    numbers = column("", "NaN", "n/a", "#N/A", "-9999.0", "M", "7").numbers("x", missing=[-9999, "m"])
    assert all(map(math.isnan, numbers[:-1])) and numbers[-1] == 7


@pytest.mark.parametrize("cell", ["about 4", "#DIV/0!", "1_000", "*****", "10²", "2020-01", "3.19-", "1,5"])
def test_other_text_never_becomes_a_number_or_a_header(cell):
    with pytest.raises(FormatError, match="line 2, column 'x'" if "," not in cell else "decimal mark"):
        column(cell, "1.5", "2.5").numbers("x")


def test_a_mark_that_reads_both_ways_needs_evidence():
    with pytest.raises(FormatError, match=r"may be 1234 or 1\.234"):
        column("1,234", "12").numbers("x")
    assert column("1,234", "12", decimal=",").numbers("x") == [1.234, 12]
    assert column("1,234", "0,5").numbers("x") == [1.234, 0.5]
    assert column("1.234").numbers("x") == [1.234]


@pytest.mark.parametrize(
    "text",
    [
        *(
            "2024-01-31",
            "2024/1/31",
            "20240131",
            "31.01.2024",
            "1/31/2024",
            "31 Jan 2024",
            "January 31, 2024",
        ),
        *(
            "31JAN2024",
            "30JAN2024 24:00:00",
            "30Jan2024 2400",
            "1/31/2024 12:00 AM",
            "2024-01-31T00:00:00.000",
        ),
    ],
)
def test_date_spellings(text):
    assert column(text).dates("x") == [datetime(2024, 1, 31)]


def test_date_order_is_never_guessed():
    table = column("01/02/2024", "01/03/2024")
    with pytest.raises(FormatError, match=r"line 2.*01 February or 02 January.*date_order"):
        table.dates("x")
    assert table.dates("x", "mdy")[1] == datetime(2024, 1, 3)
    assert column("01/02/2024", "13/02/2024").dates("x")[0] == datetime(2024, 2, 1)
    with pytest.raises(FormatError, match="not a date"):
        column("13/02/2024", "02/13/2024").dates("x")
    with pytest.raises(FormatError, match="date_format"):
        column("31/01/24").dates("x")


def test_dates_by_format_zone_and_parts():
    assert column("45322,25").dates("x", date_format="excel") == [datetime(2024, 1, 31, 6)]
    assert column("31/01/24").dates("x", date_format="%d/%m/%y") == [datetime(2024, 1, 31)]
    assert column("2024-01-31T01:00+01:00").dates("x") == [datetime(2024, 1, 31, tzinfo=UTC)]
    assert read_table(b"y m d h\n2024 1 31 6\n").dates(list("ymdh")) == [datetime(2024, 1, 31, 6)]
    with pytest.raises(FormatError, match="time zone"):
        column("2024-01-31T01:00Z", "2024-01-31T02:00").dates("x")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04abc", "save it as CSV"),
        (b'x,y\n1,"2\n3,4\n', "line 2: a quote"),
        (b"x,y\n1,2\n3,4,5\n6,7\n", "line 3: 3 cells for 2 columns"),
        (b"x y z\n1 2 3\n4 5\n6 7 8\n", "line 3: 2 cells for 3 columns"),
        (b"x,x\n1,2\n", "2 columns called 'x'"),
        (b"xx,y\n1,2\n", "Did you mean 'xx'"),
    ],
)
def test_a_broken_table_names_the_cause(data, message):
    with pytest.raises(FormatError, match=message):
        read_table(data, columns=["x"]).numbers("x")


def test_ragged_rows_can_be_kept():
    assert list(read_table(b"x,y\n1,2\n3,4,5\n6,7\n", keep_ragged=True).ragged) == [1]


def test_limits(tmp_path):
    (tmp_path / "big.csv").write_bytes(b"x\n" + b"1\n" * 100)
    assert len(read_table(tmp_path / "big.csv", max_rows=100)) == 100
    for limit in ({"max_rows": 99}, {"max_bytes": 100}):
        with pytest.raises(TooLargeError, match="limit"):
            read_table(tmp_path / "big.csv", **limit)
    with pytest.raises(TooLargeError, match="columns"):
        read_table(b"1," * 30_000)


PIECES = [*',;\t|"\n\n\n# .-/:eTZ+', "x", "1", "12", "2020", "Jan", "nan", "Total", "é", "\0", "sep=", "9999"]


@given(
    st.binary(max_size=60) | st.lists(st.sampled_from(PIECES), max_size=40).map(lambda p: "".join(p).encode())
)
def test_any_bytes_give_values_or_our_error(data):
    with contextlib.suppress(FormatError):
        table = read_table(data, columns=["x"][: len(data) % 2])
        for position in range(1, len(table.columns) + 1):
            for read in (table.texts, table.numbers, table.dates):
                with contextlib.suppress(FormatError):
                    assert len(read(position)) == len(table)


@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1, max_size=6),
    st.sampled_from([",", ";", "\t", " ", "|"]),
)
def test_written_numbers_read_back_exactly(rows, separator):
    text = "".join(f"{a}{separator}{b}\n" for a, b in [("a", "b"), *rows])
    table = read_table(text.encode())
    assert list(zip(table.numbers("a"), table.numbers("b"), strict=True)) == rows
