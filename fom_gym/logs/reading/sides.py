"""A log whose sides come in two files, or have settings of their own. Each is read apart."""

import copy
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array, Bools, Ints
from ..notes import LogNotes, counted, first_few
from ..options import LogOptions, as_list, flag
from ..tables.columns import as_text, clean, factorize
from ..tables.file_formats import InputFile, open_input
from ..tables.header import has_column
from .filters import where_conditions
from .patience import LogPatience, read_patience
from .rows import ParsedRows, SideRows, read_rows

_OPTIONAL = ("date", "worth", "matched")  # a side may go without these
_BY_SIDE = ("time", "type", "position", "coordinates", "rating", "patience", *_OPTIONAL)


def log_files(log: Any) -> dict[str, Any]:
    """Give the one log under no name, or the two under those of their sides."""
    if not isinstance(log, list | tuple | Mapping):
        return {"": log}
    if isinstance(log, Mapping):
        named = [(clean(as_text(side)), file) for side, file in log.items()]
    else:
        named = list(map(_named_file, log, ["first", *["second"] * len(log)]))
    if len(named) == 1 and not isinstance(log, Mapping):
        return {"": log[0]}
    if len(named) != 2:
        raise ValueError(f"a log is one file or data frame, or one for each side; got {len(named)}")
    if len(files := dict(named)) == 1 or "" in files:
        raise ValueError("the two files' names do not tell their sides apart; write SIDE=FILE")
    return files


def _named_file(file: Any, default: str) -> tuple[str, Any]:
    if not isinstance(file, str | os.PathLike):
        return default, file
    side, _, path = str(file).partition("=")
    if path and not Path(file).exists():
        return clean(side), path
    return clean(re.sub(r"\.\w+(\.(gz|bz2|xz|zip))?$", "", Path(file).name)), file


def read_sides(log: Any, options: LogOptions, notes: LogNotes) -> ParsedRows:
    """Read one log or two, and check that there are two sides if there are any."""
    files = log_files(log)
    is_sided = len(files) == 2 or options.side is not None
    settings = {k: v for k in _BY_SIDE if (v := _by_side(k, getattr(options, k), is_sided))}
    named = list(dict.fromkeys(side for values in settings.values() for side in values))
    chosen: list[SideRows | None] = [None]
    if len(files) == 2:
        sides, logs, chosen = list(files), list(files.values()), list(map(SideRows, files))
    elif named:  # the file is read for the first side that is named, and again for the rest
        sides, logs = [*named, ""][:2], [files[""]] * 2
        chosen = [SideRows(named[0]), SideRows(named[0], others=True)]
    else:
        sides, logs = [""], [files[""]]
    owns = [_options_of(side, options, settings) for side in sides]
    sources = [open_input(each, "log", options, notes, is_log=True) for each in logs]
    if len(files) == 2:
        owns = _for_two_files(sources, owns, bool(settings), notes)
        chosen = chosen if owns[0].side is None else [None, None]
    pairs = zip(owns, chosen, strict=True)
    parts = [read_rows(sources.pop(0), own, notes, which) for own, which in pairs]
    rows = parts[0] if len(parts) == 1 else _joined(parts, len(files) == 1)
    for lines in (notes.lines, notes.warnings, notes.remarks):
        lines[:] = dict.fromkeys(lines)
    if is_sided:
        _check_sides(rows, named, notes)
    if options.queue is not None:
        found = _count_rows(rows, (key.queue for key in rows.keys))[1]
        notes.add(f"Only rows of one queue can match: {found}.")
    return rows


def _by_side(keyword: str, given: Any, is_sided: bool) -> dict[str, Any]:
    """Give the value for each side, from a mapping or from text such as driver=10min,rider=wait."""
    if isinstance(given, Mapping):
        if not is_sided:
            raise ValueError(f"{flag(keyword)} has a value for each side, which needs --side")
        return {clean(as_text(side)): value for side, value in given.items()}
    text = ",".join(map(str, given)) if isinstance(given, list) else given
    if not (is_sided and isinstance(text, str) and re.match("[^,=(]+=", text)):
        return {}
    parts = [part.partition("=") for part in re.split(r",(?=[^,=()]+=)(?![^(]*\))", text)]
    if len(found := {clean(side): value.strip() for side, _, value in parts}) < len(parts):
        raise ValueError(f"{flag(keyword)} names a side twice: {text!r}")
    return found


def _options_of(side: str, options: LogOptions, settings: dict[str, dict[str, Any]]) -> LogOptions:
    own: dict[str, Any] = {keyword: values.get(side) for keyword, values in settings.items()}
    for keyword, values in settings.items():
        if own[keyword] is None and keyword not in _OPTIONAL:
            lacking = f"the side {side!r}" if side else "the other side"
            raise ValueError(f"{flag(keyword)} names {first_few(values)}, but not {lacking}")
    patience = settings.get("patience", {})
    waits = [each for each in patience if isinstance(read_patience(patience[each]), str)]
    if waits and side not in waits:  # these concern the other side's column
        own = {"matched": None, "patience_unit": None} | own
    if own.get("matched", "") is None:
        own["matched_value"] = None
    return replace(options, **own)


