"""Joins the dashboard's modules into one script, since a file that stands alone can import nothing."""

import posixpath
import re

from app.dashboard.assets import asset_text

_IMPORT = re.compile(r'^import \{([^}]*)\} from "([^"]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export (?=(?:async )?(?:function|const|class) (\w+))", re.MULTILINE)
_OTHER_FORM = re.compile(r"^(?:import|export)\b.*", re.MULTILINE)


def joined_modules(entry: str) -> str:
    """Each module that `entry` needs, in a scope of its own, after those that it imports."""
    scripts: dict[str, str] = {}
    _add(entry, scripts, ())
    return "\n".join(["const MODULES = {};", *scripts.values()])


def _add(name: str, scripts: dict[str, str], importers: tuple[str, ...]) -> None:
    if name in importers:
        raise ValueError(f"modules import each other: {', '.join(importers)}")
    if name in scripts:
        return

    def imported(match: re.Match[str]) -> str:
        other = posixpath.normpath(posixpath.join(posixpath.dirname(name), match[2]))
        _add(other, scripts, (*importers, name))
        return f'const {{{match[1].replace(" as ", ": ")}}} = MODULES["{other}"];'

    # The server's address is worked out from a module's own, and the report has no server.
    text = _IMPORT.sub(imported, asset_text(name)).replace("import.meta.url", '"file:///"')
    exports, text = ", ".join(_EXPORT.findall(text)), _EXPORT.sub("", text)
    if other := _OTHER_FORM.search(text):
        raise ValueError(f"{name} has a statement that cannot be joined: {other[0]}")
    scripts[name] = f'MODULES["{name}"] = (() => {{\n{text}\nreturn {{ {exports} }};\n}})();'
