"""Keeps each result on disk from the end of its run until the server has acknowledged it."""

import contextlib
import hashlib
import json
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from thalweg.replies import Session


class Spool:
    """Workers may share the folder: each file has a name of its own, and a result sent twice counts once."""

    def __init__(self, folder: Path, session: Session) -> None:
        self.folder = folder.absolute()
        # A session that was deleted and made again has the old name and trial ids, but other points.
        # Its address is no part of this, since a server may come back on another port.
        identity = f"{session.name}\n{session.created_at.timestamp()}\n{session.seed}"
        self._prefix = hashlib.sha256(identity.encode()).hexdigest()[:16]

    def save(self, trial: int, body: bytes) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self.folder / f"{self._prefix}-{trial:07d}-{uuid.uuid4().hex[:8]}.json"
        partial = path.with_suffix(".partial")
        try:
            with partial.open("wb") as file:
                file.write(body)
                file.flush()
                os.fsync(file.fileno())
            return partial.replace(path)
        except OSError:
            self.discard(partial)
            raise

    def discard(self, path: Path) -> None:
        with contextlib.suppress(OSError):
            path.unlink()

    def set_aside(self, path: Path) -> Path:
        """Keep a result that the server will never take, under a name that no worker sends again."""
        try:
            return path.replace(path.with_name(f"refused-{path.name}"))
        except OSError:
            return path

    def undelivered(self) -> Iterator[tuple[Path, dict[str, Any] | None]]:
        """This session's files, each with its body, or None if it is damaged."""
        for path in sorted(self.folder.glob(f"{self._prefix}-*.json")):
            try:
                body = json.loads(path.read_bytes())
            except FileNotFoundError:  # Another worker has just delivered it.
                continue
            except (OSError, ValueError):
                body = None
            yield path, body if isinstance(body, dict) and isinstance(body.get("trial"), int) else None
