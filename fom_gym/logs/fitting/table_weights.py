"""What a table's entries mean for the log's types: pairs, pairs across the sides, or arcs."""

import numpy as np

from ..._arrays import Floats, Ints
from ..notes import LogNotes, counted, first_few
from ..options import LogOptions
from ..reading.type_keys import JOINER, TypeKey
from ..reading.weight_table import ARC_END, WeightEntries, read_weight_table, side_named
from ..tables.columns import loose_name


def table_weights(keys: list[TypeKey], options: LogOptions, notes: LogNotes) -> Floats:
    """Give the weights between the log's types. A pair that the table leaves out weighs 0."""
    names, sides = [key.own for key in keys], sorted({key.side for key in keys} - {""})
    entries = read_weight_table(set(names), sides, options, notes)
    if left := _first_side(entries.headings, sides):
        if options.directed:
            raise ValueError(
                f"--directed needs arcs both ways, but those of {entries.source} all start at the "
                f"side {left!r}; leave it out, or name the columns a and b"
            )
        entries = _across_sides(entries, left, sides[sides[0] == left])
        names = [key.side + JOINER + key.own for key in keys]
    elif not options.directed:
        if len({(key.side, key.own) for key in keys}) > len(set(names)):
            _check_repeated_names(entries, sides, notes)
        _warn_of_arcs(entries, bool(sides), notes)
    _check_agreement(entries, options.directed)
    distinct = list(dict.fromkeys(names))
    _compare_names(entries.source, distinct, entries.names, notes)
    index = {name: x for x, name in enumerate(distinct)}
    place = np.array([index.get(name, -1) for name in entries.names])
    x, y = place[entries.first], place[entries.second]
    used = (x >= 0) & (y >= 0)
    weights = np.zeros((len(index), len(index)))
    weights[x[used], y[used]] = entries.values[used]
    if options.directed:
        notes.add(f"{entries.source} holds arcs. A pair needs both, and earns their sum.")
        weights = (weights + weights.T) * ((weights > 0) & (weights.T > 0))
    else:
        weights[x[used], y[used]] = weights[y[used], x[used]] = entries.values[used]
    of_type = [index[name] for name in names]
    return weights if len(index) == len(names) else weights[np.ix_(of_type, of_type)]


def _first_side(headings: tuple[str, str], sides: list[str]) -> str:
    """Give the side of each entry's first name, if the headings tell it."""
    left, right = (side_named(heading, sides) for heading in headings)
    if left == right or (len(left + right) == 1 and headings[1]):  # as the side 1 in id_1,id_2
        return ""
    return left or sides[sides[0] == right]


def _across_sides(entries: WeightEntries, left: str, right: str) -> WeightEntries:
    """Put each name under the side that its column names."""
    names = [side + JOINER + name for side in (left, right) for name in entries.names]
    ends = np.stack([entries.first, entries.second + len(entries.names)])
    used, ends = np.unique(ends, return_inverse=True)
    return entries._replace(names=[names[x] for x in used], first=ends[0], second=ends[1])


def _one_way(entries: WeightEntries) -> tuple[Ints, int]:
    """Give the entries with no reverse of their weight, and count the pairs that have one."""
    rows = np.flatnonzero((entries.values > 0) & (entries.first != entries.second))
    x, y, size = entries.first[rows], entries.second[rows], len(entries.names)
    values = 1j * entries.values[rows].astype(np.float32)  # equal but for rounding
    mutual = np.isin(y * size + x + values, x * size + y + values)
    return rows[~mutual], int(mutual.sum()) // 2


def _check_repeated_names(entries: WeightEntries, sides: list[str], notes: LogNotes) -> None:
    """With a name on both sides, the entry 1,2 may or may not stand for 2,1 as well."""
    if not len(_one_way(entries)[0]):
        return
    found = f"{entries.source} does not say which side is which, and the log has names on both"
    way_out = (
        f"name an edge list's columns {sides[0]!r} and {sides[1]!r}, each over its own names, or "
        "put the side of a matrix's rows in its corner"
    )
    if sorted(map(str.lower, entries.headings)) != ["a", "b"]:
        raise ValueError(f"{found}; {way_out}. In columns a and b, a pair counts both ways round")
    are_ids = all(name.isdecimal() for name in entries.names)
    (notes.warn if are_ids else notes.state)(
        f"{found}, so each pair counts both ways round. If it should not, {way_out}."
    )


def _warn_of_arcs(entries: WeightEntries, has_sides: bool, notes: LogNotes) -> None:
    single, mutual = _one_way(entries)
    if not has_sides and any(map(ARC_END.search, entries.headings)):
        evidence = f"its header says {first_few(filter(None, entries.headings))}"
    elif 1 < len(single) <= 200 * mutual:  # more than a slip either way
        evidence = f"it lists {counted(mutual, 'pair')} both ways and {len(single):,} one way"
    else:
        return
    notes.warn(
        f"{entries.source} looks like a table of one-way arcs, since {evidence}, but each entry "
        "was read as a pair that can match. With --directed a pair needs both arcs"
        f"{'' if has_sides else ', and --side names two sides'}; if the entries are pairs, list "
        "each once in columns a and b."
    )


def _check_agreement(entries: WeightEntries, directed: bool) -> None:
    """Refuse a pair that has two different weights, whichever way round unless ``directed``."""
    source, _, names, first, second, values, rows = entries
    x, y = (first, second) if directed else (np.minimum(first, second), np.maximum(first, second))
    pairs = x * len(names) + y
    order = np.argsort(pairs, kind="stable")
    differs = np.abs(np.diff(values[order])) > 1e-12 * values[order][1:]
    clash = differs & (np.diff(pairs[order]) == 0)
    if clash.any():
        one, other = order[clash.argmax() :][:2]
        way_out = "weights are undirected, so give each pair one weight, or pass --directed"
        raise ValueError(
            f"{source}, row {rows[other]}: the pair {names[first[other]]!r}, "
            f"{names[second[other]]!r} weighs {values[other]}, but {values[one]} in row "
            f"{rows[one]}; {'give it one weight' if first[one] == first[other] else way_out}"
        )


def _compare_names(where: str, names: list[str], listed: list[str], notes: LogNotes) -> None:
    absent, spare = sorted(set(names) - set(listed)), sorted(set(listed) - set(names))
    if len(absent) == len(names):
        raise ValueError(
            f"{where}: none of its names ({first_few(spare)}) is a type of the log "
            f"({first_few(names)})"
        )
    alike = {loose_name(name): name for name in names}
    if near := [(name, alike[loose_name(name)]) for name in spare if loose_name(name) in alike]:
        notes.warn(
            f"Names in {where} resemble the log's, but are not the same: {first_few(near, 3)}."
        )
    if absent:
        count = counted(len(absent), "type")
        notes.warn(f"{where} lacks {count} of the log, left with no edges: {first_few(absent)}.")
    if spare:
        count = counted(len(spare), "type")
        notes.add(f"Left out {count} of {where} that the log never has: {first_few(spare)}.")
