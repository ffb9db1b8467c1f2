"""Families of instances, over which a policy's worst ratio is reported."""

from .._files import unknown
from ..model.instance import Instance
from . import DEFAULT, RECIPES, scenario

FAMILIES = ("scenarios",)


def family_instances(name: str) -> dict[str, Instance]:
    """Give a family's instances by name."""
    if name not in FAMILIES:
        raise ValueError(unknown("family", name, FAMILIES))
    return {each: scenario(each) for each in RECIPES if each != DEFAULT}
