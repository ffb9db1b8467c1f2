"""Opening text files, workbooks, Parquet files and data frames."""

import codecs
import csv
import gzip
import importlib
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from .._files import unknown
from .cells import as_text
from .options import Notes, Options

Row = tuple[int, list[str]]  # its number as an editor or a spreadsheet shows it, and its cells
HEAD = 200  # rows searched for the header
_DELIMITERS = "\t;,|"  # a comma comes late, since it may be a decimal mark

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Reading(NamedTuple):
    """One way to cut a source into rows: a text file by a delimiter, or a workbook's sheet."""

    head: list[Row]  # the first rows, read so leniently that a wrong delimiter raises nothing
    rows: Iterable[Row]  # all of them, from the top, to be read once
    delimiter: str = ""
    sheet: str = ""


class Source(NamedTuple):
    """An opened file or data frame. It has either ``readings`` or a ``frame``."""

    name: str
    readings: list[Reading]
    frame: Any = None


def open_source(given: Any, role: str, options: Options, notes: Notes) -> Source:
    """Open a path or a data frame. A file's content decides its format, not its name."""
    if not isinstance(given, str | os.PathLike):
        frame = given.to_pandas() if hasattr(given, "to_pandas") else given
        if not hasattr(frame, "iloc"):
            raise ValueError(f"{role} must be a path or a data frame, got {type(given).__name__}")
        return Source(f"the {role} data frame", [], frame.to_frame() if frame.ndim == 1 else frame)
    name, data = str(given), Path(given).read_bytes()
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"{name}: a damaged gzip file: {error}") from None
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:100]):
        return Source(name, [], _parquet(name, data))
    if data.startswith(b"PK\x03\x04"):
        return Source(name, _sheets(name, data, options.sheet if role == "log" else None))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{name}: an .xls or encrypted workbook; save it as .xlsx or CSV")
    encoding = _encoding(name, data, options.encoding, notes)
    readings = []
    for delimiter in _DELIMITERS:
        head = islice(_text_rows(name, data, encoding, delimiter, strict=False), HEAD)
        rows = _text_rows(name, data, encoding, delimiter, strict=True)
        readings.append(Reading(list(head), rows, delimiter))
    return Source(name, readings)


def _encoding(name: str, data: bytes, fallback: str | None, notes: Notes) -> str:
    """Trust a byte-order mark, then UTF-16's zero bytes, then valid UTF-8, then the fallback."""
    marked = next((e for mark, e in _BYTE_ORDER_MARKS.items() if data.startswith(mark)), None)
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if marked is None and max(even, odd) > len(data[:400]) / 8:
        marked = "utf-16-be" if even > odd else "utf-16-le"
    encoding = marked or "utf-8"
    row = _first_undecodable(data, encoding)
    if row is None:
        return encoding
    if marked:
        raise ValueError(f"{name}, row {row}: not valid {marked} text, though the file starts so")
    if fallback is None:
        if re.search(rb"[\xc3-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]", data):
            raise ValueError(
                f"{name}, row {row}: not UTF-8 text, though other parts of the file seem to be; "
                "save it in one encoding, or name that with --encoding"
            )
        if re.search(rb"[\x80-\xff]{4}", data):  # Western words have no such run of accents
            raise ValueError(
                f"{name}, row {row}: not UTF-8 text, and unlike Windows-1252; name its code page "
                "with --encoding, such as cp1251 or gbk"
            )
        notes.add(f"{name} is not UTF-8 and was read as Windows-1252; --encoding names another.")
    encoding = fallback or "cp1252"
    if (row := _first_undecodable(data, encoding)) is not None:
        raise ValueError(f"{name}, row {row}: neither UTF-8 nor {encoding} text; pass --encoding")
    return encoding


def _first_undecodable(data: bytes, encoding: str) -> int | None:
    try:
        data.decode(encoding)
    except UnicodeDecodeError as error:
        return 1 + len(re.findall("\r\n?|\n", data[: error.start].decode(encoding, "replace")))
    return None


def _text_rows(
    name: str, data: bytes, encoding: str, delimiter: str, strict: bool
) -> Iterator[Row]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding)
    lines = (line.strip(" \n\ufeff\x1a") + "\n" for line in text)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise ValueError(
                f"{name}, row {number}: a quotation mark is misplaced or never closed ({error})"
            ) from None


def _extra(module: str, name: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(f"reading {name} needs {module}: pip install 'fom-gym[logs]'") from None


def _parquet(name: str, data: bytes) -> Any:
    arrow, parquet = _extra("pyarrow", name), _extra("pyarrow.parquet", name)
    try:
        return parquet.ParquetFile(io.BytesIO(data)).read().to_pandas(integer_object_nulls=True)
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(f"{name}: a damaged Parquet file: {error}") from None


def _sheets(name: str, data: bytes, chosen: str | None) -> list[Reading]:
    openpyxl = _extra("openpyxl", name)
    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(f"{name}: not a readable .xlsx workbook: {error}") from None
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if chosen is not None and chosen not in sheets:
        raise ValueError(f"{name}: {unknown('--sheet', chosen, sheets)}")
    return [
        Reading(list(islice(_sheet_rows(sheet), HEAD)), _sheet_rows(sheet), sheet=title)
        for title, sheet in sheets.items()
        if chosen in (None, title)
    ]


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers record too small a size, which would cut rows off
    for number, cells in enumerate(sheet.iter_rows(), 1):
        yield number, [_shown(cell) for cell in cells]


def _shown(cell: Any) -> str:
    """Give a cell's text, with the leading zeros that a format such as 000 shows."""
    text = as_text(cell.value)
    if text.isdigit() and re.fullmatch("0+", cell.number_format or ""):
        return text.zfill(len(cell.number_format))
    return text
