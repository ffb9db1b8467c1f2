"""An env's settings, recorded on its spaces so that a model that stores the spaces has them too.

The record is a plain dictionary in an attribute, which a space's equality ignores. Wrappers pass on
the space that they do not change, so both spaces have it.
"""

from dataclasses import fields
from typing import Any

from ..sim.settings import SETTING_NAMES, EnvSettings

FORMAT_VERSION = 1
_ATTRIBUTE = "fom_gym_settings"


def record_settings(settings: EnvSettings, *spaces: Any) -> None:
    """Record those that are not the default, so that a release without the others can read it."""
    values = ((each, getattr(settings, each.name)) for each in fields(settings))
    chosen = {each.name: value for each, value in values if value != each.default}
    for space in spaces:
        setattr(space, _ATTRIBUTE, {"version": FORMAT_VERSION, **chosen})


def recorded_settings(*spaces: Any) -> EnvSettings | None:
    """Read the first record that these spaces have."""
    record = dict(next(filter(None, (getattr(space, _ATTRIBUTE, None) for space in spaces)), {}))
    if not record:
        return None
    if (version := record.pop("version")) > FORMAT_VERSION:
        raise ValueError(f"the model's settings have version {version}; upgrade fom-gym")
    if later := sorted(record.keys() - SETTING_NAMES):
        raise ValueError(f"the model needs an env with the setting {later[0]}; upgrade fom-gym")
    return EnvSettings(**record)
