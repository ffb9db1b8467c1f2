"""An instance's constructor arguments to and from networkx graphs and JSON files."""

import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._arrays import Floats
from .._checks import finite_array, is_number
from .._files import PathLike, check_keys, read_document, unknown
from ..limits import check_limit
from . import scipy_forms
from .labels import by_label
from .schedule import Schedule
from .sojourn import Sojourn, is_stored_form
from .sojourn_files import to_json

FORMAT_VERSION = 3  # 2 adds encodings and 3 schedules; a file gets the lowest that holds it
Name = str | int


def as_name(name: Hashable) -> Name:
    """Keep an integer, and turn any other label into text."""
    is_integer = isinstance(name, int | np.integer) and not isinstance(name, bool)
    return int(name) if is_integer else str(name)  # type: ignore[call-overload]


def _edges(weights: Floats, names: Sequence[Name]) -> list[list[Any]]:
    rows, columns = np.nonzero(np.triu(weights))
    found = zip(rows.tolist(), columns.tolist(), weights[rows, columns].tolist(), strict=True)
    return [[names[x], names[y], weight] for x, y, weight in found]


def _accent_forms(name: Hashable) -> list[Hashable]:
    """Give a name with its accents composed and apart, which look the same in an editor."""
    if not isinstance(name, str):
        return []
    return [unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)]


def _matrix(edges: Any, names: Sequence[Hashable]) -> Floats:
    index = {form: x for x, name in enumerate(names) for form in _accent_forms(name)}
    index |= {name: x for x, name in enumerate(names)}
    weights = np.full((len(names), len(names)), -1.0)  # -1 marks a pair with no edge so far
    for edge in edges:
        if not isinstance(edge, list | tuple) or len(edge) != 3:
            raise ValueError(f"each of edges must be [name, name, weight], got {edge!r}")
        first, second, weight = edge
        for name in (first, second):
            if not isinstance(name, Hashable) or name not in index:
                raise ValueError(f"the edge {edge!r} names {name!r}, which is not a type")
        if not is_number(weight) or not 0 <= weight < np.inf:
            raise ValueError(f"the weight of the edge {edge!r} must be a finite number from 0")
        x, y = index[first], index[second]
        if weights[x, y] not in (-1, weight):
            raise ValueError(f"the edge {edge!r} is also given the weight {weights[x, y]}")
        weights[x, y] = weights[y, x] = weight
    np.maximum(weights, 0, out=weights)
    return weights


def _per_node(graph: Any, given: Any, field: str, attribute: str) -> Any:
    if is_stored_form(given):
        return given
    if given is not None:
        return by_label(field, given, [graph], "Label it by the graph's nodes", spare=True)
    for node, data in graph.nodes.items():
        if attribute not in data:
            raise ValueError(
                f"{field} has no value for the node {node!r}; pass one or set the node "
                f"attribute {attribute!r}"
            )
    return [data[attribute] for data in graph.nodes.values()]


def from_graph(
    graph: Any, arrival_probs: Any, sojourns: Any, weight: str, given: dict[str, Any]
) -> dict[str, Any]:
    """Read the arguments from a graph. Those in ``given`` override the graph's attributes."""
    if not hasattr(graph, "is_directed") or graph.is_directed() or graph.is_multigraph():
        raise ValueError(f"graph must be an undirected networkx.Graph, got {type(graph).__name__}")
    check_limit("types", len(graph), "graph")
    unweighted = weight == "weight" and all(w is None for *_, w in graph.edges(data=weight))
    edges = graph.edges(data=weight, default=1 if unweighted else None)
    return {
        "weights": _matrix(edges, list(graph)),
        "arrival_probs": _per_node(graph, arrival_probs, "arrival_probs", "arrival_prob"),
        "sojourns": _per_node(graph, sojourns, "sojourns", "sojourn"),
        "names": list(graph),
    } | {key: graph.graph.get(key) if value is None else value for key, value in given.items()}


def to_graph(
    weights: Floats,
    arrival_probs: Floats,
    sojourns: Sequence[Sojourn],
    names: Sequence[Name],
    **scalars: Any,
) -> Any:
    """Put the arguments into a graph."""
    import networkx as nx

    graph = nx.Graph(**{key: value for key, value in scalars.items() if value is not None})
    for name, prob, sojourn in zip(names, arrival_probs.tolist(), sojourns, strict=True):
        graph.add_node(name, arrival_prob=prob, sojourn=sojourn.public)
    graph.add_weighted_edges_from(_edges(weights, names))
    return graph


