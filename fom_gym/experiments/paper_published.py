"""Comparing our ratios with a file of published ones."""

import csv
import math
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from statistics import fmean

from .._files import check_keys
from ..evaluation.report import Study
from ..scenarios.families import POINTS, Point
from .paper_setup import ResultTable

Published = dict[tuple[Point, str], float]


def read_published(path: Path, policies: Collection[str]) -> Published:
    """Read sojourn, parameter, density and a column for each policy. Blanks are skipped."""
    published: Published = {}
    with path.open(newline="", encoding="utf-8-sig") as file:
        reader = csv.reader(file)
        try:
            header = [column.strip() for column in next(reader, [])]
            check_keys(header, Point._fields, policies)
            if len(set(header)) < len(header):
                raise ValueError("a column appears twice")
            for cells in filter(None, reader):
                if len(cells) != len(header):
                    raise ValueError(f"it has {len(cells)} cells, and the header {len(header)}")
                _add_row(published, dict(zip(header, map(str.strip, cells), strict=True)))
        except (ValueError, csv.Error) as error:
            raise ValueError(f"{path}, line {max(reader.line_num, 1)}: {error}") from None
    if not published:
        raise ValueError(f"{path} holds no ratios")
    return published


def _add_row(published: Published, row: dict[str, str]) -> None:
    point = Point(row.pop("sojourn"), float(row.pop("parameter")), float(row.pop("density")))
    if point not in POINTS:
        raise ValueError(f"{point.name} is no point of Figure 1 or 2")
    for policy, text in row.items():
        if text and (point, policy) in published:
            raise ValueError(f"{point.name} appears twice")
        if text and not 0 <= float(text) <= 1:
            raise ValueError(f"{policy} must be a ratio from 0 to 1, got {text}")
        if text:
            published[point, policy] = float(text)


def comparison(study: Study, published: Published) -> ResultTable:
    """Average our ratio minus the published one, for each sojourn family and policy."""
    differences = defaultdict(list)
    for (point, policy), ratio in published.items():
        differences[point.sojourn, policy].append(study[point.name][policy].ecr - ratio)
    rows = [
        {
            "sojourn": sojourn,
            "policy": policy,
            "points": len(each),
            "mean_difference": fmean(each),
            "mean_absolute_difference": fmean(map(math.fabs, each)),
        }
        for (sojourn, policy), each in differences.items()
    ]
    return ResultTable("Our ratio minus the published one", rows, 2)
