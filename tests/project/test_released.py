"""Programs written against a release keep working. Never edit a record; add the next release's."""

import json

import pytest
import release_record
from support import ROOT

RECORDS = {
    path.stem: json.loads(path.read_text())
    for path in sorted((ROOT / "tests" / "formats").glob("release-*.json"))
}


def recorded(title):
    cases = [each for record in RECORDS.values() for each in record.get(title, {}).items()]
    return [pytest.param(*case, id=case[0]) for case in cases]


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
    for record in RECORDS.values():
        names = {n: then for n, then in record["names"].items() if has_sb3 or ".sb3." not in n}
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


@pytest.mark.parametrize(("case", "digest"), recorded("rollouts"))
def test_a_released_id_plays_as_it_did(case, digest):
    assert release_record.rollout(*case.split()) == digest


@pytest.mark.parametrize(("case", "then"), recorded("summed rollouts"))
def test_a_released_id_plays_as_it_did_under_each_setting(case, then):
    digest, sums = release_record.summed_rollout(*case.split())
    assert digest == then[0]
    assert sums == pytest.approx(then[1], rel=1e-6)
