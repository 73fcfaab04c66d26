"""The dashboard's files, and the chart library's, ready to send."""

import gzip
import hashlib
import re
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

_STATIC = Path(__file__).parent / "static"
# Named here because Windows may have .js registered as plain text, which a browser then refuses to run.
_MEDIA_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


@dataclass(frozen=True)
class Asset:
    media_type: str
    plain: bytes
    gzipped: bytes
    etag: str


@cache
def _paths() -> dict[str, Path]:
    paths = {
        each.relative_to(_STATIC).as_posix(): each
        for each in _STATIC.rglob("*")
        if each.suffix in _MEDIA_TYPES
    }
    # vizly only carries Apache ECharts here; importing it would load pandas.
    if (carrier := find_spec("vizly")) and carrier.origin:
        paths["echarts.js"] = Path(carrier.origin).parent / "assets" / "echarts.min.js"
    return paths


def find_asset(name: str) -> Asset | None:
    path = _paths().get(name)
    return _load(path, path.stat().st_mtime_ns) if path else None


def asset_text(name: str) -> str:
    """With the same line ends on every system."""
    return _paths()[name].read_text("utf-8")


def style_names() -> list[str]:
    """The dashboard's style sheets, in the order of its page."""
    return re.findall(r'rel="stylesheet" href="dashboard/([^"]+)"', asset_text("index.html"))


@lru_cache(maxsize=128)
def _load(path: Path, _modified: int) -> Asset:
    plain = path.read_bytes()
    etag = f'W/"{hashlib.sha256(plain).hexdigest()[:20]}"'
    return Asset(_MEDIA_TYPES[path.suffix], plain, gzip.compress(plain, 3), etag)
