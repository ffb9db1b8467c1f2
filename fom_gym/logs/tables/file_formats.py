"""Opening text files, archives, workbooks, Parquet and Feather files and data frames."""

import codecs
import csv
import importlib
import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ..._files import unknown
from ...model.labels import is_default
from ..notes import LogNotes, first_few
from ..options import LogOptions
from .columns import as_text, with_unit

Row = tuple[int, list[str]]  # its number as an editor or a spreadsheet shows it, and its cells
CellWriter = Callable[[Any], str]  # turns a typed cell into text
HEAD_ROWS = 200  # rows searched for the header
_DELIMITERS = "\t;,| "  # a comma comes late, since it may be a decimal mark
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh\d1AY&SY", "lzma": rb"\xfd7zXZ\0"}
_TABLES = r"\.(csv|tsv|gz|xlsx|parquet|feather|arrow)$"  # as against a README beside them

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class CandidateParse(NamedTuple):
    """One way to cut a source into rows: a text file by a delimiter, or a workbook's sheet."""

    head: list[Row]  # the first rows, read so leniently that a wrong delimiter raises nothing
    rows: Iterable[Row]  # all of them, from the top, to be read once
    delimiter: str = ""
    sheet: str = ""


class InputFile(NamedTuple):
    """An opened file or data frame. It has either ``parses`` or a ``frame``."""

    name: str
    is_log: bool  # as against a table of weights or zones
    parses: Sequence[CandidateParse] = ()
    frame: Any = None
    in_memory: bool = False  # the caller made the frame

    def flat_frame(self) -> Any:
        """Give the frame with its index as columns, if that has a name or may hold zones."""
        frame = self.frame
        named = any(name is not None and name not in frame.columns for name in frame.index.names)
        if named or not (self.is_log or is_default(frame.index)):
            return frame.reset_index(allow_duplicates=True)
        return frame

    def possible_headers(self) -> list[list[str]]:
        """Give every row that could be the header."""
        if self.frame is not None:
            return [list(map(str, self.flat_frame().columns))]
        return [cells for parse in self.parses for _, cells in parse.head]


