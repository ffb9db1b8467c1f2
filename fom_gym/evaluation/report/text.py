"""The sentences under a report's table: its warnings and its notes."""

import re
import textwrap
from collections.abc import Callable, Collection, Iterator, Mapping
from statistics import fmean

from ..._terminal import for_console
from ...kit.estimates import Estimate
from ...theory.guarantee import GuaranteeSource
from .figures import PolicyResult, ReportFigures
from .remarks import Remark, RemarkKind
from .verdict import listed

WIDTH = 100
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
_FEW_EPISODES = 10
_CAUTIONS = (RemarkKind.THIN_MARKET, RemarkKind.POOR_FIT, RemarkKind.LOG)
_MEAN_PLANNERS = re.compile(r"\b(SAM|BAT|RCP|COLLINA)\b")


def paragraph(text: str, first: str = "", rest: str = "") -> str:
    """Wrap a text, with these indents. A flag or a path stays whole."""
    wrapper = textwrap.TextWrapper(
        WIDTH, first, rest, break_long_words=False, break_on_hyphens=False
    )
    return wrapper.fill(for_console(text))


def apart(
    names: Collection[str], announce: Callable[[str], bool]
) -> list[tuple[list[str], list[str]]]:
    """Give the heading's lines and the names of each table: those told who is leaving come last."""
    told = [name for name in names if announce(name)]
    others = [name for name in names if name not in told]
    return [([], others)] * bool(others or not told) + [([ANNOUNCED], told)] * bool(told)


def report_warnings(figures: ReportFigures) -> Iterator[str]:
    """Give all that may make a figure wrong or misleading."""
    record = figures.record
    for name, failure in record.failures.items():
        yield f"FAILED: {failure.describe(name)}"
    yield from map(str, filter(_warns, record.remarks))
    yield from notes_on_play(figures.results)
    for name, result in figures.results.items():
        if figures.has_guarantees and result.guarantee.value and result.clears is False:
            yield f"{name} is BELOW its guarantee: the horizon may be too short for its proof."


def _warns(remark: Remark) -> bool:
    return remark.kind.is_warning or remark.kind in _CAUTIONS


def report_notes(figures: ReportFigures, details: bool) -> Iterator[str]:
    """Give what is needed to read the short table, or with ``details`` all there is to say."""
    record, results = figures.record, figures.results.values()
    yield from _legend(figures, details)
    if details or record.trace_seeds is not None:
        yield from dict.fromkeys(_guarantees(figures, details))  # SAM may have none twice over
    if bound := figures.ceiling:
        if details or all(result.announce for result in results):
            ratio = Estimate(bound.ratio, bound.ci)
            yield _CEILINGS[bound.kind].format(ratio=ratio, value=bound.value)
        if any(result.announce for result in results):
            yield "The ceiling does not bound a policy that is told who is leaving."
    if details and record.trace_seeds is None:
        yield "The LP and any guarantee describe the instance, which given traces need not follow."
        if any(result.lp_ratio.value > 1 for result in results):
            yield (
                "A ratio to the LP above 1 means that these traces offer more or better pairs "
                "than the instance does on average. Far above 1, the model fits them poorly: go "
                "by the ratio to OPT."
            )
    yield from _guards(figures)
    planners = [name for name, r in figures.results.items() if _MEAN_PLANNERS.search(r.description)]
    is_scheduled = any(each.kind is RemarkKind.SCHEDULE for each in record.remarks)
    if planners and is_scheduled and not details:
        plan = "plan" if planners[1:] else "plans"
        yield f"Demand varies over the day, but {listed(planners)} {plan} for its mean."
    in_details = RemarkKind.NO_LP, RemarkKind.UNIT, RemarkKind.SCHEDULE
    remarks = [each for each in record.remarks if details or each.kind not in in_details]
    yield from (str(remark) for remark in remarks if not _warns(remark))
    if details:
        said = {remark.detail for remark in remarks}
        yield from (note for note in record.notes if note not in said)
    else:
        more = "how the log was read" if record.notes else "more figures"
        yield f"For {more}, add --details or print report.text(details=True)."


def _legend(figures: ReportFigures, details: bool) -> Iterator[str]:
    record, results = figures.record, figures.results.values()
    if len(figures.opt) == 1:
        yield "One episode gives no interval."
    elif figures.opt.any():
        paired = " Differences are paired: all play the same traces." * (len(results) > 1)
        wider = (
            f" Those from the best have wider intervals, since it was picked among {len(results)}."
            + " More episodes or fewer policies narrow them." * (len(figures.opt) < _FEW_EPISODES)
        )
        yield f"± gives the 95% interval.{paired}{wider * (len(results) > 2)}"
    if any(result.mean_wait for result in results):
        unit = "the instance's unit of time" if record.wait_unit == "time" else record.wait_unit
        yield f"The wait is the mean for those matched, in {unit}. It leaves out the unmatched."
    if not details and any(result.announce for result in results):
        yield "An announced policy is told who is leaving, so it knows more than the others."


def _guarantees(figures: ReportFigures, details: bool) -> Iterator[str]:
    bound, results = figures.record.guarantee, figures.results
    if details or figures.has_guarantees:
        yield (
            "A guarantee is a proven floor on the expected ratio. A policy without one may earn "
            "nothing in another market, and fom-gym stress searches for such a market."
        )
    sources = {result.guarantee.source for result in results.values()}
    if details or GuaranteeSource.THEOREM_4_6 in sources:
        if bound.value is None:
            yield f"No guarantee for SAM: {bound.note}."
        else:
            yield f"SAM's guarantee is {bound.value:.4f} ({bound.note})."
    for name, result in results.items():
        value, note = result.guarantee
        if result.guarantee.source is GuaranteeSource.OTHER:  # SAM's line covers Theorem 4.6
            claim = f"No guarantee for {name}" if value is None else f"{name}'s guarantee"
            yield f"{claim}: {note}."
    low = [name for name, r in results.items() if r.clears is False and not r.guarantee.value]
    if low and figures.record.trace_seeds is not None:
        yield f"{listed(low)} fell below SAM's guarantee of {bound.value:.4f} here."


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


def notes_on_play(results: Mapping[str, PolicyResult]) -> Iterator[str]:
    """Name the policies that chose illegal actions, or did not see all who waited."""
    crowded: dict[int, dict[str, int]] = {}
    for name, result in results.items():
        if invalid := sum(result.outcome.invalid_actions):
            yield f"{name} chose {invalid:,} illegal actions, which acted as waiting."
        if steps := sum(result.outcome.crowded_steps):
            crowded.setdefault(result.slots, {})[name] = steps
    for slots, counts in crowded.items():
        whose, most = ("its", "") if len(counts) == 1 else ("their", "up to ")
        yield (
            f"{listed(list(counts))} had participants outside {whose} {slots} slots at "
            f"{most}{max(counts.values()):,} steps."
        )
