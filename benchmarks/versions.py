"""Another version of fom-gym, for a benchmark to time beside this one with the same libraries."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
_PARTS = {"fom_gym": "fom_gym", "agents": "fom_agents", "Makefile": "Makefile"}


@contextmanager
def importable(version: str | Path) -> Iterator[Path]:
    """Give a folder for PYTHONPATH that holds a version: a checkout's, or a git revision's."""
    with tempfile.TemporaryDirectory() as scratch:
        folder, checkout = Path(scratch, "path").resolve(), Path(version).resolve()
        folder.mkdir()
        if not (checkout / "fom_gym").is_dir():
            checkout = folder.parent
            command = ["git", "-C", str(ROOT), "archive", str(version), *_PARTS]
            archive = subprocess.run(command, capture_output=True, check=False)
            if archive.returncode:
                sys.exit(f"--against: {version} is neither a checkout nor a git revision")
            subprocess.run(["tar", "-x", "-C", checkout], input=archive.stdout, check=True)
        for part, name in _PARTS.items():
            (folder / name).symlink_to(checkout / part)
        yield folder
