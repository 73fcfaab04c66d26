import re

from hypothesis import example, given
from hypothesis import strategies as st

from app.service.export import defuse, undefuse


@given(st.text("'\"=+-@;\t\r\n a", max_size=8))
@example("\t=1")
@example("'=1")
@example("a; '=1")
def test_defused_text_starts_no_formula_and_can_be_read_back(text):
    assert not any(re.match(r'[ "]*[=+\-@]', cell) for cell in re.split("[;\t\r\n]", defuse(text)))
    assert undefuse(defuse(text)) == text


def test_ordinary_text_is_left_alone():
    for text in ("node-7", "a = b - c; d", "it's", "'quoted'"):
        assert defuse(text) == text
