"""Pieces: jobs' results on disk, a file each, named by all that decides the result."""

import hashlib
import json
import os
import re
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from .._files import PathLike, read_document, write_document
from .digest import digests
from .installed import environment
from .job import Job, Result

FORMAT_VERSION = 1
_OUR_FILE = re.compile(r"[0-9a-f]{40}\.json|\.[0-9a-f]{16}\.part\.json")


def piece_keys(jobs: Sequence[Job]) -> list[str | None]:
    """Give each job's key, or None where some of its inputs cannot be digested."""
    inputs = [(type(job), *job.inputs()) for job in jobs]
    found = iter(digests([part for parts in inputs for part in parts]))
    digested = ([next(found) for _ in parts] for parts in inputs)
    return [None if None in parts else _digest([environment(), parts]) for parts in digested]


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data).encode()).hexdigest()[:40]


class PieceStore:
    """A folder of results. Several processes may share one."""

    def __init__(self, folder: PathLike):
        self.folder = Path(folder).expanduser()

    def check_writable(self) -> None:
        """Refuse a folder that cannot take pieces, before the work that would fill it."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise ValueError(f"cannot keep pieces in {self.folder}: {reason}") from None
        if not os.access(self.folder, os.W_OK | os.X_OK):
            raise ValueError(f"cannot keep pieces in {self.folder}: it is not writable")

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.json"

    def load(self, key: str) -> Result | None:
        """Give a stored result, or None if it is absent or damaged."""
        fields = ["check", "result"]
        with (
            suppress(OSError, ValueError),
            read_document(self._path(key), "piece", FORMAT_VERSION, fields) as body,
        ):
            if body["check"] == _digest([key, body["result"]]):
                return dict(body["result"])
        return None

    def save(self, key: str, result: Result) -> None:
        body = {"check": _digest([key, result]), "result": result}
        write_document(self._path(key), "piece", FORMAT_VERSION, body)

    def delete(self, keys: Iterable[str]) -> None:
        for key in keys:
            with suppress(OSError):
                self._path(key).unlink()

    def delete_older(self, days: float) -> None:
        """Delete the pieces, and the scraps of killed writes, that nobody came back for."""
        for path in self.folder.glob("*.json"):
            with suppress(OSError):
                age = time.time() - path.stat().st_mtime
                if _OUR_FILE.fullmatch(path.name) and age > days * 86_400:
                    path.unlink()


def cache_folder() -> Path:
    """Give the folder for pieces within the user's cache."""
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    usual = "Library/Caches" if sys.platform == "darwin" else ".cache"
    return (Path(base) if base else Path.home() / usual) / "fom-gym" / "pieces"
