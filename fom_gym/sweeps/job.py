"""What a sweep needs to know of a unit of work."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

Result = dict[str, Any]  # JSON data. One with the key "failure" is never stored.


class SpotCheck(NamedTuple):
    """A small part of a job whose result is stored, to run again before that is reused.

    Both jobs' results have "plays": checksums of what the code under test did.
    """

    job: "Job"
    plays: list[int]  # what ``job`` gives if nothing has changed
    subject: Hashable  # the code under test. Its results stand or fall together.
    case: Hashable  # what it ran on. Each case is checked.
    evidence: float  # a case is checked until these add up to 1
    priority: float  # the check that may show the most goes first


@dataclass(frozen=True)
class Job(ABC):
    """Work that can run anywhere. A subclass is a frozen dataclass, and its ``str`` names it.

    Attributes
    ----------
    shared
        The fields that many jobs have in common, each with how many values a worker keeps. Such a
        value is pickled once, and unpacked once by each worker.
    """

    shared: ClassVar[Mapping[str, int]] = {}

    @abstractmethod
    def run(self) -> Result:
        """Do the work."""

    @abstractmethod
    def inputs(self) -> tuple[Any, ...]:
        """List the values that decide the result, apart from the job's class and our own code."""

    def spot_check(self, stored: Result) -> SpotCheck | None:
        """Give a way to test a stored result, if files or the like may decide it as well."""
        return None

    def failed(self, error: Exception) -> Result:
        """Give the result of a job that no worker could run, or raise to end the sweep."""
        raise error

    def least_seconds(self) -> float:
        """Give a time that the job surely needs, which tells early whether workers will pay."""
        return 0.0

    @classmethod  # noqa: B027
    def warm_up(cls) -> None:
        """Fill any cache on disk, once, that each new worker would otherwise fill for itself."""
