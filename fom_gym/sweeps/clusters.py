"""joblib backends for an existing Dask or Ray cluster.

The stock ones do not fit. Ray's cannot hand over results as they come. Dask's keeps large
arguments only on workers, which may die, and never reports a task that the scheduler gave up on.
"""

import importlib
import logging
import re
import socket
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from joblib.parallel import ParallelBackendBase

from .._arrays import Array

_PATIENCE = 10  # seconds to wait for a connection
_HOST_AND_PORT = re.compile(r"(?:[a-z]+://)?(?:\[[0-9a-fA-F:]+\]|[\w.-]+):(\d{1,5})/?")


def parse_cluster(cluster: object) -> tuple[str, str | None]:
    """Give "dask" or "ray", and the address, which is None for the cluster already in use."""
    text = str(cluster)
    kind, _, address = text.partition(":")
    if text in ("dask", "ray", "ray:auto"):
        return kind, None
    if kind in ("tcp", "tls") or text.startswith("ray://"):  # as Dask and Ray print them
        kind, address = "ray" if kind == "ray" else "dask", text
    address = address.removeprefix("//")
    found = _HOST_AND_PORT.fullmatch(address)
    if kind not in ("dask", "ray") or not found or int(found[1]) >= 2**16:
        raise ValueError(
            f"cluster must be dask:HOST:PORT, ray:HOST:PORT, dask or ray, got {cluster!r}"
        )
    return kind, address.removesuffix("/")


class ClusterBackend(ParallelBackendBase):  # type: ignore[misc]
    """Submits ``function(order, *arrays)`` calls. One that its workers died of gives None."""

    supports_retrieve_callback = True

    def __init__(self, cores: int):
        super().__init__(nesting_level=0)
        self.cores = cores
        self._shared: dict[int, Any] = {}
        self._running: dict[Any, Any] = {}  # each future, and the handle that cancels it

    def effective_n_jobs(self, n_jobs: int) -> int:
        return max(self.cores, 2)  # at 1, joblib would run everything in this process

    def submit(self, func: Any, callback: Callable[[Any], None]) -> Any:
        ((function, (order, *arrays), _),) = func.items
        future, handle = self._start(function, order, *map(self._share, arrays))
        self._running[future] = handle
        future.add_done_callback(callback)
        return future

    def _share(self, array: Array) -> Any:
        """Send an array once, however many tasks use it. The packer keeps it, and so its id."""
        if id(array) not in self._shared:
            self._shared[id(array)] = self._put(array)
        return self._shared[id(array)]

    def retrieve_result_callback(self, future: Any) -> list[Any]:
        self._running.pop(future, None)
        return [self._result(future)]

    def abort_everything(self, ensure_ready: bool = True) -> None:
        handles, self._running = list(self._running.values()), {}
        with suppress(Exception):  # the cluster may be gone, and that error is on its way
            self._cancel(handles)

    def _put(self, array: Array) -> Any:
        raise NotImplementedError

    def _start(self, function: Any, order: Any, *arrays: Any) -> tuple[Any, Any]:
        raise NotImplementedError

    def _result(self, future: Any) -> Any:
        raise NotImplementedError

    def _cancel(self, handles: list[Any]) -> None:
        raise NotImplementedError


class _Sealed:
    """Hides a call from Dask, which would look for tasks in every tuple and list inside it."""

    def __init__(self, function: Any, argument: Any):
        self.function = partial(function, argument)

    def call(self, *arrays: Array) -> Any:
        return self.function(*arrays)


class _Dask(ClusterBackend):
    def __init__(self, client: Any):
        super().__init__(sum(client.nthreads().values()))
        self._client = client

    def _put(self, array: Array) -> Any:
        # As a task, unlike scattered data, it stays on the scheduler and outlives any worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(_Sealed.call, _Sealed(np.array, array), pure=False)

    def _start(self, function: Any, order: Any, *arrays: Any) -> tuple[Any, Any]:
        future = self._client.submit(_Sealed.call, _Sealed(function, order), *arrays, pure=False)
        return future, future

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        if future.cancelled():
            raise ConnectionError("the Dask scheduler went away or cancelled the work")
        try:
            return future.result()
        except KilledWorker:
            self._shared.clear()  # Dask may have blamed the task that holds an array
            return None

    def _cancel(self, handles: list[Any]) -> None:
        self._client.cancel(handles)


class _Ray(ClusterBackend):
    def __init__(self, ray: Any):
        super().__init__(int(ray.cluster_resources().get("CPU", 0)))
        self._ray = ray
        self._call = ray.remote(_call)

    def _put(self, array: Array) -> Any:
        return self._ray.put(array)

    def _start(self, function: Any, order: Any, *arrays: Any) -> tuple[Any, Any]:
        reference = self._call.remote(function, order, *arrays)
        return reference.future(), reference

    def _result(self, future: Any) -> Any:
        errors = self._ray.exceptions
        try:
            return future.result()
        except errors.RayTaskError as error:
            raise error.cause from None
        except (errors.WorkerCrashedError, errors.NodeDiedError, errors.OutOfMemoryError):
            return None
        except errors.RayError as error:
            raise ConnectionError(f"the Ray cluster failed: {error}") from error

    def _cancel(self, handles: list[Any]) -> None:
        for reference in handles:
            self._ray.cancel(reference)


def _call(function: Any, *arguments: Any) -> Any:
    return function(*arguments)


@contextmanager
def connect(cluster: str) -> Iterator[ClusterBackend]:
    """Join a running cluster. None is ever started, and a connection of the user's stays open."""
    kind, address = parse_cluster(cluster)
    try:
        library = importlib.import_module("distributed" if kind == "dask" else "ray")
    except ModuleNotFoundError as error:
        advice = f'the cluster {cluster} needs {error.name}: pip install "fom-gym[{kind}]"'
        raise ModuleNotFoundError(advice, name=error.name) from None
    _knock(kind, address)
    with (_join_dask if kind == "dask" else _join_ray)(library, address) as backend:
        yield backend


def _knock(kind: str, address: str | None) -> None:
    """Fail at once on a wrong address, which Ray would retry for many minutes."""
    parts = urlsplit(address if "://" in (address or "") else f"//{address or ''}")
    if parts.port is not None and parts.scheme in ("", "tcp", "ray"):
        try:
            socket.create_connection((parts.hostname, parts.port), _PATIENCE).close()
        except OSError as error:
            message = f"no {kind.title()} cluster answers at {address}: {error.strerror or error}"
            raise ConnectionError(message) from None


@contextmanager
def _join_dask(distributed: Any, address: str | None) -> Iterator[ClusterBackend]:
    if address is not None:
        with closing(distributed.Client(address, timeout=_PATIENCE, set_as_default=False)) as own:
            yield _Dask(own)
        return
    try:
        current = distributed.default_client()
    except ValueError:
        raise ValueError("there is no Dask client; give the cluster as dask:HOST:PORT") from None
    yield _Dask(current)


@contextmanager
def _join_ray(ray: Any, address: str | None) -> Iterator[ClusterBackend]:
    if ray.is_initialized():
        if address is not None:
            raise ValueError('this process has joined a Ray cluster already; use cluster="ray"')
        yield _Ray(ray)
        return
    ray.init(address=address or "auto", logging_level=logging.WARNING, log_to_driver=False)
    try:
        yield _Ray(ray)
    finally:
        ray.shutdown()