def to_body(
    weights: Floats,
    arrival_probs: Floats,
    sojourns: Sequence[Sojourn],
    names: Sequence[Name],
    schedule: Schedule | None,
    **scalars: Any,
) -> tuple[int, dict[str, Any]]:
    """Give a file's version and body. The commonest sojourn stands once, if types share it."""
    body = {key: value for key, value in scalars.items() if value is not None}
    usual, count = Counter(sojourns).most_common(1)[0]
    shared = usual if count > 1 or len(sojourns) == 1 else None
    stored = {sojourn: to_json(sojourn) for sojourn in dict.fromkeys(sojourns)}
    if shared is not None:
        body["sojourn"] = stored[shared]
    body["types"] = [
        {"name": name, "arrival_prob": prob}
        | ({} if sojourn == shared else {"sojourn": stored[sojourn]})
        for name, prob, sojourn in zip(names, arrival_probs.tolist(), sojourns, strict=True)
    ]
    families = {form["distribution"] for form in stored.values() if is_stored_form(form)}
    version = 1 if families.isdisjoint(scipy_forms.NAMES) else 2
    if schedule is not None:
        version, body = 3, _with_schedule(body, schedule)
    return version, body | {"edges": _edges(weights, names)}


def _with_schedule(body: dict[str, Any], schedule: Schedule) -> dict[str, Any]:
    """Add a schedule, and leave out the means that follow from it, so that it can be edited."""
    del body["arrival_rate"]
    if schedule._mixes is not None:
        for entry, column in zip(body["types"], schedule._mixes.T.tolist(), strict=True):
            entry["arrival_prob"] = column
    periods = {"edges": schedule._edges.tolist(), "rates": schedule._rates.tolist()}
    return {"horizon": body["horizon"], "schedule": periods} | body


def _demand(body: dict[str, Any]) -> dict[str, Any]:
    """Read the arrival probabilities and the schedule. With mixes, each type has a list."""
    probs, stored = [entry["arrival_prob"] for entry in body["types"]], body.get("schedule")
    has_mixes = stored is not None and any(isinstance(prob, list) for prob in probs)
    for x, prob in enumerate(probs):
        if not (isinstance(prob, list) if has_mixes else is_number(prob)):
            expected = "a list, as another type's is" if has_mixes else "a number"
            raise ValueError(f"types[{x}]: arrival_prob must be {expected}, got {prob!r}")
    if stored is None:
        return {"arrival_probs": probs}
    try:
        if not isinstance(stored, dict):
            raise ValueError(f"expected an object, got {stored!r}")
        check_keys(stored, ["edges", "rates"])
        mixes = finite_array("the types' arrival_prob", probs, 2).T if has_mixes else None
        schedule = Schedule(stored["edges"], stored["rates"], mixes)
    except ValueError as error:
        raise ValueError(f"schedule: {error}") from None
    return {"arrival_probs": None if has_mixes else probs, "schedule": schedule}


def _check_sojourn(stored: Any) -> None:
    """Catch a misspelt "empirical", whose lists would be taken for another family's parameters."""
    if isinstance(stored, dict) and "probs" in stored and stored.get("distribution") != "empirical":
        raise ValueError(unknown("distribution", stored.get("distribution"), ["empirical"]))


def _check_type(entry: Any, has_default_sojourn: bool) -> None:
    if not isinstance(entry, dict):
        raise ValueError(f"expected an object, got {entry!r}")
    needed = ["name", "arrival_prob"] + ([] if has_default_sojourn else ["sojourn"])
    check_keys(entry, needed, ["sojourn"])
    _check_sojourn(entry.get("sojourn"))
    if type(entry["name"]) not in (str, int):
        raise ValueError(f"name must be text or an integer, got {entry['name']!r}")


@contextmanager
def read_file(source: PathLike | Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield the stored arguments. Errors in the block gain the file's name."""
    required, optional = ["horizon", "types", "edges"], ["arrival_rate", "sojourn", "schedule"]
    with read_document(source, "instance", FORMAT_VERSION, required, optional) as body:
        for key in ("types", "edges"):
            if not isinstance(body[key], list):
                raise ValueError(f"{key} must be a list, got {body[key]!r}")
        check_limit("types", len(body["types"]))
        _check_sojourn(body.get("sojourn"))
        for x, entry in enumerate(body["types"]):
            try:
                _check_type(entry, "sojourn" in body)
            except ValueError as error:
                raise ValueError(f"types[{x}]: {error}") from None
        names = [entry["name"] for entry in body["types"]]
        yield {
            "weights": _matrix(body["edges"], names),
            **_demand(body),
            "sojourns": [entry.get("sojourn", body.get("sojourn")) for entry in body["types"]],
            "horizon": body["horizon"],
            "names": names,
            "arrival_rate": body.get("arrival_rate"),
        }
