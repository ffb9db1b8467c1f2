"""A report as text."""

import math
import textwrap
from collections.abc import Callable, Collection, Iterator, Mapping
from statistics import fmean

from ..._terminal import for_console, text_table
from ...kit.estimates import Estimate
from ...theory.guarantee import GuaranteeSource
from .figures import BASELINE, PolicyResult, ReportFigures

ANNOUNCED = "With announced departures: these policies are told who is leaving, and so know more"
_CEILINGS = {
    "exact": (
        "Ceiling: the best online policy averages exactly {value:.6g} an episode, which is {ratio} "
        "of the sampled OPT. To ceiling is that policy's lead on the same traces."
    ),
    "proven": (
        "Ceiling: it is proven that no online policy averages more than {value:.6g} an episode, "
        "which is {ratio} of the sampled OPT. To ceiling is the most that a policy leaves to win."
    ),
    "sampled": (
        "Ceiling: no online policy averages more than {ratio} of OPT, a bound estimated by "
        "sampling. To ceiling is the most that a policy leaves to win. It is measured net of luck, "
        "so it differs a little from the difference of the two ratios."
    ),
}


def report_text(figures: ReportFigures) -> str:
    """Give the title, a row for each policy, and the notes needed to read them."""
    record, results = figures.record, figures.results
    low, high = min(record.arrivals), max(record.arrivals)
    arrivals = f"{low}" if low == high else f"{low} to {high}"
    source = "given traces" if record.trace_seeds is None else f"seed {record.seed}"
    count = len(figures.opt)
    title = (
        f"{for_console(record.name)}: {count} episode{'s' * (count > 1)} of {arrivals} arrivals, "
        f"{source}\nMean hindsight optimum (OPT) {figures.opt.mean():.6g}, "
        f"found in {record.opt_seconds:.2f} s"
    )
    if record.lp is not None:
        title += f"; LP {record.lp:.6g}"
    notes = map(paragraph, _notes(figures))
    tables = []
    for heading, names in apart(results, lambda name: results[name].announce):
        tables += [*heading, _table(figures, names), "", *_service(figures, names)]
    unit = "the instance's unit of time" if record.wait_unit == "time" else record.wait_unit
    legend = for_console(f"A wait runs from arrival to match, for those matched, in {unit}.")
    has_waits = any(result.mean_wait for result in results.values())
    return "\n".join([title, "", *tables, *[legend] * has_waits, *notes])


def paragraph(text: str) -> str:
    return textwrap.fill(for_console(text), 88)


def apart(
    names: Collection[str], announce: Callable[[str], bool]
) -> list[tuple[list[str], list[str]]]:
    """Give the heading's lines and the names of each table: those told who is leaving come last."""
    told = [name for name in names if announce(name)]
    others = [name for name in names if name not in told]
    return [([], others)] * bool(others or not told) + [([ANNOUNCED], told)] * bool(told)


def _table(figures: ReportFigures, names: list[str]) -> str:
    results = [figures.results[name] for name in names]
    columns = {"Policy": names, "Ratio to OPT": [f"{r.ratio}" for r in results]}
    if sam := figures.results.get(BASELINE):
        columns["vs SAM"] = ["" if r is sam else f"{figures.lead(r, sam):+.3f}" for r in results]
    if figures.record.lp is not None:
        columns["Ratio to LP"] = [f"{r.lp_ratio}" for r in results]
    bounds = [r.guarantee.value for r in results]
    columns["Guarantee"] = ["none" if bound is None else f"{bound:.4f}" for bound in bounds]
    if figures.record.trace_seeds is not None and not all(math.isnan(r.ci[1]) for r in results):
        columns["Its worst case"] = list(map(_conclusion, results))
    if figures.ceiling and not any(r.announce for r in results):
        columns["To ceiling"] = [f"{r.to_ceiling}" for r in results]
    columns["Seconds"] = [f"{r.seconds:.2f}" for r in results]
    return text_table(list(columns), zip(*columns.values(), strict=True))


