"""Finding out which stored pieces are stale, by running a little of them again.

A piece's name cannot hold all that a user's code may read. So the pieces that one run stored of
one subject are reused only if a sample of them comes out the same on each case. Pieces of
different runs are checked apart, since the subject may have changed between those.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import NamedTuple

from .job import Job, Result, SpotCheck

RUN = "run"  # the key, in a stored result, of a label for the run that stored it
_MOST_CHECKED = 0.2  # of a case's pieces, where each gives little evidence


class CheckedPieces(NamedTuple):
    """The places of the pieces that must not be reused, and the results found on the way."""

    stale: list[int]
    unconfirmed: list[int]  # their check failed to run
    redone: dict[int, Result]


def check_pieces(
    jobs: Mapping[int, Job],
    stored: Mapping[int, Result],
    run: Callable[[Sequence[Job]], list[Result]],
) -> CheckedPieces:
    """Check the stored results, which are given by their jobs' places."""
    checks = {place: check for place in stored if (check := jobs[place].spot_check(stored[place]))}
    origins = {place: (check.subject, stored[place][RUN]) for place, check in checks.items()}
    sample = _sample(checks, origins)
    replayed = zip(sample, run([checks[place].job for place in sample]), strict=True)
    suspects = [place for place, result in replayed if result.get("plays") != checks[place].plays]
    # A part may play differently from its whole, as one episode does from a batch. So the whole
    # job decides: first one of each origin, which is enough if the subject has changed.
    redone: dict[int, Result] = {}
    changed, failing = set[Hashable](), set[Hashable]()
    for places in (list({origins[place]: place for place in suspects}.values()), suspects):
        open_places = [p for p in places if p not in redone and origins[p] not in changed | failing]
        for place, result in zip(open_places, run([jobs[p] for p in open_places]), strict=True):
            redone[place] = result
            if "failure" in result:
                failing.add(origins[place])
            elif result["plays"] != stored[place]["plays"]:
                changed.add(origins[place])
    stale = [place for place in checks if origins[place] in changed]
    unconfirmed = [place for place in checks if origins[place] in failing - changed]
    return CheckedPieces(stale, unconfirmed, redone)


def _sample(checks: Mapping[int, SpotCheck], origins: Mapping[int, Hashable]) -> list[int]:
    cases = defaultdict(list)
    for place in sorted(checks, key=lambda place: -checks[place].priority):
        cases[origins[place], checks[place].case].append(place)
    sample = []
    for places in cases.values():
        evidence = 0.0
        for place in places[: max(int(_MOST_CHECKED * len(places)), 1)]:
            if evidence < 1:
                sample.append(place)
                evidence += checks[place].evidence
    return sample
