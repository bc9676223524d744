"""What a log or a pipe gets in place of a progress bar."""

import io
from types import SimpleNamespace

import pytest

from geonb import tasks


@pytest.fixture
def said(monkeypatch, capsys):
    """The lines for tasks that take so many seconds each, on a clock that only they move."""
    monkeypatch.delenv("GEONB_PROGRESS", raising=False)
    spent = []
    monkeypatch.setattr(tasks, "time", SimpleNamespace(monotonic=lambda: sum(spent)))

    def run(seconds):
        assert len(list(tasks.run_tasks(spent.append, seconds, label="Work"))) == len(seconds)
        return capsys.readouterr().err.split("\n")[:-1]

    return run


def test_a_log_gets_plain_lines_whose_estimate_leaves_out_the_compiling(said):
    lines = said([40, 5, 5])
    assert lines == ["Work: 1 of 3", "Work: 2 of 3, about 5 s left", "Work: 3 of 3, done in 50 s"]
    assert [tasks.PROGRESS_LINE.fullmatch(line)["done"] for line in lines] == ["1", "2", "3"]


def test_there_is_a_line_for_each_tenth_or_each_minute_and_none_for_quick_work(said, monkeypatch):
    assert len(said([0.25] * 1000)) == 10
    assert len(said([30] * 100)) == 50
    assert said([0.01] * 50) == []
    monkeypatch.setenv("GEONB_PROGRESS", "0")
    assert said([30] * 3) == []


def test_a_terminal_keeps_its_bar(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.delenv("GEONB_PROGRESS", raising=False)
    monkeypatch.setattr("sys.stderr", terminal)
    monkeypatch.setattr(tasks, "_DELAY", 0)
    list(tasks.run_tasks(abs, [1, 2], label="Work"))
    assert "\rWork:   0%" in terminal.getvalue()
