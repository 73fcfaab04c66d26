import contextlib
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from thalweg.errors import FormatError, ModelError
from thalweg.models.settings.section import Section
from thalweg.models.writing.fields import FixedField, FormatField, fitted
from thalweg.models.writing.templates import Source, parse_template
from thalweg.models.writing.values import Values


def fill(data, parameters, bounds=(-1e30, 1e30), table=None, **options):
    """The file as written, and the values as reported."""
    definitions = [
        {"name": name, "values": [value]}
        if isinstance(value, str)
        else {"name": name, "low": bounds[0], "high": bounds[1], "type": type(value).__name__}
        for name, value in parameters.items()
    ]
    values = Values(Section(table or {}, "model", Path()), definitions)
    template = parse_template(Source.decode(data, "in.tpl"), values.names, **options)
    values.place(template.slots)
    settled = values.settle(parameters)
    return template.encode(settled.written), settled.meant


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-be"])
def test_bytes_outside_a_field_stay(encoding):
    text = 'Höhe €\r\n{"a": %s, "b": {}}\r%s\n\x0c{12-AB} %s \t'
    written, _ = fill(
        (text % ("{k}", "{k1:6.2f}", "{höhe}")).encode(encoding), {"k": 1.5, "k1": 2.0, "höhe": 3}
    )
    assert written == (text % ("1.5", "  2.00", "3")).encode(encoding)


def test_undecodable_bytes_stay():
    assert fill(b"\x81\xff\x00{k}\x9d and more text", {"k": 1})[0] == b"\x81\xff\x001\x9d and more text"


def test_other_delimiters():
    assert fill(b"{x} <<k:.1f>>", {"k": 1.0}, delimiters=["<<", ">>"])[0] == b"{x} 1.0"


@pytest.mark.parametrize(
    ("value", "width", "text"),
    [
        (12345.67, 8, "12345.67"),
        (12345.67, 7, "12345.7"),
        (12345.67, 6, "12346."),
        (12345.67, 5, "1.2e4"),
        (0.123456, 5, ".1235"),
        (-1.23456e-7, 8, "-1.23e-7"),
        (2.5e-10, 6, ".25e-9"),
        (9.9999, 4, "10.0"),
        (2.5, 8, "     2.5"),
        (12, 4, "  12"),
    ],
)
def test_a_pest_field_holds_as_many_digits_as_fit(value, width, text):
    written, meant = fill(f"PTF #\r\n1#{'K':<{width - 2}}#2\r\n".encode(), {"k": value})
    assert written.decode() == f"1{text}2\r\n"
    assert meant["k"] == float(text)


def test_a_value_is_the_same_everywhere_and_ties_follow_it():
    table = {"derived": {"twice": "2 * k"}}
    written, _ = fill(b"ptf ~\n~k ~ ~k       ~ ~twice   ~", {"k": 1.23456}, table=table)
    assert written.split() == [b"1.23", b"1.23", b"2.46"]


def test_scale_and_offset_are_undone_in_the_report():
    written, meant = fill(b"{k:.1f}", {"k": 1.234}, (0, 2), {"scaling": {"k": {"scale": -10, "offset": 100}}})
    assert written == b"87.7"
    assert meant["k"] == pytest.approx(1.23)


def test_rounding_never_crosses_a_bound():
    assert fill(b"{k:.2f}", {"k": 0.9989}, (0, 0.999))[0] == b"0.99"
    assert fill(b"{k:.3f}", {"k": 1e-5}, (1e-6, 1))[0] == b"0.001"
    with pytest.raises(ModelError, match="within its bounds"):
        fill(b"{k:.1f}", {"k": 0.15}, (0.11, 0.19))


@pytest.mark.parametrize(
    ("data", "value"),
    [
        (b"{k:5.2f}", 123.0),
        (b"ptf ~\n~k~", 1e10),
        (b"ptf ~\n~k~", 1234),
        (b"{k:3}", "long"),
        (b"{k:.2e}", 1234),
    ],
)
def test_a_value_that_cannot_fit_is_an_error(data, value):
    with pytest.raises(ModelError, match=r"does not fit .* at in\.tpl, line"):
        fill(data, {"k": value})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"ptf\n", "line 1: ptf needs one marker"),
        (b"ptf ~\n\n~k~ ~k", "line 3: a field opens"),
        (b"ptf ~\n~k10~", "line 2: no parameter is called 'k10'"),
        (b"\n{k10:.3f}", "line 2: no parameter is called 'k10'"),
    ],
)
def test_a_broken_template_names_its_line(data, message):
    with pytest.raises(FormatError, match=message):
        fill(data, {"k": 1.0})


def test_real_templates(shared_data):
    paths = list(shared_data.glob("pest/*/*.tpl"))
    assert len(paths) == 4
    for path in paths:
        body = path.read_bytes().decode().split("\n", 1)[1]
        fields = list(re.finditer("~(.*?)~", body))
        parameters = {field[1].strip(): (index + 1) / 7 for index, field in enumerate(fields)}
        written, meant = fill(path.read_bytes(), parameters)
        text = written.decode()
        for field in fields:
            name = field[1].strip()
            assert (
                float(text[field.start() : field.end()])
                == meant[name]
                == pytest.approx(parameters[name], 1e-3)
            )
            text = text[: field.start()] + field[0] + text[field.end() :]
        assert text == body


FIELDS = st.builds(FixedField, st.integers(3, 24), st.booleans(), st.booleans()) | st.sampled_from(
    ["", ".3f", "9.2f", "012.4e", ".4g", "d", "<8.1f", "+.0f"]
).map(FormatField.parse)


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=3, max_size=3),
    st.lists(FIELDS, max_size=3),
)
def test_a_fitted_value_is_in_bounds_and_reads_back_from_every_field(numbers, fields):
    low, value, high = sorted(numbers)
    if (written := fitted(value, fields, low, high)) is not None:
        assert low <= written <= high
        for field in fields:
            assert float(field.text(written)) == written
            assert not field.width or len(field.text(written)) == field.width


PIECES = [
    b"ptf ~\n",
    b"~",
    b"{",
    b"}",
    b"k",
    b":",
    b".3f",
    b"9",
    b"d",
    b"s",
    b"\n",
    b" ",
    b"\xff\xfe",
    b"\0",
    b"x<",
]


@given(st.binary(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=14).map(b"".join))
def test_any_bytes_give_a_file_or_our_error(data):
    with contextlib.suppress(FormatError, ModelError):
        written, _ = fill(data, {"k": 0.25})
        source = Source.decode(data, "in.tpl")
        assert written == data or re.search(r"(?is)\A\s*[pj]tf|\{.*k.*\}|\{\{.+\}\}", source.text)


@given(
    st.lists(
        st.sampled_from(["{k}", "{k:.3f}", "{{k}}", "ptf", "p", "~k~", "{ }", "é", " ", "\r\n"]), max_size=8
    )
)
def test_only_placeholders_change(pieces):
    filled = {"{k}": "0.25", "{k:.3f}": "0.250", "{{k}}": "{k}"}
    written, _ = fill("".join(["x", *pieces]).encode(), {"k": 0.25})
    assert written.decode() == "".join(["x", *(filled.get(piece, piece) for piece in pieces)])
