"""Running pieces of work through joblib."""

from collections.abc import Sequence
from dataclasses import dataclass

from .._files import PathLike
from .._terminal import progress_bar
from .pieces import Piece, Result


@dataclass(frozen=True)
class Sweep:
    """Where an evaluation runs and where it keeps finished pieces. Results do not depend on it."""

    workers: int = 1
    cluster: str | None = None
    store: PathLike | None = None

    def run(self, pieces: Sequence[Piece], progress: bool) -> list[Result]:
        """Give each piece's result, in order."""
        import joblib

        results = []
        with progress_bar("Evaluating", len(pieces), progress) as advance:
            parallel = joblib.Parallel(self.workers, return_as="generator", batch_size=1)
            for result in parallel(joblib.delayed(piece.run)() for piece in pieces):
                results.append(result)
                advance(1)
        return results
