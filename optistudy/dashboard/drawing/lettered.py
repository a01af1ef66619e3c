"""Several plots as the lettered panels of one figure."""

import re
from collections.abc import Sequence
from dataclasses import replace
from string import ascii_lowercase

from optistudy.dashboard.drawing.plot import Panel, Plot, axis_suffix
from optistudy.wording.text import sentences


def lettered(plots: Sequence[Plot]) -> Plot:
    """One plot stays as it is. If all have the same panels, each of those is a row and each plot a column."""
    if len(plots) == 1:
        return plots[0]
    places = [(which, index) for which, plot in enumerate(plots) for index in range(len(plot.panels))]
    titles = {tuple(panel.title for panel in plot.panels) for plot in plots}
    is_grid = len(titles) == 1 and len(plots) <= 3
    if is_grid:
        places.sort(key=lambda place: place[1])
    panels = []
    for number, (which, index) in enumerate(places):
        panel = _sharing_axes(plots[which], index, first=places.index((which, 0)))
        panels.append(replace(panel, title=f"({_letter(number)}) {panel.title or plots[which].title}"))
    return Plot(
        "-".join(plot.name for plot in plots),
        "; ".join(dict.fromkeys(plot.title for plot in plots)),
        panels,
        _once_each([plot.caption for plot in plots]),
        same_y=False,
        columns=len(plots) if is_grid else 2,
        height=max(plot.height for plot in plots),
        setting=_once_each([plot.setting for plot in plots]),
    )


def _sharing_axes(plot: Plot, index: int, first: int) -> Panel:
    """A panel of the plot, with its axes tied to those of the plot's first, which is panel `first` now."""
    panel = plot.panels[index]
    x = {"matches": f"x{axis_suffix(first)}"} if plot.same_x and index else {}
    y = {"matches": f"y{axis_suffix(first)}"} if plot.same_y and index else {}
    return replace(panel, x=panel.x | x, y=panel.y | y)


def _letter(number: int) -> str:
    """a to z, then aa, bb and so on."""
    rounds, place = divmod(number, len(ascii_lowercase))
    return ascii_lowercase[place] * (rounds + 1)


def _once_each(captions: list[str]) -> str:
    """The captions in a row, without repeating a sentence."""
    return sentences(*dict.fromkeys(part for caption in captions for part in re.split(r"(?<=\.) ", caption)))
