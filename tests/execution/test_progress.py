"""Long work shows the time left, on a terminal and in a log."""

import threading
from contextlib import nullcontext

import pytest
from helpers import scenario

import simtrial as st
from simtrial.execution import progress
from simtrial.execution.runner import Job, Runner


@pytest.fixture
def work(monkeypatch):
    """Four jobs that each take 50 seconds by the clock, and were guessed at one."""
    now = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])
    return [Job(str(k), lambda: now.append(now.pop() + 50), (), 1.0) for k in range(4)]


def test_a_log_gets_lines_with_the_time_left(work, capsys):
    Runner(jobs=1, progress=True).run("Working", work)
    assert capsys.readouterr().err.splitlines() == [
        "Working ...",
        "  25% done after 50 s, about 2 min left",
        "  50% done after 100 s, about 100 s left",
        "  75% done after 2 min, about 50 s left",
    ]


def test_a_terminal_gets_a_bar_with_the_time_left(work, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with progress.tracking("Working", [1.0] * 4) as advance:
        work[0].function()
        work[1].function()
        advance(2.0)
    shown = capsys.readouterr().err
    assert "50%" in shown and "about 100 s left" in shown


def test_a_long_part_keeps_the_log_alive_and_a_brief_one_predicts_nothing(work, monkeypatch):
    lines, heard = [], threading.Event()
    monkeypatch.setattr(progress, "line", lambda text: (lines.append(text), heard.set()))
    with progress.tracking("Working", [0.01, 10.0]) as advance:
        advance(0.01)
        heard.clear()
        work[0].function()
        assert heard.wait(60)
    assert lines[1:] == ["  0.1% done after 50 s, time left not yet known"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_long_search_moves_the_bar_before_it_ends(jobs, monkeypatch):
    parts = []
    monkeypatch.setattr(progress, "tracking", lambda *_: nullcontext(parts.append))
    st.size(
        scenario(design="adaptive", effect_s=0.5, effect_sc=0.2),
        power=0.8,
        replicates=100,
        jobs=jobs,
        progress=True,
    )
    assert 0 < parts[0] < 0.05 and len(parts) > 20 and min(parts) >= 0