def _for_two_files(
    sources: list[InputFile], owns: list[LogOptions], has_settings: bool, notes: LogNotes
) -> list[LogOptions]:
    """Give each file's options, except those that name a column of the other file alone."""

    def having(column: Any) -> list[bool]:
        pairs = zip(sources, owns, strict=True)
        return [isinstance(column, str) and has_column(s, own.time, column) for s, own in pairs]

    def lacks(place: int, keyword: str, column: Any) -> bool:
        if absent := having(column) == [place == 1, place == 0]:
            name = sources[place].name
            notes.state(f"{name} has no column {column!r}, so {flag(keyword)} concerns the other.")
        return absent

    if (side := owns[0].side) is not None and not (any(having(side)) or str(side).isdecimal()):
        notes.state(f"Neither file has the column {side!r} that --side names.")
        side = None
    if side is None:
        notes.state("Each file is a side, so two rows of one file never match.")
    elif has_settings:
        raise ValueError("with two files, SIDE=VALUE names a file, so leave --side out")
    found = []
    for place, own in enumerate(owns):
        where = zip(as_list(own.where), where_conditions(own), strict=True)
        changes: dict[str, Any] = {"side": side}
        changes["where"] = [text for text, each in where if not lacks(place, "where", each.column)]
        if lacks(place, "worth", own.worth):
            changes["worth"] = None
        if lacks(place, "matched", own.matched):
            changes["matched"] = changes["matched_value"] = None
        found.append(replace(own, **changes))
    return found


def _joined(parts: list[ParsedRows], is_one_file: bool) -> ParsedRows:
    """Put the two sides' rows together: in the file's order, or one file after the other."""
    tables = [part.table for part in parts]
    if tables[0].clock != tables[1].clock:
        raise ValueError(
            f"{tables[0].name} has times {tables[0].clock} on one side, but {tables[1].name} has "
            f"times {tables[1].clock} on the other; pass --timezone"
        )
    numbers = np.concatenate([table.numbers for table in tables])
    order = np.argsort(numbers, kind="stable") if is_one_file else slice(None)

    def join(arrays: Iterable[Array]) -> Array:
        return np.concatenate(list(arrays))[order]

    table = copy.copy(tables[0])
    table.name = " and ".join(dict.fromkeys(each.name for each in tables))
    table.numbers, table.good = numbers[order], join(each.good for each in tables)
    table.digests = join(each.digests + place for place, each in enumerate(tables))
    keys = sorted({*parts[0].keys, *parts[1].keys})
    index = {key: x for x, key in enumerate(keys)}
    first, second = (part.patience for part in parts)
    patience = LogPatience(first.given, None, join([first.matched, second.matched]))
    if first.given is None or first.given != second.given:
        laws = {p.keys[p.types[p.table.good.argmax()]].side: p.patience.given for p in parts}
        by_side = {side: law for side, law in laws.items() if law is not None}
        if by_side or first.waits is not None:
            waits = (
                np.full(len(p.matched), np.nan) if p.given else p.waits for p in (first, second)
            )
            patience = LogPatience(None, join(map(np.asarray, waits)), patience.matched, by_side)
    return ParsedRows(
        table,
        join(part.instants for part in parts),
        join(part.local for part in parts),
        np.concatenate([part.days for part in parts]),
        keys,
        join(np.array([index[key] for key in part.keys])[part.types] for part in parts),
        list(map(join, zip(parts[0].features, parts[1].features, strict=True))),
        patience,
    )


def _count_rows(rows: ParsedRows, labels: Iterable[str]) -> tuple[dict[str, int], str]:
    """Count the good rows under each of the types' labels, and list the first few."""
    names, label_of = factorize(labels)
    counts = np.bincount(label_of[rows.types[rows.table.good]], minlength=len(names))
    sizes = {name: size for name, size in zip(names, counts.tolist(), strict=True) if size}
    return sizes, first_few(sizes, 10, lambda name: f"{name!r} ({counted(sizes[name], 'row')})")


def _check_sides(rows: ParsedRows, named: list[str], notes: LogNotes) -> None:
    sizes, found = _count_rows(rows, (key.side for key in rows.keys))
    if len(sizes) != 2:
        way_out = "; --where chooses two, and --queue keeps unlike rows apart" * (len(sizes) > 2)
        raise ValueError(f"{rows.table.name}: --side needs two values, but has {found}{way_out}")
    if unknown := [side for side in named if side not in sizes]:
        raise ValueError(f"{rows.table.name}: no side is named {unknown[0]!r}; they are {found}")
    notes.add(f"Only rows of different sides can match: {found}.")


def note_lone_sides(on_one: Bools, bounds: Ints, notes: LogNotes) -> None:
    """Warn if the sides seldom meet, as with two months' files, or clocks in different units."""
    sizes = np.diff(bounds)
    lone = np.add.reduceat(on_one, bounds[:-1]) % sizes == 0
    if 2 * sizes[lone].sum() > len(on_one):
        notes.warn(
            f"Only one side arrives in {lone.sum():,} of {counted(len(sizes), 'episode')}, so "
            "nobody can match there. Two files are two sides; join parts of one log in one file."
        )
