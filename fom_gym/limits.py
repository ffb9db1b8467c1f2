"""The largest inputs that fom-gym takes. Each is checked before memory is allocated for it."""

LIMITS = {
    "types": 10_000,
    "arrivals": 50_000_000,
    "slots": 100_000,
    'slots with pairs="any"': 4_096,
    "edges": 200_000_000,
    "sojourn table entries": 100_000_000,
    "entries in a schedule's tables": 250_000_000,
    "arrivals across a batch of envs": 1_000_000_000,
}


def check_limit(what: str, size: int, field: str = "") -> None:
    """Refuse a size past its limit, and say both."""
    if size > LIMITS[what]:
        prefix = f"{field}: " if field else ""
        raise ValueError(f"{prefix}{size:,} {what} is past the limit of {LIMITS[what]:,}")
