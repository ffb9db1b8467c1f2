"""The benchmark's tracks: the markets of each, and what its table says of them."""

from collections.abc import Sequence
from typing import NamedTuple

from .._files import unknown
from ..model.instance import Instance
from ..scenarios import scenario
from ..scenarios.small import unseen_markets

SCENARIOS = ("RidePooling", "RidePoolingMemoryless", "Matchmaking", "HeavyTail")
UNSEEN = "unseen"


class Track(NamedTuple):
    """A fixed set of markets, with published results."""

    name: str
    trained_on: Sequence[str]  # the names of a method's folders of runs
    summary: str

    @property
    def is_unseen(self) -> bool:
        """Whether one policy plays all the markets, scored against the best online policy."""
        return self.name == UNSEEN

    def markets(self) -> dict[str, Instance]:
        return unseen_markets() if self.is_unseen else {n: scenario(n) for n in self.trained_on}


TRACKS = {
    track.name: track
    for track in (
        Track("classic", SCENARIOS, "four scenarios in which timing and choice of partner matter"),
        Track(
            "hard",
            ("Reserve", "BloodBank", "Dispatch", "Freight"),
            "four scenarios in which scarce supply must be kept for rare, rich demand",
        ),
        Track(UNSEEN, (UNSEEN,), "one policy for 24 small markets on which it did not train"),
    )
}


def track_named(name: str) -> Track:
    if not (isinstance(name, str) and name in TRACKS):
        raise ValueError(unknown("track", name, TRACKS))
    return TRACKS[name]
