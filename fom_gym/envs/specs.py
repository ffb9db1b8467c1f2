"""An env's spec as JSON, when its keywords hold an instance or a generator."""

import pkgutil
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from gymnasium.envs.registration import EnvSpec

from ..model import convert
from ..model.instance import Instance, document_of


class InstanceSpec(EnvSpec):
    """A spec whose ``to_json`` writes out its instance, in a form that the env takes back."""

    def to_json(self) -> str:
        plain = _as(EnvSpec, self)
        plain.kwargs = self.kwargs | {"instance": _written(self.kwargs["instance"])}
        return plain.to_json()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and _as(EnvSpec, self) == _as(EnvSpec, other)


def _as(kind: type[EnvSpec], spec: EnvSpec) -> EnvSpec:
    return kind(**{each.name: getattr(spec, each.name) for each in fields(spec) if each.init})


class SerialisableSpec:
    """A mixin that keeps the spec that ``gym.make`` assigns as one that can be written as JSON."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        is_plain = spec is None or spec.kwargs.get("instance") is None
        self._spec = spec if spec is None or is_plain else _as(InstanceSpec, spec)


def _written(instance: Any) -> Any:
    if isinstance(instance, Instance):
        return document_of(instance)
    if isinstance(instance, Mapping):
        return instance
    name = f"{getattr(instance, '__module__', '')}:{getattr(instance, '__qualname__', '<')}"
    if "<" in name or name.startswith("__main__") or pkgutil.resolve_name(name) is not instance:
        raise ValueError(
            f"the instance generator {instance!r} cannot be written in a spec; define it at the "
            "top level of a module that can be imported"
        )
    return {"generator": name}


def read_instance(written: Mapping[str, Any]) -> Any:
    """Read what ``to_json`` wrote. A generator is imported by name, as an entry point is."""
    if written.keys() == {"generator"}:
        return pkgutil.resolve_name(written["generator"])
    with convert.read_file(written) as arguments:
        return Instance(**arguments)