def open_input(
    given: Any, role: str, options: LogOptions, notes: LogNotes, is_log: bool = False
) -> InputFile:
    """Open a path or a data frame. A file's content decides its format, not its name."""
    if not isinstance(given, str | os.PathLike):
        frame = given.to_pandas() if hasattr(given, "to_pandas") else given
        if not hasattr(frame, "iloc"):
            raise ValueError(f"{role} must be a path or a data frame, got {type(given).__name__}")
        frame = frame.to_frame() if frame.ndim == 1 else frame
        return InputFile(f"the {role} data frame", is_log, frame=frame, in_memory=True)
    sheet = options.sheet if is_log else None
    name, data = str(given), _decompressed(str(given), Path(given).read_bytes())
    if data.startswith(b"PK") and (member := _unzipped(name, data, sheet, notes)):
        data, sheet = _decompressed(name, member[1]), None if sheet == member[0] else sheet
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:100]):
        return InputFile(name, is_log, frame=_arrow(name, data, "Parquet"))
    if (
        data.startswith((b"ARROW1\0", b"FEA1\0", b"\xff\xff\xff\xff"))
        or data[:4] == data[-4:] == b"FEA1"
    ):
        return InputFile(name, is_log, frame=_arrow(name, data, "Feather"))
    if data.startswith(b"PK\x03\x04"):
        return InputFile(name, is_log, _sheets(name, data, sheet, with_unit if is_log else as_text))
    if (
        data.startswith((b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a"))
        or data[257:263] == b"ustar\0"
    ):
        raise ValueError(f"{name}: a Zstandard, 7z, RAR or tar archive; unpack it first")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{name}: an .xls or encrypted workbook; save it as .xlsx or CSV")
    encoding = _encoding(name, data, options.encoding, notes)
    parses = []
    for delimiter in _DELIMITERS:
        head = list(islice(_text_rows(name, data, encoding, delimiter, strict=False), HEAD_ROWS))
        rows = _text_rows(name, data, encoding, delimiter, strict=True)
        if delimiter != " " or _is_spaced([cells for _, cells in head if cells]):
            parses.append(CandidateParse(head, rows, delimiter))
    return InputFile(name, is_log, parses)


def _is_spaced(rows: list[list[str]]) -> bool:
    """Tell whether most rows have spaces, and no other delimiter but a comma within a number."""
    plain = [len(row) > 1 and not re.search(r"[\t;|]|\D,|,\D", " ".join(row)) for row in rows]
    return 2 * sum(plain) > len(rows)


def _decompressed(name: str, data: bytes) -> bytes:
    for module, start in _COMPRESSIONS.items():
        if re.match(start, data):
            try:
                return bytes(importlib.import_module(module).decompress(data))
            except Exception as error:  # each module has errors of its own
                raise ValueError(f"{name}: a damaged {module} file: {error}") from None
    return data


def _unzipped(
    name: str, data: bytes, chosen: str | None, notes: LogNotes
) -> tuple[str, bytes] | None:
    """Give the name and the content of the table in a zip archive, or nothing for other files."""
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [m for m in archive.namelist() if not re.search(r"(^|/)(\.|__MACOSX|$)", m)]
            if "[Content_Types].xml" in members:
                return None
            if "mimetype" in members:
                raise ValueError(f"{name}: an OpenDocument file; save it as .xlsx or CSV")
            tables = [m for m in members if m == chosen or Path(m).name == chosen]
            if chosen and not tables and not any(m.lower().endswith(".xlsx") for m in members):
                raise ValueError(f"{name}: {unknown('--sheet', chosen, members)}")
            tables = tables or [m for m in members if re.search(_TABLES, m.lower())] or members
            if len(tables) != 1:
                raise ValueError(
                    f"{name}: the archive holds {first_few(tables) or 'no file'}; zip one table "
                    "alone, or name a log's file with --sheet"
                )
            if len(members) > 1:
                notes.add(
                    f"{name}: read {tables[0]!r}, of the {len(members)} files in the archive."
                )
            named = chosen if chosen == Path(tables[0]).name else None
            return named or tables[0], archive.read(tables[0])
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        if name.lower().endswith(".xlsx"):
            return None
        raise ValueError(f"{name}: a damaged or encrypted zip archive: {error}") from None


def _encoding(name: str, data: bytes, fallback: str | None, notes: LogNotes) -> str:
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


def _import_extra(module: str, name: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(f"reading {name} needs {module}: pip install 'fom-gym[logs]'") from None


def _arrow(name: str, data: bytes, kind: str) -> Any:
    arrow, module = _import_extra("pyarrow", name), _import_extra(f"pyarrow.{kind.lower()}", name)
    try:
        if kind == "Parquet":
            table = module.ParquetFile(io.BytesIO(data)).read()
        elif data.startswith(b"FEA1"):
            table = module.read_table(io.BytesIO(data))
        else:
            opener = arrow.ipc.open_file if data.startswith(b"ARROW1") else arrow.ipc.open_stream
            table = opener(data).read_all()
        return table.to_pandas(integer_object_nulls=True)
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(f"{name}: a damaged {kind} file: {error}") from None


def _sheets(name: str, data: bytes, chosen: str | None, write: CellWriter) -> list[CandidateParse]:
    openpyxl = _import_extra("openpyxl", name)
    try:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(f"{name}: not a readable .xlsx workbook: {error}") from None
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if chosen is not None and chosen not in sheets:
        raise ValueError(f"{name}: {unknown('--sheet', chosen, sheets)}")
    return [
        CandidateParse(
            list(islice(_sheet_rows(sheet, write), HEAD_ROWS)),
            _sheet_rows(sheet, write),
            sheet=title,
        )
        for title, sheet in sheets.items()
        if chosen in (None, title)
    ]


def _sheet_rows(sheet: Any, write: CellWriter) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers record too small a size, which would cut rows off
    for number, cells in enumerate(sheet.iter_rows(), 1):
        yield number, [_shown(cell, write) for cell in cells]


def _shown(cell: Any, write: CellWriter) -> str:
    """Give a cell's text, with the leading zeros that a format such as 000 shows."""
    text = write(cell.value)
    if text.isdigit() and re.fullmatch("0+", cell.number_format or ""):
        return text.zfill(len(cell.number_format))
    return text
