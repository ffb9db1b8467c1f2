"""Getting pieces to workers, so that each unpacks an instance or a policy once and keeps it."""

import secrets
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle  # type: ignore[import-untyped]
import numpy as np

from .._arrays import Array
from .origins import OUR_PACKAGES, environment, is_users, package_stamp
from .pieces import Piece, PolicyPiece, Result

_KEPT = {"instance": 2, "agent": 32}  # unpacked objects that a worker holds
_unpacked = threading.local()  # a Dask worker's threads must not share a policy


class Parcel(NamedTuple):
    """A pickled object. As an array, joblib and Ray share it between processes without copies."""

    label: str
    data: Array


class Order(NamedTuple):
    """The small part of a task: a piece without its instance and agent, and their labels."""

    place: int
    piece: Piece
    labels: dict[str, str]
    stamps: tuple[str, ...] | None  # what a worker on another machine must have installed


Task = tuple[Order, list[Array]]


def _parcel(value: Any) -> Parcel:
    return Parcel(secrets.token_hex(16), np.frombuffer(cloudpickle.dumps(value), np.uint8))


@contextmanager
def _users_code_by_value() -> Iterator[None]:
    """Send the code itself: a worker may lack the user's files, or have imported older ones."""
    taken = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and module.__name__ == name
        if name not in taken and is_users(name)
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class Packer:
    """Makes tasks of pieces. Policies are packed at once, before any has played."""

    def __init__(self, pieces: Iterable[Piece], remote: bool):
        agents = {id(p.agent): p.agent for p in pieces if isinstance(p, PolicyPiece)}
        self._agents: dict[int, Parcel] = {}
        with _users_code_by_value():
            for place, agent in agents.items():
                with suppress(Exception):  # it holds a lock, an open file or the like
                    self._agents[place] = _parcel(agent)
        self._instance: tuple[Any, Parcel] | None = None
        self._stamps = _stamps() if remote else None

    def can_send(self, piece: Piece) -> bool:
        return not isinstance(piece, PolicyPiece) or id(piece.agent) in self._agents

    def task(self, place: int, piece: Piece) -> Task:
        if self._instance is None or self._instance[0] is not piece.instance:
            with _users_code_by_value():  # for a sojourn distribution of the user's own
                self._instance = piece.instance, _parcel(piece.instance)
        parcels = {"instance": self._instance[1]}
        if isinstance(piece, PolicyPiece):
            parcels["agent"] = self._agents[id(piece.agent)]
        labels = {field: parcel.label for field, parcel in parcels.items()}
        blanks: dict[str, Any] = dict.fromkeys(parcels)
        order = Order(place, replace(piece, **blanks), labels, self._stamps)
        return order, [parcel.data for parcel in parcels.values()]


def _stamps() -> tuple[str, ...]:
    agents = OUR_PACKAGES[1]
    return environment() + ((package_stamp(agents),) if agents in sys.modules else ())


def run_order(order: Order, *payloads: Array) -> tuple[int, Result]:
    """Run a piece in a worker."""
    _check_stamps(order.stamps, len(environment()))
    parts = {}
    for (field, label), data in zip(order.labels.items(), payloads, strict=True):
        try:
            parts[field] = _unpack(field, label, data)
        except Exception as error:
            if field == "agent" and isinstance(order.piece, PolicyPiece):
                return order.place, order.piece.failure(error, 0, None)
            raise
    _check_stamps(order.stamps, None)  # an agent's package is imported by now
    return order.place, replace(order.piece, **parts).run()


def _check_stamps(expected: tuple[str, ...] | None, count: int | None) -> None:
    for theirs, ours in zip((expected or ())[:count], _stamps(), strict=False):
        if theirs != ours:
            raise RuntimeError(
                f"a worker has {ours}, but the sweep was started with {theirs}, so results "
                "could differ; install the same on both and restart the workers"
            )


def _unpack(field: str, label: str, data: Array) -> Any:
    kept = vars(_unpacked).setdefault(field, {})
    kept[label] = kept.pop(label) if label in kept else cloudpickle.loads(data.data)
    if len(kept) > _KEPT[field]:
        del kept[next(iter(kept))]
    return kept[label]
