"""Each row's type, side and queue, and who can match whom."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Bools, Ints
from ..tables.columns import clean, factorize
from ..tables.input_table import InputTable

JOINER = " > "  # between the parts of a type from several columns


class TypeKey(NamedTuple):
    """A type of a log. A part that no flag asks for is empty."""

    name: str  # in the instance, where it shows the queue and the side
    queue: str
    side: str
    own: str  # from --type alone, as in a weight table

    @property
    def group(self) -> tuple[str, str]:
        return self.queue, self.side


def can_match(keys: Sequence[TypeKey]) -> Bools:
    """Tell which pairs of types share a queue and, if there are sides, differ in theirs."""
    queues, sides = factorize(k.queue for k in keys)[1], factorize(k.side for k in keys)[1]
    same_queue = queues[:, None] == queues
    return np.asarray(same_queue & (sides[:, None] != sides) if keys[0].side else same_queue)


def read_type_keys(
    table: InputTable, queue: list[str], side: list[str], own: list[str]
) -> tuple[list[TypeKey], Ints]:
    """Give the distinct types, sorted, and each row's, from the columns of each part."""
    roles = {"queue": queue, "side": side, "type": own}
    parts = [_read_joined(table, columns, role) for role, columns in roles.items()]
    extra = [column for column in queue + side if column not in own]
    names, types = _read_joined(table, extra + own, "type") if extra else parts[-1]
    rows = np.zeros(len(names), np.int64)
    rows[types] = np.arange(len(types))  # any row of each type
    texts = ([found[code] for code in codes[rows].tolist()] for found, codes in parts)
    return list(map(TypeKey, names, *texts)), types


def _read_joined(table: InputTable, keys: list[str], role: str) -> tuple[list[str], Ints]:
    if len(keys) == 1:
        return read_names(table, keys[0], role)
    names, types = [""], np.zeros(len(table.numbers), np.int64)
    for key in keys:
        parts, codes = read_names(table, key, role)
        # Quoting keeps ("a > b", "c") apart from ("a", "b > c").
        parts = [repr(part) if ">" in part or part[:1] in "'\"" else part for part in parts]
        pairs, types = np.unique(types * len(parts) + codes, return_inverse=True)
        starts = [name and name + JOINER for name in names]
        names = [starts[pair // len(parts)] + parts[pair % len(parts)] for pair in pairs.tolist()]
    order = sorted(range(len(names)), key=names.__getitem__)
    return [names[x] for x in order], np.argsort(order)[types]


def read_names(table: InputTable, key: str, role: str = "type") -> tuple[list[str], Ints]:
    """Give a column's distinct names, sorted, and each row's index among them."""
    names, codes = table.columns[key].distinct(clean)
    cause = f"gives no {role}"
    if table.in_memory:
        cause += " (pandas reads NA as missing unless keep_default_na=False)"
    table.reject(key, np.array([not name for name in names])[codes], cause)
    cause = "runs over several lines; a quotation mark may be unclosed"
    table.reject(key, np.array(["\n" in name for name in names])[codes], cause)
    return names, codes
