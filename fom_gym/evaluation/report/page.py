"""A report laid out as text or HTML: the verdict, the table, the warnings and the notes."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from html import escape

from ..._files import printable
from ..._terminal import for_console, text_table
from ...kit.estimates import Estimate
from .figures import BASELINE, PolicyResult, ReportFigures
from .text import WIDTH, apart, paragraph, report_notes, report_warnings
from .verdict import lead_of, shown, verdict_lines

Columns = dict[str, list[str]]
_LEAST_NAME_WIDTH = 12


def report_text(figures: ReportFigures, details: bool) -> str:
    """With ``details``, the tables of every figure take the place of the short one."""
    tables = _full_tables(figures) if details else [_fitted(_main_columns(figures))]
    parts = [
        "\n".join(paragraph(line, "", "  ") for line in verdict_lines(figures)),
        paragraph(_caption(figures)) + "\n" + "\n\n".join(tables),
    ]
    for heading, lines in _lists(figures, details):
        parts.append("\n".join([heading, *(paragraph(line, "- ", "  ") for line in lines)]))
    return "\n\n".join(filter(None, parts))


def report_html(figures: ReportFigures) -> str:
    """Give the short report for a notebook. The classes keep MathJax off a ``$`` in a name."""

    def tagged(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag}>{escape(printable(text))}</{tag}>" for text in texts)

    columns = _main_columns(figures)
    rows = "".join(f"<tr>{tagged('td', row)}</tr>" for row in zip(*columns.values(), strict=True))
    lists = (f"<b>{title}</b><ul>{tagged('li', lines)}</ul>" for title, lines in _lists(figures))
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{tagged("div", [*verdict_lines(figures)])}'
        f"<table>{tagged('caption', [_caption(figures)])}"
        f"<thead><tr>{tagged('th', list(columns))}</tr></thead><tbody>{rows}</tbody></table>"
        f"{''.join(lists)}</div>"
    )


def _lists(figures: ReportFigures, details: bool = False) -> list[tuple[str, list[str]]]:
    lists = {"Warnings": [*report_warnings(figures)], "Notes": [*report_notes(figures, details)]}
    return [(heading, lines) for heading, lines in lists.items() if lines]


def _caption(figures: ReportFigures) -> str:
    record, count = figures.record, len(figures.opt)
    low, high = min(record.arrivals), max(record.arrivals)
    arrivals = f"{low}" if low == high else f"{low} to {high}"
    source = "given traces" if record.trace_seeds is None else f"seed {record.seed}"
    return f"{record.name}: {count} episode{'s' * (count > 1)} of {arrivals} arrivals, {source}"


def _main_columns(figures: ReportFigures) -> Columns:
    """Give the policies best first. A column that would say nothing is left out."""
    names = figures.ranked()
    results = [figures.results[name] for name in names]
    columns = {"Policy": list(map(figures.label, names))}
    columns["Ratio to OPT"] = [shown(r.ratio) for r in results]
    if len(names) > 1 and figures.opt.any():
        gains = (lead_of(figures, name, names[0]).gain for name in names[1:])
        columns["vs top row"] = ["", *(shown(gain, sign="+") for gain in gains)]
    if figures.has_guarantees:
        columns["Guarantee"] = list(map(_guarantee, results))
    return columns | _service_columns(results)


def _fitted(columns: Columns) -> str:
    """Lay a table out within ``WIDTH``, by continuing a long name on the lines below."""
    taken = sum(2 + max(map(len, map(for_console, [k, *v]))) for k, v in [*columns.items()][1:])
    rows: list[Sequence[str]] = []
    for name, *cells in zip(*columns.values(), strict=True):
        room = max(WIDTH - taken, _LEAST_NAME_WIDTH)
        first, *rest = textwrap.wrap(for_console(name), room, subsequent_indent=" ") or [""]
        rows += [[first, *cells], *([line] for line in rest)]
    return text_table(list(columns), rows)


def _full_tables(figures: ReportFigures) -> Iterator[str]:
    record, results = figures.record, figures.results
    lp = "" if record.lp is None else f"; LP {record.lp:.6g}"
    yield (
        f"Mean hindsight optimum (OPT) {figures.opt.mean():.6g}, "
        f"found in {record.opt_seconds:.2f} s{lp}"
    )
    for heading, names in apart(results, lambda name: results[name].announce):
        chosen = [results[name] for name in names]
        tables = [_ratio_columns(figures, chosen), _other_columns(figures, chosen)]
        yield "\n".join([*heading, "\n\n".join(_fitted({"Policy": names} | t) for t in tables)])


def _ratio_columns(figures: ReportFigures, results: list[PolicyResult]) -> Columns:
    columns = {"Ratio to OPT": [shown(r.ratio) for r in results]}
    if sam := figures.results.get(BASELINE):
        gains = ("" if r is sam else shown(figures.lead(r, sam), sign="+") for r in results)
        columns["vs SAM"] = list(gains)
    if figures.record.lp is not None:
        columns["Ratio to LP"] = [shown(r.lp_ratio) for r in results]
    if figures.ceiling and not any(r.announce for r in results):
        columns["To ceiling"] = [f"{r.to_ceiling}" for r in results]
    return columns | {"Seconds": [f"{r.seconds:.2f}" for r in results]}


def _other_columns(figures: ReportFigures, results: list[PolicyResult]) -> Columns:
    columns = {"Guarantee": list(map(_guarantee, results))}
    if figures.record.trace_seeds is not None and not all(math.isnan(r.ci[1]) for r in results):
        columns["Its worst case"] = list(map(_conclusion, results))
    if service := _service_columns(results):
        highs = (Estimate(r.wait_p90 or 0.0, (math.nan, math.nan)) for r in results)
        columns |= service | {"90th percentile": list(map(_wait, highs))}
    return columns


def _service_columns(results: list[PolicyResult]) -> Columns:
    """Reports of versions 1 and 2 have none."""
    shares = [shown(r.share_matched) for r in results if r.share_matched]
    waits = [_wait(r.mean_wait) for r in results if r.mean_wait]
    return {"Share matched": shares, "Wait if matched": waits} if shares else {}


def _guarantee(result: PolicyResult) -> str:
    return "none" if result.guarantee.value is None else f"{result.guarantee.value:.4f}"


def _wait(wait: Estimate) -> str:
    return "-" if math.isnan(wait.value) else shown(wait, 3, 0)


def _conclusion(result: PolicyResult) -> str:
    """Say what one instance shows of a competitive ratio: only that it is no higher."""
    is_proven = result.guarantee.value is not None
    if result.clears is False:
        return "BELOW its guarantee" if is_proven else "below SAM's guarantee"
    return f"at most {math.ceil(result.ci[1] * 1000) / 1000:.3f}"
