import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from thalweg.errors import FormatError
from thalweg.models.reading.instructions import Instructions
from thalweg.tables import read_table


def read(instructions, output, *options):
    return Instructions(f"pif ~\n{instructions}\n".encode(), "m.ins", *options).read(output.encode(), "m.out")


def read_real(path, output=None):
    output = output or path.with_suffix("")
    return Instructions(path.read_bytes(), path.name).read(output.read_bytes(), output.name)


@pytest.mark.parametrize(
    ("instructions", "output", "expected"),
    [
        ("l2 !A!\nL1 !b!", "1\n\x0c 2\n3", [2, 3]),
        ("~x~ !a!\n~x~ !b!", "x 1 x 2\nx 3", [1, 3]),
        ("~STEP~ ~flow=~ !a!", "STEP head=1\nflow=2\nSTEP flow=3", [3]),
        ("l1 w w !a!", "  one 3", [3]),
        ("l1 w w !a!", "one two\t3", [3]),
        ("l1 t3 !a!", "12345", [45]),
        ("l1 [a]1:3 [b]4:12", "1.5-2.5D-3", [1.5, -0.0025]),
        ("l1 (a)5:6 !b!", "1  12.345 6", [12.345, 6]),
        ("l1 !dum! !DUM! !a!", "name 2 2.5-101", [2.5e-101]),
        ("l1 !a! !b! ~,~ !c!", "1, 2,3", [1, 2, 3]),
        ("l1 ~(~ !a! ~)~ !b! ~-~ !c!", "f(1.5)-2-3", [1.5, -2, 3]),
        ("l1 !a!\n& !b!\n& ~=~!c!", "1 2 x=3", [1, 2, 3]),
        ("~a~\n& ~b~ !a!", "a 1\na b 2", [2]),
        ("l1 [a]5:6", "m³ 123", [12]),
        ("~head~ !a!", "head ,2.0", [2]),
        ("l1 w !a!", "7,2.0, 5.0", [5]),
    ],
)
def test_each_instruction(instructions, output, expected):
    assert list(read(instructions, output).values()) == expected


@pytest.mark.parametrize(
    ("instructions", "output", "message"),
    [
        ("l2 !a!", "1\n*****", r"m.out, line 2 \(a, m.ins, line 2\).*overflowed"),
        ("l1 !a!", "NaN", "not a finite number"),
        ("l1 !a!", "1e999", "not a finite number"),
        ("l1 !a!", "4.1trash", "not a number"),
        ("l1 !a! !b!", "1\n2", "line 1 .*no number"),
        ("l1 ~,~ !a!", "1,,3", "no number"),
        ("l1 !a! !b!", "1,,3", "no number"),
        ("l3 !a!", "1\n2\n", "line 2 .*the file ends"),
        ("~x~ !a!", "1", "no line from here on has 'x'"),
        ("l1 ~x~ !a!", "1\nx 2", "rest of the line has no 'x'"),
        ("~x~ !a! ~y~ !b!", "x 1\nx 1 y 2", "rest of the line has no 'y'"),
        ("l1 [a]5:9", "1", "blank"),
        ("l1 [a]1:3", "1 2", "not a number"),
        ("l1 !a! t1 !b!", "123 4", "behind the cursor"),
        ("l1 w !a!", "1", "no blank"),
        ("!a!", "1", "m.ins, line 2: a line starts with"),
        ("l1 !a", "1", "not an instruction"),
        ("l0 !a!", "1", "start at 1"),
        ("l1 [a]5:2", "1", "go upward"),
        ("l1 !a!\nl1 !A!", "1\n2", "line 3: a was read on line 2"),
    ],
)
def test_a_failure_names_file_and_line(instructions, output, message):
    with pytest.raises(FormatError, match=message):
        read(instructions, output)


@pytest.mark.parametrize(
    ("instructions", "output", "delimiters", "expected"),
    [
        ("l1 !dum! !a!", "7|2.0", "|", [2]),
        ("l1 w !a! (b)7:8", "x]^1.5]22]3", "^]", [1.5, 22]),
        ("l1 w w !a!", "7,8,2", "", [2]),
        ("l1 w !a!", "HEAD(1,2) 5", "", [5]),
        ("l1 !a! !b!", ",1,,3", "", [1, 3]),
    ],
)
def test_what_pestpp_takes_for_blanks(instructions, output, delimiters, expected, caplog):
    assert list(read(instructions, output, "pest++", delimiters).values()) == expected
    assert not caplog.text


def test_a_line_that_reads_in_two_ways_is_pointed_out_until_one_is_chosen(caplog):
    assert read("l1 w !a!", "7,2.0, 5.0", "pest++", ",") == {"a": 2}
    assert not caplog.text
    assert read("l1 w !a!", "7,2.0, 5.0", "pest++") == {"a": 2}
    assert "a is read as 2" in caplog.text and "it would be 5" in caplog.text


def test_the_real_file_with_bars(shared_data):
    path = shared_data / "pest/out3.dat"
    values = Instructions(path.with_suffix(".dat.ins").read_bytes(), "", "pest++", "|").read(
        path.read_bytes(), ""
    )
    assert (values["obs1_1"], values["obs3_2"]) == (1, 1012443.579448908)


def test_the_real_file_with_expected_values(shared_data):
    folder = shared_data / "pest/tplins"
    expected = {
        name: float(x) for name, x in map(str.split, (folder / "out1.dat.obf").read_text().splitlines())
    }
    values = read_real(folder / "out1.dat.ins")
    assert values == pytest.approx(expected | {"dummy_obs": 123456789.987654321}, rel=1e-6)
    with_dummies = read_real(folder / "out1dum.dat.ins", folder / "out1.dat")
    assert with_dummies == {name: values[name] for name in expected if name not in ("h01_03", "h01_07")}


@pytest.mark.parametrize("name", ["heads.csv", "sfr.csv"])
def test_real_instructions_agree_with_the_table_reader(shared_data, name):
    path = shared_data / "pest/freyberg_mf6" / name
    table = read_table(path)
    rows = zip(*map(table.numbers, table.columns[1:]), strict=True)
    assert list(read_real(path.with_suffix(".csv.ins")).values()) == [x for row in rows for x in row]


def test_the_real_file_with_percent_signs(shared_data):
    path = shared_data / "pest/tplins/AOC_obs.txt"
    rows = [line.replace("%", " ").split()[1:12] for line in path.read_text().splitlines()[1:]]
    values = list(read_real(path.with_suffix(".txt.ins")).values())
    assert values == [float(x) for row in rows for x in row][: len(values)] and len(values) > 50


ITEMS = [
    "l1 ",
    "l2",
    "\nl1 ",
    "\n",
    "&",
    " w ",
    "t3 ",
    "~x~",
    "~,~",
    "~",
    "!a!",
    "!b!",
    "!dum!",
    "[c]1:4",
    "(d)2:5",
    "!",
]


@given(
    st.lists(st.sampled_from(ITEMS), max_size=7), st.text("12.x, \n*-eé", max_size=25), st.binary(max_size=12)
)
def test_any_input_gives_finite_numbers_or_our_error(items, output, noise):
    for options in ((), ("pest++", "*")):
        with contextlib.suppress(FormatError):
            assert all(map(math.isfinite, read("l1 " + "".join(items), output, *options).values()))
    with contextlib.suppress(FormatError):
        Instructions(b"pif " + noise, "m.ins").read(noise, "m.out")
