"""Programs written against a release keep working. Never edit a record; add the next release's."""

import json

import pytest
import release_record
from support import ROOT

RELEASED = json.loads((ROOT / "tests" / "formats" / "release-0.1.0.json").read_text())


def accepts(now, then):
    """Tell whether every call that the released parameters took is still taken, alike."""
    if then is None or now is None:
        return then is now
    required = {name for name, _, default in then if default is None}  # these may gain a default
    now = [[name, kind, None if name in required else default] for name, kind, default in now]
    by_position = [each for each in then if each[1].startswith("POSITIONAL")]
    added = [each for each in now if each not in then]
    return (
        all(each in now for each in then)
        and now[: len(by_position)] == by_position
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


def test_every_released_name_takes_what_it_took():
    now = release_record.public_names()
    has_sb3 = "fom_gym.sb3" in release_record.MODULES
    names = {n: then for n, then in RELEASED["names"].items() if has_sb3 or ".sb3." not in n}
    assert [n for n, then in names.items() if n not in now or not accepts(now[n], then)] == []


def test_the_comparison_notices_a_break():
    then = release_record.parameters(lambda a, b=1, *, c=2: 0)
    assert accepts(release_record.parameters(lambda a, b=1, d=0, *, e=3, c=2: 0), then)
    assert accepts(release_record.parameters(lambda a=0, b=1, *, c=2: 0), then)
    for broken in (
        lambda a, b=2, *, c=2: 0,
        lambda a, d=0, b=1, *, c=2: 0,
        lambda a, b=1, *, c=2, d: 0,
        lambda a, b=1: 0,
    ):
        assert not accepts(release_record.parameters(broken), then)


@pytest.mark.parametrize("case", RELEASED["rollouts"])
def test_a_released_id_plays_as_it_did(case):
    assert release_record.rollout(*case.split()) == RELEASED["rollouts"][case]