def _service(figures: ReportFigures, names: list[str]) -> list[str]:
    """Give the table of whom each policy serves, if the report has the figures."""
    rows = []
    for name in names:
        result = figures.results[name]
        if (wait := result.mean_wait) and (high := result.wait_p90) is not None:
            decimals = max(2 - math.floor(math.log10(wait.value)), 0) if wait.value > 0 else 0
            waits = ["-" if math.isnan(high) else f"{each:.{decimals}f}" for each in (wait, high)]
            rows.append((name, result.share_matched, *waits))
    header = ["Policy", "Share matched", "Mean wait", "90th percentile"]
    return [text_table(header, rows), ""] if rows else []


def _conclusion(result: PolicyResult) -> str:
    """Say what one instance shows of a competitive ratio: only that it is no higher."""
    is_proven = result.guarantee.value is not None
    if result.clears is False:
        return "BELOW its guarantee" if is_proven else "below SAM's guarantee"
    return f"{'' if is_proven else 'unproven, '}at most {math.ceil(result.ci[1] * 1000) / 1000:.3f}"


def _guarantees(figures: ReportFigures) -> Iterator[str]:
    bound = figures.record.guarantee
    if bound.value is None:
        yield f"No guarantee for SAM: {bound.note}."
    else:
        yield f"SAM's guarantee is {bound.value:.4f} ({bound.note})."
    for name, result in figures.results.items():
        value, note = result.guarantee
        if result.guarantee.source is GuaranteeSource.OTHER:  # SAM's line covers Theorem 4.6
            claim = f"No guarantee for {name}" if value is None else f"{name}'s guarantee"
            yield f"{claim}: {note}."


def _guards(figures: ReportFigures) -> Iterator[str]:
    for policy in figures.record.policies:
        result = figures.results[policy.name]
        if not (policy.guard and result.overruled):
            continue
        by, floor = " or ".join(policy.guard.references), fmean(policy.guard.floors)
        share = f"{result.overruled:.2%}"
        note = f"The guard overruled {policy.name} at {share} of the steps, to keep up with {by}."
        if figures.record.trace_seeds is None:
            note += (
                f" On any trace it keeps a floor, from what {by} earns in the shadow market: here "
                f"{result.rewards.mean():.6g} an episode against a floor of {floor:.6g}. With "
                f"fixed sojourns that is {by}'s own play. Otherwise some waits in it are drawn."
            )
        yield note


def _notes(figures: ReportFigures) -> Iterator[str]:
    if not figures.opt.any():
        yield "The optimum is 0 in every episode, so the ratio to it is undefined."
    elif len(figures.opt) == 1:
        yield "One episode gives no interval."
    else:
        yield "± gives the 95% interval. Differences are paired: all play the same traces."
    yield from dict.fromkeys(_guarantees(figures))  # SAM may have no guarantee twice over
    yield (
        "A ratio on one instance is no worst-case bound. An unproven policy may earn nothing on "
        "another, and fom-gym stress searches for it."
    )
    if bound := figures.ceiling:
        ratio = Estimate(bound.ratio, bound.ci)
        yield _CEILINGS[bound.kind].format(ratio=ratio, value=bound.value)
        if any(result.announce for result in figures.results.values()):
            yield "The ceiling does not bound a policy that is told who is leaving."
    if figures.record.trace_seeds is None:
        yield "The LP and any guarantee describe the instance, which given traces need not follow."
        if any(result.lp_ratio.value > 1 for result in figures.results.values()):
            yield (
                "A ratio to the LP above 1 means that these traces offer more or better pairs "
                "than the instance does on average. Far above 1, the model fits them poorly: go "
                "by the ratio to OPT."
            )
    yield from _guards(figures)
    yield from map(str, figures.record.remarks)
    yield from notes_on_play(figures.results)
    for name, failure in figures.record.failures.items():
        yield f"FAILED: {failure.describe(name)}"


def notes_on_play(results: Mapping[str, PolicyResult]) -> Iterator[str]:
    """Name the policies that chose illegal actions, or did not see all who waited."""
    for name, result in results.items():
        if invalid := sum(result.outcome.invalid_actions):
            yield f"{name} chose {invalid:,} illegal actions, which acted as waiting."
        if crowded := sum(result.outcome.crowded_steps):
            yield f"{name} had participants outside its {result.slots} slots at {crowded:,} steps."
