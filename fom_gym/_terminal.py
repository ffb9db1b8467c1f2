"""Progress bars and tables, drawn by rich. Cells are plain text and never markup."""

import io
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from ._files import printable

_RULE_UNDER_HEAD = "    \n    \n -- \n" + "    \n" * 5  # a rich box that any console can show
_SPELLED = {"±": "+/-", "γ": "gamma"}


def for_console(text: object) -> str:
    """Spell out control characters, and those that standard output could not encode."""
    shown, encoding = printable(text), getattr(sys.stdout, "encoding", None) or "utf-8"
    for sign, spelled in _SPELLED.items():
        if not sign.encode(encoding, "ignore"):
            shown = shown.replace(sign, spelled)
    return shown.encode(encoding, "backslashreplace").decode(encoding)


@contextmanager
def progress_bar(title: str, total: float, shown: bool) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances a bar on standard error, if that is a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    hidden = not (shown and console.is_terminal)
    with Progress(console=console, transient=True, disable=hidden, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total)
        yield lambda amount: bar.advance(task, amount)


def text_table(header: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> str:
    """Lay out a table whose first ``left`` columns are aligned left. No cell is ever cut."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rules = box.Box(_RULE_UNDER_HEAD, ascii=True)
    table = Table(box=rules, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, title in enumerate(header):
        table.add_column(Text(for_console(title)), justify="left" if place < left else "right")
    for row in rows:
        table.add_row(*(Text(for_console(cell)) for cell in row))
    buffer = io.StringIO()
    Console(file=buffer, width=100_000, color_system=None, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())
