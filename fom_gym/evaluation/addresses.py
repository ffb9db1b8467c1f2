"""How a cluster is named."""

import re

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
