"""Puts text on the screen. Names and errors come from users, and must not act as markup or escapes."""

import re
import sys

# Control characters but for the newline, and the marks that reorder text.
_ACTIVE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    plain = str(text).replace("\r\n", "\n").expandtabs(4)
    return _ACTIVE.sub(lambda found: ascii(found[0])[1:-1], plain)


def one_line(text: object) -> str:
    return printable(text).replace("\n", "\\n")


def say(text: object = "") -> None:
    sys.stdout.write(printable(text) + "\n")
    sys.stdout.flush()


def warn(text: object) -> None:
    sys.stderr.write(printable(text) + "\n")
    sys.stderr.flush()
