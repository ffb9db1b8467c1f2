"""The columns that say how long each participant waited, and whether a match ended the wait."""

import re

import numpy as np

from ..._arrays import Bools, Floats
from ..durations import CLOCKS, UNIT_NAMES, UNIT_OF, UNITS, parse_duration, parse_short_clock
from ..notes import counted, first_few
from ..options import LogOptions, as_list
from ..tables.columns import as_text, by_shape, clean, named_unit
from ..tables.input_table import InputTable
from ..tables.numbers import is_numeric

_YES = {"1", "1.0", "true", "t", "yes", "y", "x", "matched", "wahr", "vrai", "ja", "oui"}
_NO = {"0", "0.0", "false", "f", "no", "n", "unmatched", "left", "falsch", "faux", "nein", "non"}


def read_waits(table: InputTable, key: str, numbers: Floats, options: LogOptions) -> Floats:
    """Give each row's wait in seconds. ``numbers`` has the cells that are plain numbers."""
    cells, codes = table.columns[key]
    stated = table.units[key]
    unit = options.patience_unit or (stated if stated in CLOCKS else UNIT_OF.get(stated))
    unsettled = ",." if table.delimiter == ";" else ","
    grouping = {",": ".", ".": ","}.get(table.decimal or "", unsettled)
    spelt, short = np.full((2, len(cells)), np.nan)
    for shape, places in by_shape(cells):
        if re.fullmatch(r"0+:00(?:[.,]0+)?", shape):
            short[places] = list(map(parse_short_clock, cells[places]))
        elif not is_numeric(shape):
            spelt[places] = [parse_duration(cell, grouping) for cell in cells[places]]
    spelt, short = spelt[codes], short[codes]
    if unit in CLOCKS:
        bare = np.where(numbers == 0, 0, short * CLOCKS[unit])
    else:
        bare = numbers * UNITS[unit or "s"]
        cause = (
            "may be minutes and seconds or hours and minutes; pass --patience-unit mm:ss or hh:mm"
        )
        if len(rows := np.flatnonzero(table.good & ~np.isnan(short))):
            raise ValueError(f"{table.at(key, rows[0])} {cause}")
    plain = bare[table.good & (bare >= 0)]
    if options.patience_unit and not len(plain) and table.good.any():
        raise ValueError(
            f"{table.at(key, int(table.good.argmax()))} is not written in --patience-unit {unit}, "
            "and nor is any other cell; waits that show their units need no flag"
        )
    waits = np.where(np.isnan(spelt), bare, spelt)
    form = unit if unit in CLOCKS else f"{UNIT_NAMES[unit or 's']} from 0"
    cause = f"is no wait: give {form}, h:mm:ss, or units as in 2min"
    table.reject(key, ~(waits >= 0) | np.isinf(waits), cause)
    if len(plain):
        _note_unit(table, key, unit, float(np.median(plain)))
    return waits


def _note_unit(table: InputTable, key: str, unit: str | None, median: float) -> None:
    read = f"The waits in column {key!r} were read as {UNIT_NAMES.get(unit or 's', unit)}"
    hint, evidence = named_unit(key), "its name suggests"
    if hint is None and table.time_unit:
        hint, evidence = table.time_unit, "the times are in"
    if unit is None and hint not in (None, "s"):
        table.notes.warn(
            f"{read}, though {evidence} {UNIT_NAMES[str(hint)]}; pass --patience-unit {hint}, or s "
            "if they are seconds."
        )
    else:
        table.notes.add(f"{read}, with a median of {median:,.6g} s; see --patience-unit.")


def read_matched(table: InputTable, options: LogOptions) -> Bools:
    """Tell which rows' waits a match ended."""
    key = options.matched
    if key is None:
        return np.zeros(len(table.numbers), np.bool_)
    marks, codes = table.columns[key].distinct(_mark)
    if options.matched_value is None:
        known = _YES | _NO | (set() if _NO.intersection(marks) else {""})
        cause = "is neither yes nor no; --matched-value names the texts that mark a match"
        table.reject(key, np.array([mark not in known for mark in marks])[codes], cause)
        return np.array([mark in _YES for mark in marks])[codes]
    chosen = set()
    for given in map(as_text, as_list(options.matched_value)):
        for value in [given] if _mark(given) in marks else given.split(","):
            if _mark(value) not in marks:
                raise ValueError(
                    f"{table.name}: no row has --matched-value {value!r} in column {key!r}, "
                    f"which holds {first_few(marks, 20)}"
                )
            chosen.add(_mark(value))
    sizes = np.bincount(codes[table.good], minlength=len(marks))
    others = [x for x in np.argsort(-sizes, kind="stable") if sizes[x] and marks[x] not in chosen]
    if others:
        shown = first_few(others, 20, lambda x: f"{marks[x]!r} ({counted(sizes[x], 'row')})")
        alike = any(re.match(rf"{re.escape(c)}\W", marks[x]) for x in others for c in chosen if c)
        (table.notes.warn if alike else table.notes.add)(
            f"These values of column {key!r} count as leaving unmatched: {shown}. "
            "--matched-value takes several that mark a match."
        )
    return np.array([mark in chosen for mark in marks])[codes]


def _mark(cell: str) -> str:
    return clean(cell).casefold()


def check_departures(table: InputTable, key: str, left: Bools, skipped: Bools) -> None:
    """Say so if the rows ``skipped`` for their wait are many of those who ``left`` unmatched."""
    lost, kept = int((left & skipped).sum()), int((left & table.good).sum())
    if not lost:
        return
    if not kept:
        raise ValueError(
            f"{table.name}: --skip-bad-rows left out every unmatched row ({lost:,}), for want of a "
            f"wait in column {key!r}, so no wait shows anyone's patience; give --patience as a "
            "duration or a distribution, without --matched"
        )
    if lost / (lost + kept) > 0.05 + skipped.sum() / (skipped | table.good).sum():
        table.notes.warn(
            f"--skip-bad-rows left out {lost:,} of the {lost + kept:,} unmatched rows for want of "
            "a wait, far more than their share, so the fitted patience is too long; --patience "
            "can give a duration or a distribution instead."
        )
