"""Slow work shows its progress on standard error, and quick work shows nothing."""

import io
import re
import sys
import threading
import time

import pytest

from fom_gym import _terminal
from fom_gym._terminal import progress_allowed, progress_bar


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def show(monkeypatch):
    """Give a function that lets some seconds pass, and returns all that the stream has got."""
    now, stream = [0.0], io.StringIO()
    monkeypatch.setattr(_terminal, "monotonic", lambda: now[0])
    monkeypatch.setattr(_terminal, "QUIET_SECONDS", 3.0)
    monkeypatch.setattr(_terminal, "LINE_SECONDS", 10.0)
    monkeypatch.setattr(_terminal, "_display", _terminal._ProgressDisplay())
    monkeypatch.setenv("TERM", "xterm")

    def show(seconds=0, on=None):
        nonlocal stream
        if on is not None:
            monkeypatch.setattr(sys, "stderr", stream := on)
        now[0] += seconds
        _terminal._display.refresh()
        return stream.getvalue()

    return show


def test_set_up_is_silent_at_first_and_then_writes_ever_fewer_lines(show):
    show(on=io.StringIO())
    with progress_bar("Solving", 4) as advance:
        advance(1)
        assert show(2.9) == ""
        assert show(1.1) == "Solving: 25% after 4 s\n"
        for _ in range(3596):
            show(1)
    lines = show().splitlines()
    assert 10 < len(lines) < 25
    assert lines[-1] == "Solving: done after 3600 s"


def test_set_up_inside_a_sweep_shares_its_line(show):
    show(on=io.StringIO())
    with progress_bar("Evaluating", 10, True) as advance:
        advance(3)
        assert show(5) == ""
        with progress_bar("Tuning"):
            assert show(6) == "Evaluating: 30% after 11 s; Tuning: running after 6 s\n"


def test_a_terminal_gets_bars_whose_titles_are_not_markup(show):
    show(on=(terminal := Terminal()))
    with progress_bar("Evaluating", 10, True), progress_bar("Tuning [/b]", 4) as advance:
        advance(3)
        assert "Evaluating" in show() and "Tuning" not in show(2)
        assert re.search(r"Evaluating.*\n.*Tuning \[/b\].*75%", show(2))
    assert "after" not in show() and sys.stderr is terminal


@pytest.mark.parametrize("stream", [io.StringIO, Terminal])
@pytest.mark.parametrize("silence", [progress_allowed, lambda no: progress_bar("Sweep", 1, no)])
def test_progress_false_silences_all_inside(show, stream, silence):
    show(on=stream())
    with silence(False), progress_bar("Tuning", 1), progress_bar("Evaluating", 1, True):
        assert show(100) == ""
    with progress_bar("Later", 1):
        assert "Later" in show(100)


def test_failed_work_is_not_called_done(show):
    show(on=io.StringIO())
    with pytest.raises(KeyError), progress_bar("Solving"):
        show(5)
        raise KeyError
    assert show(100) == "Solving: running after 5 s\n"


def test_one_long_call_is_shown_by_a_single_thread(monkeypatch, capsys):
    monkeypatch.setattr(_terminal, "QUIET_SECONDS", 0.0)
    before, shown = threading.active_count(), ""
    with progress_bar("Solving"):
        for _ in range(1000):
            with progress_bar("Quick", 1):
                pass
        assert threading.active_count() <= before + 1
        for _ in range(3000):
            if shown := capsys.readouterr().err:
                break
            time.sleep(0.01)
    assert shown.startswith("Solving: running after")
