"""Progress bars and tables, drawn by rich. Cells are plain text and never markup."""

import io
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from time import monotonic, sleep
from typing import Any

from ._files import printable

_RULE_UNDER_HEAD = "    \n    \n -- \n" + "    \n" * 5  # a rich box that any console can show
_SPELLED = {"±": "+/-", "γ": "gamma", "†": "+"}

QUIET_SECONDS = 3.0  # quicker set-up shows nothing
LINE_SECONDS = 10.0  # off a terminal, the first pause between lines; it doubles with each line
_LONGEST_PAUSE = 300.0
_REFRESH_SECONDS = 0.2
_allowed = ContextVar("progress", default=True)


def for_console(text: object) -> str:
    """Spell out control characters, and those that standard output could not encode."""
    shown, encoding = printable(text), getattr(sys.stdout, "encoding", None) or "utf-8"
    for sign, spelled in _SPELLED.items():
        if not sign.encode(encoding, "ignore"):
            shown = shown.replace(sign, spelled)
    return shown.encode(encoding, "backslashreplace").decode(encoding)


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


@contextmanager
def progress_allowed(allowed: bool) -> Iterator[None]:
    """Honour a ``progress`` argument: if it is false, no bar inside the block shows anything."""
    token = _allowed.set(allowed and _allowed.get())
    try:
        yield
    finally:
        _allowed.reset(token)


@contextmanager
def progress_bar(
    title: str, total: float | None = None, shown: bool | None = None
) -> Iterator[Callable[[float], None]]:
    """Yield a function that records work done, and show that on standard error if it is slow.

    A terminal gets a bar, below those already open. Anything else gets an occasional line.

    Parameters
    ----------
    title
        What is being done.
    total
        The amount of work, or None if it is unknown. The time taken is shown in either case.
    shown
        None is for set-up, which stays silent for its first three seconds. A run that the user
        asked for passes its ``progress`` argument: True draws the bar at once, and False silences
        this bar and all inside it.

    Examples
    --------
    >>> with progress_bar("Tuning", total=1) as advance:
    ...     advance(1)
    """
    with progress_allowed(shown is None or bool(shown)):
        task = _Task(title, total, asked_for=bool(shown), began=monotonic())
        if not _allowed.get():
            yield task.advance
            return
        display = _display
        try:
            display.open(task)
            yield task.advance
            task.finished = True
        finally:
            display.close(task)


@dataclass(eq=False)
class _Task:
    title: str
    total: float | None
    asked_for: bool
    began: float
    done: float = 0
    finished: bool = False
    row: Any = None  # its id among the bars
    in_a_line: bool = False

    def advance(self, amount: float) -> None:
        self.done += amount

    def seconds(self) -> float:
        return monotonic() - self.began

    def __str__(self) -> str:
        share = f"{min(self.done / self.total, 1):.0%}" if self.total else "running"
        return f"{self.title}: {'done' if self.finished else share} after {self.seconds():.0f} s"


class _ProgressDisplay:
    """The open tasks of this process. A thread shows them, so one long call is not silent."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._tasks: list[_Task] = []
        self._watching = False
        self._bars: Any = None
        self._next_line = 0.0

    def open(self, task: _Task) -> None:
        with self._lock:
            self._tasks.append(task)
            if task.asked_for and len(self._tasks) == 1:
                self._next_line = task.began + LINE_SECONDS
                if _can_draw():
                    self._draw([task])
            if not self._watching:
                threading.Thread(target=self._watch, name="fom-gym progress", daemon=True).start()
                self._watching = True

    def close(self, task: _Task) -> None:
        with self._lock:
            self._tasks.remove(task)
            if task.row is not None:
                self._bars.remove_task(task.row)
                if not self._bars.tasks:
                    self._bars.stop()
                    self._bars = None
            if not self._tasks:
                self._next_line = 0.0
                if task.in_a_line and task.finished:
                    _write_line([task])

    def _watch(self) -> None:
        while True:
            sleep(_REFRESH_SECONDS)
            with self._lock:
                if not self._tasks:
                    self._watching = False
                    return
            self.refresh()

    def refresh(self) -> None:
        """Show the tasks that are slow or already have a bar."""
        with self._lock, suppress(OSError, ValueError):  # standard error may have been closed
            tasks = [t for t in self._tasks if t.row is not None or t.seconds() > QUIET_SECONDS]
            if tasks and (self._bars is not None or _can_draw()):
                self._draw(tasks)
            elif tasks and monotonic() > self._next_line:
                _write_line(tasks)
                pause = min(max(tasks[0].seconds(), LINE_SECONDS), _LONGEST_PAUSE)
                self._next_line = monotonic() + pause

    def _draw(self, tasks: list[_Task]) -> None:
        if self._bars is None:
            from rich import progress
            from rich.console import Console

            self._bars = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                *progress.Progress.get_default_columns()[1:],
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
            )
            self._bars.start()
        for task in tasks:
            if task.row is None:
                task.row = self._bars.add_task(for_console(task.title), total=task.total)
            self._bars.update(task.row, completed=task.done)
        self._bars.refresh()


def _can_draw() -> bool:
    """Tell whether standard error is a terminal on which no parent process may be drawing."""
    is_terminal = getattr(sys.stderr, "isatty", bool)() and os.environ.get("TERM") != "dumb"
    return is_terminal and multiprocessing.parent_process() is None


def _write_line(tasks: list[_Task]) -> None:
    for task in tasks:
        task.in_a_line = True
    if sys.stderr is not None:  # print would fall back to standard output
        with suppress(OSError, ValueError):
            print(for_console("; ".join(map(str, tasks))), file=sys.stderr, flush=True)


def _reset_display() -> None:
    """Start afresh after a fork, which copies the open tasks and the lock but not the thread."""
    global _display
    _display = _ProgressDisplay()


_display = _ProgressDisplay()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_display)
