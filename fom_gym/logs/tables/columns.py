"""Columns of text. A value that repeats is stored, and later parsed, about once."""

import datetime
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array, Ints
from ..durations import UNIT_OF

TEXT_DTYPE = np.dtypes.StringDType()
CHUNK = 50_000  # cells of a column that are held as Python strings at one time
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_DIGITS = str.maketrans("123456789", "0" * 9)


class TextColumn(NamedTuple):
    """Row i holds the trimmed text ``values[codes[i]]``. A value may be listed more than once."""

    values: Array
    codes: Array

    @classmethod
    def of(cls, cells: Sequence[str]) -> "TextColumn":
        values, codes = factorize(cells)
        return cls(np.array(list(map(str.strip, values)), TEXT_DTYPE), codes.astype(np.int32))

    @classmethod
    def of_series(cls, series: Any, write: Callable[[Any], str]) -> "TextColumn":
        """Write a pandas column as text, with nothing for a missing value."""
        if series.dtype.kind in "biufmM":
            codes, values = series.factorize(use_na_sentinel=False)
        else:
            codes, values = np.arange(len(series)), series
        texts = _iso_times(values) if hasattr(values, "tz") else map(write, values.tolist())
        pairs = zip(texts, values.isna().tolist(), strict=True)
        column = cls.of(["" if missing else text for text, missing in pairs])
        return cls(column.values, column.codes[codes])

    @classmethod
    def joined(cls, parts: Sequence["TextColumn"]) -> "TextColumn":
        starts = np.cumsum([0, *(len(part.values) for part in parts[:-1])]).tolist()
        codes = [part.codes + start for part, start in zip(parts, starts, strict=True)]
        return cls(np.concatenate([part.values for part in parts]), np.concatenate(codes))

    @property
    def cells(self) -> Array:
        return self.values[self.codes.astype(np.intp)]  # NumPy 2.0 garbles text by other indices

    def in_seconds(self) -> "TextColumn":
        """Drop the unit that ``with_unit`` gives a typed duration, where a number is wanted."""
        values = self.values
        if (spelt := np.strings.endswith(values, " s")).any():
            values = values.copy()
            values[spelt] = [value[:-2] for value in values[spelt].tolist()]
        return TextColumn(values, self.codes)

    def distinct(self, convert: Callable[[str], str]) -> tuple[list[str], Ints]:
        """Give the distinct values after ``convert``, sorted, and each row's index among them."""
        raw, codes = factorize(self.values)
        converted = list(map(convert, raw))
        index = dict(zip(sorted(set(converted)), count()))
        return list(index), np.array([index[value] for value in converted])[codes][self.codes]


def factorize(cells: Iterable[str]) -> tuple[list[str], Ints]:
    """Give the distinct cells in order of appearance, and each cell's index among them."""
    index: dict[str, int] = defaultdict(count().__next__)  # a new cell takes the next number
    codes = np.fromiter(map(index.__getitem__, cells), np.int64)
    return list(index), codes


def chunks(values: Array) -> Iterator[list[str]]:
    """Yield an array of text as lists of bounded size."""
    return (values[start : start + CHUNK].tolist() for start in range(0, len(values), CHUNK))


def by_shape(values: Array) -> list[tuple[str, Ints]]:
    """Group values that differ only in their digits. A shape has 0 for every digit.

    A column has few shapes, so its spelling is worked out once for each, not once for each row.
    """
    shapes, codes = factorize(chain.from_iterable(map(_shapes, chunks(values))))
    return list(zip(shapes, groups(codes, len(shapes)), strict=True))


def _shapes(values: list[str]) -> list[str]:
    shapes = "\n".join(values).translate(_DIGITS).split("\n")
    return shapes if len(shapes) == len(values) else [v.translate(_DIGITS) for v in values]


def groups(codes: Ints, size: int) -> list[Ints]:
    """Give the places of each code from 0 to ``size`` - 1."""
    ends = np.cumsum(np.bincount(codes, minlength=size))
    return np.split(np.argsort(codes, kind="stable"), ends[:-1])


def as_text(value: Any) -> str:
    """Write a typed value as text that reads back exactly."""
    if isinstance(value, str):
        return value
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, float | np.floating):
        return str(value).removesuffix(".0")
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value)


def with_unit(value: Any) -> str:
    """Write a log's typed value. A duration shows its unit, so that no flag can give it another."""
    return as_text(value) + " s" * isinstance(value, datetime.timedelta)


def _iso_times(times: Any) -> list[str]:
    """Write a pandas index of times in ISO form, many times faster than pandas does."""
    local = times.tz_localize(None)
    stamps = [stamp.replace("T", " ") for stamp in np.datetime_as_string(local.to_numpy()).tolist()]
    if times.tz is None:
        return stamps
    offsets = (local - times.tz_convert(None)).total_seconds().fillna(0)
    minutes = (offsets // 60).astype(int).tolist()
    zones = {m: f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in set(minutes)}
    return [stamp + zones[m] for stamp, m in zip(stamps, minutes, strict=True)]


def clean(text: str) -> str:
    """Drop padding and invisible marks, and compose accents, none of which a reader can see."""
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).replace("\xa0", " ").strip()


def fold_header(header: str) -> str:
    """Reduce a header to what is left when case and spacing are ignored."""
    return re.sub(r"[\s_-]+", " ", clean(header).casefold())


def split_camel_case(header: str) -> str:
    """Give "wait min" for "waitMin"."""
    return re.sub("(?<=[a-z])(?=[A-Z])", " ", header).lower()


def named_unit(header: str) -> str | None:
    """Give the unit of time that a name such as wait_minutes or minute_of_day suggests."""
    words = re.findall("[a-z0-9]+", re.sub("(of|per).(the.)?[a-z]+$", "", split_camel_case(header)))
    units = [UNIT_OF[word] for word in words if word in UNIT_OF and word not in ("m", "d")]
    return "s" if "s" in units else units[-1] if units else None


def loose_name(name: str) -> str:
    """Reduce a type's name so far that two spellings of one name are likely to meet."""
    return fold_header(unicodedata.normalize("NFKC", name)).rstrip(".").lstrip("0")
