"""A figure with a panel for each key, less the panels that would show only flat lines."""

from simtrial.base.text import listed
from simtrial.study.wording import the_key
from validation.document.content import Picture
from validation.report.figures.panels import Sweep, along_axes


def sweep_picture(name: str, sweep: Sweep, caption: str) -> Picture:
    """The caption names the keys that are left out."""
    flat = sweep.flat_keys()
    if flat:
        caption += f" There is no panel for {listed(map(the_key, flat))}, where the lines are flat."
    return Picture.of(name, along_axes(sweep, without=flat), caption)
