"""A report as flat rows, for a CSV file."""

import math
from collections.abc import Mapping
from typing import Any

from ...kit.estimates import Estimate
from .figures import BASELINE, PolicyResult, ReportFigures


def report_rows(figures: ReportFigures) -> list[dict[str, Any]]:
    """Give a row for each policy, failed ones too."""
    record, results = figures.record, figures.results
    shared = {
        "episodes": len(figures.opt),
        "mean_opt": float(figures.opt.mean()),
        "lp": record.lp,
        "seed": record.seed,
        "trace_seeds": " ".join(map(str, record.trace_seeds or [])),
        "instance_fingerprint": record.instance.fingerprint,
        "versions": " ".join(f"{name}={number}" for name, number in record.versions.items()),
        "format_version": record.version if record.version > 2 else 2 if figures.ceiling else 1,
    }
    rows, any_announce = [], any(result.announce for result in results.values())
    for name in [*results, *record.failures]:
        result = results.get(name)
        row = {"instance": record.name, "policy": name} | _cells(figures, name) | shared
        if record.wait_unit:
            row |= _wait_cells(result) | {"wait_unit": record.wait_unit}
        if any(each.overruled for each in results.values()):
            row |= _spread({"overruled": result and result.overruled})
        if record.computed_ceiling:
            row["ceiling_kind"] = record.computed_ceiling.kind
        rows.append(row | ({"announce": result and result.announce} if any_announce else {}))
    return rows


def _cells(figures: ReportFigures, name: str) -> dict[str, Any]:
    result, baseline = figures.results.get(name), figures.results.get(BASELINE)
    estimates: dict[str, Any] = {
        "ecr": result and result.ratio,
        "vs_sam": result and baseline and figures.lead(result, baseline),
        "lp_ratio": result and result.lp_ratio,
    }
    if bound := figures.ceiling:
        is_bounded = not (result and result.announce)
        estimates["ceiling"] = is_bounded and Estimate(bound.ratio, bound.ci)
        estimates["to_ceiling"] = result and result.to_ceiling
    return _spread(estimates) | {
        "guarantee": result and result.guarantee.value,
        "guarantee_note": result and result.guarantee.note,
        "clears_guarantee": result and result.clears,
        "mean_reward": result and float(result.rewards.mean()),
        "invalid_actions": result and sum(result.outcome.invalid_actions),
        "seconds": result and result.seconds,
        "pairs": result and result.pairs,
        "slots": result and result.slots,
        "failure": None if result else figures.record.failures[name].describe(name),
    }


def _wait_cells(result: PolicyResult | None) -> dict[str, Any]:
    high = result.wait_p90 if result else None
    cells = _spread({key: getattr(result, key, None) for key in ("share_matched", "mean_wait")})
    return cells | {"wait_p90": None if high is None or math.isnan(high) else high}


def _spread(estimates: Mapping[str, Any]) -> dict[str, Any]:
    """Give each estimate three cells: its value and its interval's ends."""
    cells = {}
    for column, estimate in estimates.items():
        numbers = (estimate.value, *estimate.ci) if estimate else (math.nan,) * 3
        for suffix, number in zip(("", "_low", "_high"), numbers, strict=True):
            cells[column + suffix] = None if math.isnan(number) else number
    return cells
