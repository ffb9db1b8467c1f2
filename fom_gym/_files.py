"""Reading and writing the project's own files: atomic, versioned and safe in a spreadsheet."""

import codecs
import csv
import difflib
import io
import json
import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

PathLike = str | os.PathLike[str]
_DESCRIPTOR = re.compile(r"/dev/std(out|err)|/(?:dev|proc/self)/fd/(\d+)")
_ENCODER = json.JSONEncoder(ensure_ascii=False, allow_nan=False)


def is_stream(path: PathLike) -> bool:
    """Tell a pipe, a device or an open descriptor such as /dev/stdout from an ordinary file."""
    if _DESCRIPTOR.fullmatch(Path(path).absolute().as_posix()):
        return True
    return Path(path).exists() and not (Path(path).is_file() or Path(path).is_dir())


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path``, or is sent to it, only if the block finishes."""
    streams, target = is_stream(path), Path(path).resolve()
    folder = Path(tempfile.gettempdir()) if streams else target.parent
    folder.mkdir(parents=True, exist_ok=True)
    scratch = folder / f".{secrets.token_hex(8)}.part{Path(path).suffix}"
    try:
        yield scratch
        if streams:
            _send(scratch.read_bytes(), Path(path))
            return
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.is_file():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        scratch.unlink(missing_ok=True)


def _send(data: bytes, path: Path) -> None:
    """Write to a stream, after what was printed. Reopening a descriptor would lose its place."""
    for printed in filter(None, (sys.stdout, sys.stderr)):
        printed.flush()
    named = _DESCRIPTOR.fullmatch(path.absolute().as_posix())
    number = named and (named[2] or {"out": 1, "err": 2}[named[1]])
    with os.fdopen(os.dup(int(number)), "wb") if number else path.open("wb") as stream:
        stream.write(data)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_bytes(text.encode())


def write_csv(path: PathLike, rows: Sequence[Mapping[str, object]]) -> None:
    """Write rows atomically. Text that a spreadsheet would run gets a leading apostrophe."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    columns = dict.fromkeys(column for row in rows for column in row)
    writer.writerow(map(_as_text, columns))
    writer.writerows([_as_text(row.get(column)) for column in columns] for row in rows)
    write_text(path, buffer.getvalue())


def _as_text(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def as_document(kind: str, version: int, body: Mapping[str, Any]) -> dict[str, Any]:
    """Head ``body`` with its format and version."""
    return {"format": f"fom-gym {kind}", "version": version, **body}


def write_document(path: PathLike, kind: str, version: int, body: Mapping[str, Any]) -> None:
    """Write ``body`` to ``path`` as JSON that names its ``kind`` and ``version``, a key to a line.

    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_document(Path(folder, "prices.json"), "prices", 1, {"prices": [0.5]})
    """
    document = as_document(kind, version, body)
    lines = (f" {_dumps(key)}: {_layout(value)}" for key, value in document.items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _dumps(value: object) -> str:
    return _ENCODER.encode(value)


def _layout(value: object) -> str:
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n  " + ",\n  ".join(map(_dumps, value)) + "\n ]"
    return _dumps(value)


@contextmanager
def read_document(
    source: PathLike | Mapping[str, Any],
    kind: str,
    version: int,
    required: Collection[str],
    optional: Collection[str] = (),
) -> Iterator[dict[str, Any]]:
    """Yield the body of ``source``, which is a ``write_document`` file or its JSON data.

    It must be of this ``kind``, of no later ``version``, and have the keys ``required`` and no
    others but those ``optional``. Errors in the block gain the file's name.

    >>> stored = {"format": "fom-gym prices", "version": 1, "prices": [0.5]}
    >>> with read_document(stored, "prices", 1, required=["prices"]) as body:
    ...     print(body)
    {'prices': [0.5]}
    """
    path = kind if isinstance(source, Mapping) else source
    try:
        if isinstance(source, Mapping):
            document: Any = dict(source)
        else:
            document = json.loads(read_text(source), object_pairs_hook=_unique_keys)
        found = document.get("format") if isinstance(document, dict) else None
        if found != f"fom-gym {kind}":
            raise ValueError(f'"format" must be "fom-gym {kind}", got {found!r}')
        stored: Any = document.get("version")
        if type(stored) not in (int, float) or not stored >= 1 or stored % 1:
            raise ValueError(f'"version" must be a whole number from 1, got {stored!r}')
        if stored > version:
            raise ValueError(
                f"it has format version {stored}, and this fom-gym reads up to version {version}; "
                "upgrade fom-gym"
            )
        del document["format"], document["version"]
        check_keys(document, required, optional)
        yield document
    except json.JSONDecodeError as error:
        raise ValueError(f"{path}: not valid JSON: {error}") from None
    except KeyError as error:
        raise ValueError(f"{path}: missing key {error}") from None
    except (ValueError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        raise ValueError(f"{path}: {error}") from None


def read_text(path: PathLike) -> str:
    """Read UTF-8 or UTF-16, with or without a byte-order mark."""
    data = Path(path).read_bytes()
    try:
        return data.removeprefix(codecs.BOM_UTF8).decode(json.detect_encoding(data))
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise ValueError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise ValueError(f"the key {key!r} appears twice")
        result[key] = value
    return result


def check_keys(
    mapping: Collection[str], required: Collection[str], optional: Collection[str] = ()
) -> None:
    """Refuse a ``mapping`` that lacks a key of ``required``, or has one not even ``optional``.

    >>> check_keys({"scale": 1}, required=["scale"], optional=["premium"])
    """
    known = [*required, *optional]
    for key in mapping:
        if key not in known:
            raise ValueError(unknown("key", key, known))
    for key in required:
        if key not in mapping:
            raise ValueError(f"missing key {key!r}")


def unknown(what: str, name: object, choices: Iterable[str]) -> str:
    """Word the error for a name outside a fixed set, with the nearest spelling."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    hint = f"did you mean {by_folded[near[0]]!r}? " if near else ""
    return f"unknown {what} {name!r}; {hint}choose from: {', '.join(by_folded.values()) or 'none'}"


def printable(text: object) -> str:
    """Spell out control characters, so that a name cannot steer a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in str(text))
