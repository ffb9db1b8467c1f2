"""A report's answer: which policy is best, by how much, and whether that is beyond the noise.

The best of k policies was picked after the fact, so its lead is flattered by luck. Each interval
here is therefore one of k - 1 that hold together with 95% confidence, by Bonferroni's rule.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...kit.estimates import Estimate
from .figures import BASELINE, ReportFigures
from .remarks import RemarkKind

_LEVEL = 0.05
_ROUNDING = 1e-10  # of the optimum: a difference so small is a tie
_GREEDY = "GRD(zero_edges=False)"


class Lead(NamedTuple):
    """One policy's ratio minus another's. ``is_sure`` is None where the noise is unknown."""

    gain: Estimate
    is_sure: bool | None


def lead_of(figures: ReportFigures, best: str, other: str) -> Lead:
    """Compare two policies on the same traces, allowing for the choice of the first."""
    from scipy.special import stdtrit

    one, two = figures.results[best], figures.results[other]
    gain, episodes = figures.lead(one, two), len(figures.opt)
    told = sum(each.announce for each in figures.results.values())
    sizes = len(figures.results) - told, told
    choices = sizes[one.announce] - 1 if one.announce == two.announce else math.prod(sizes)
    level = _LEVEL / max(choices, 1)
    margin = gain.margin * stdtrit(episodes - 1, 1 - level / 2) / stdtrit(episodes - 1, 0.975)
    value = 0.0 if abs(gain.value) <= _ROUNDING else gain.value
    # The same gain in a few episodes shows no spread, yet a fair coin may do as much.
    is_unknown = math.isnan(margin) or (gain.margin <= _ROUNDING and 2.0 ** (1 - episodes) > level)
    is_sure = None if is_unknown else bool(abs(value) > margin)
    return Lead(Estimate(value, (value - margin, value + margin)), is_sure)


def shown(estimate: Estimate, digits: int = 0, decimals: int = 3, sign: str = "") -> str:
    """Give at least so many significant digits and decimals, and no interval where none exists."""
    if digits and (size := max(abs(estimate.value), estimate.margin)) > 0:
        decimals = max(digits - 1 - math.floor(math.log10(size)), decimals)
    return f"{estimate:{sign},.{decimals}f}".removesuffix(" ± n/a")


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def verdict_lines(figures: ReportFigures) -> Iterator[str]:
    """Judge the policies that know only the past, and then those who are told who is leaving."""
    ranked, results = figures.ranked(), figures.results
    untold = [name for name in ranked if not results[name].announce]
    if not figures.opt.any():
        yield "The optimum is 0 in every episode, so the ratio to it is undefined."
    else:
        yield from _judged(figures, untold, _baselines(figures))
        rivals = {name: f"the best of the others ({name})" for name in untold[:1]}
        yield from _judged(figures, ranked[len(untold) :], rivals)
    if failed := list(figures.record.failures):
        yield f"This leaves out {listed(failed)}, which failed."
    if figures.record.warnings:
        yield "These figures may be wrong: see the warnings."


def _baselines(figures: ReportFigures) -> dict[str, str]:
    """Find SAM and greedy by what they are, whatever the user named them."""
    kinds = {name: result.description for name, result in figures.results.items()}
    sams = sorted((n for n in kinds if kinds[n].startswith("SAM(")), key=lambda n: n != BASELINE)
    greedy = [name for name in kinds if kinds[name] == _GREEDY]
    found = dict.fromkeys(sams[:1], BASELINE) | dict.fromkeys(greedy[:1], "greedy")
    return {name: name if name == kind else f"{kind} ({name})" for name, kind in found.items()}


def _judged(figures: ReportFigures, names: list[str], rivals: dict[str, str]) -> Iterator[str]:
    """``names`` come best first. ``rivals`` gives the words for those to compare the best with."""
    if not names:
        return
    best, result = names[0], figures.results[names[0]]
    leads = {name: lead_of(figures, best, name) for name in [*names, *rivals]}
    tied = [name for name in names if leads[name].gain.value == 0]
    told = " told who is leaving" * result.announce
    ratio = f"{shown(result.ratio, 2)} of the hindsight optimum (OPT)"
    if len(names) == 1:
        yield f"{best}{told and f',{told},'} earns {ratio}."
    else:
        verb = "is the best" if len(tied) == 1 else "tie as the best"
        yield f"{listed(tied)} {verb} of {len(names)} policies{told}, with {ratio}."
    behind = names[len(tied) :]
    rivals = rivals | {n: f"the next best ({n})" for n in behind[:1] if n not in rivals}
    for name, words in rivals.items():
        if name not in tied:
            yield f"Gain over {words}: {_gain_in_words(figures, leads[name])}."
    close = [name for name in behind if name not in rivals and leads[name].is_sure is False]
    if close and leads[behind[0]].is_sure:  # it would otherwise seem sure to be the best
        yield f"The gain over {listed(close)} is within the noise."
    if (bound := figures.ceiling) and result.to_ceiling:
        yield (
            f"At most {shown(result.to_ceiling)} is left for any online policy to gain: the "
            f"ceiling is {shown(Estimate(bound.ratio, bound.ci))} ({bound.kind})."
        )


def _gain_in_words(figures: ReportFigures, lead: Lead) -> str:
    record, words = figures.record, f"{shown(lead.gain, 2)} of OPT"
    remarks = {remark.kind: remark.detail for remark in record.remarks}
    if record.trace_seeds is None:
        value, low, high = (each * figures.opt.mean() for each in (lead.gain.value, *lead.gain.ci))
        unit = remarks.get(RemarkKind.UNIT, "units of weight").removesuffix(".")
        words = f"{shown(Estimate(value, (low, high)), 3, 0)} {unit} an episode"
    if RemarkKind.RARE_MATCHES in remarks:
        return f"{words}, which rare matches leave unsure"
    if lead.is_sure is None:
        return f"{words}, from too few episodes to judge the noise"
    return f"{words}, {'beyond' if lead.is_sure else 'within'} the noise"
