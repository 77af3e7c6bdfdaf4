"""A forest plot draws the readout's own numbers."""

import pytest

from simtrial.base.errors import InputError
from simtrial.data.analyze import analyze
from simtrial.plots.forest import forest_plot
from simtrial.plots.style import render


def test_lines_span_the_intervals_and_only_rejections_are_filled(frame, columns):
    result = analyze(frame, **columns, alpha=0.1)
    assert (result.reject_s, result.reject_f) == (True, False)
    _, *lines = forest_plot(result).axes[0].lines
    effects = result.readout.effects.values()
    assert [tuple(line.get_xdata()) for line in lines] == [
        ends for e in effects for ends in ((e.lower, e.upper), (e.estimate,))
    ]
    assert [line.get_markerfacecolor() == "white" for line in lines[1::2]] == [False, True, True]


def test_panels_share_a_scale_and_their_titles_stay_text(frame, columns):
    readouts = {f"${n}$ <b>": analyze(frame.head(n), **columns).readout for n in (20, 40, 160)}
    figure = forest_plot(readouts)
    assert len(figure.axes) == 3 and len({axes.get_xlim() for axes in figure.axes}) == 1
    assert b"$20$ &lt;b&gt;" in render(figure)
    with pytest.raises(InputError, match="1 to 4"):
        forest_plot({})


def test_the_command_writes_a_plot_but_not_over_a_file(command, tmp_path):
    assert command("analyze", "example:pilot", "--plot", "forest.png")[0] == 0
    assert (tmp_path / "forest.png").read_bytes().startswith(b"\x89PNG")
    status, _, said = command("analyze", "example:pilot", "--plot", "forest.png")
    assert status == 2 and "--overwrite" in said


def test_the_plot_is_written_before_anything_is_printed(command, tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr(
        "simtrial.cli.readout.print_blocks", lambda _: seen.append((tmp_path / "f.svg").exists())
    )
    command("analyze", "example:pilot", "--plot", "f.svg")
    assert seen == [True] and "one-sided p" in (tmp_path / "f.svg").read_text("utf-8")
