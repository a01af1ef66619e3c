"""A plot as a plotly figure that stands alone: with its title, its setting and its caption, at a fixed size.

Plotly neither wraps text nor makes room for it, so this module does both. All lengths are in pixels.
The page does the same without Python, in `dashboards/layout.js`.
"""

import html
import math
import re
import zlib
from collections import Counter
from copy import deepcopy
from typing import TYPE_CHECKING

from optistudy.dashboard.drawing.plot import Layout, Plot, Trace, axis_suffix
from optistudy.dashboard.drawing.style import MUTED, TEMPLATE
from optistudy.dashboard.drawing.text import literal
from optistudy.errors import InputError
from optistudy.wording.text import sentences

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

WIDTH = 960
NARROWEST = 280
"""A figure's default width and its least width. Its type is 12 pixels high at any width."""
_COLUMN = 240
"""The least width that a panel needs, with its axis."""
_LINE = 16
"""The height of a line of text."""
_RIGHT_MARGIN, _TOP_MARGIN = 14, 4
_TAG = re.compile(r"<[^>]*>")
_LETTER = re.compile(r"<[^>]*>|&#?\w+;|.", re.DOTALL)


def figure(plot: Plot, width: int = WIDTH, title: bool = True) -> "Figure":
    """The height follows from the width: panels, legend and text wrap, and the type keeps its size.

    Without `title`, neither the title nor the caption is drawn. `layout.meta["caption"]` always holds both.
    """
    from plotly.graph_objects import Figure
    from plotly.graph_objects import layout as parts

    if not isinstance(width, int | float) or not NARROWEST <= width < math.inf:
        raise InputError(f"width = {width!r}: give a number of pixels, at least {NARROWEST}")
    spec = deepcopy(plot.spec())
    data, layout = spec["data"], spec["layout"]
    _identify(plot, data)
    layout["meta"] = {"caption": sentences(f"{plot.title}.", plot.setting, plot.caption)}
    layout["title"], heading = _heading(plot, width) if title else ({}, _TOP_MARGIN)
    _arrange(plot, layout, width, heading + _wrap_legend(data, width))
    if hasattr(parts.Legend, "maxheight"):  # Or a long legend would scroll. Plotly 6.0 lacks the setting.
        layout["legend"]["maxheight"] = layout["height"]
    return Figure(data, layout | {"template": TEMPLATE})


def _identify(plot: Plot, data: list[Trace]) -> None:
    """Gives each trace a `uid` that stays when other series come or go. It is a hash, to be valid in CSS."""
    seen = Counter[tuple[str, str]]()
    for trace in data:
        key = plot.panels[int(trace["xaxis"][1:] or 1) - 1].title, trace["legendgroup"]
        seen[key] += 1
        trace["uid"] = f"t{zlib.crc32(ascii(key).encode()):08x}n{seen[key]}"


def _heading(plot: Plot, width: float) -> tuple[Layout, int]:
    """The figure's title, with the setting and the caption under it, and the height that they take."""
    title = _wrapped(literal(plot.title), (width - 16) / 1.35)
    notes = _wrapped(literal(sentences(plot.setting, plot.caption)), width - 16)
    lines = [f'<b><span style="font-size:14px">{line}</span></b>' for line in title]
    lines += [f'<span style="color:{MUTED}">{line}</span>' for line in notes]
    place = {"x": 8 / width, "xanchor": "left", "y": 1, "yanchor": "top", "pad": {"t": 20}}
    return {"text": "<br>".join(lines), "font": {"size": 12}} | place, 14 + _LINE * len(lines)


def _wrap_legend(data: list[Trace], width: float) -> int:
    """Wraps the names in the legend, and returns the legend's height.

    Plotly gives all entries the width of the widest, unless they fit in one row.
    """
    sizes, heights = [], []
    for trace in (trace for trace in data if trace["showlegend"]):
        lines = _wrapped(trace["name"], width - 65)
        trace["name"] = "<br>".join(lines)
        sizes.append(max(map(_text_width, lines), default=0) + 45)
        heights.append(3 + _LINE * len(lines))
    if not sizes:
        return 0
    across = len(sizes) if sum(sizes) <= width - 10 else max(1, int((width - 10) / max(sizes)))
    return 10 + sum(max(heights[start : start + across]) for start in range(0, len(sizes), across))


def _arrange(plot: Plot, layout: Layout, width: float, above: int) -> None:
    """Sets the grid, the margins and the size. `above` is the room to leave over the panels' titles."""
    count = len(plot.panels)
    x_axes, y_axes = ([layout[f"{letter}axis{axis_suffix(n)}"] for n in range(count)] for letter in "xy")

    # The widths come first, since they decide how the texts wrap.
    columns = max(1, min(layout["grid"]["columns"], int((width - 20) / _COLUMN)))
    left = _left_margin(y_axes)
    gap_x = 58 if plot.same_y else max(84, left)
    grid_width = width - left - _RIGHT_MARGIN
    panel_width = (grid_width + gap_x) / columns - gap_x
    panel_titles_height = 6 + _LINE * _wrap_all(layout["annotations"], panel_width / 1.18)
    for x in x_axes:
        _thin_ticks(x, panel_width)
    ticks_height = max(_fit_ticks(x, panel_width) for x in x_axes)
    x_titles_height = _LINE * _wrap_all(
        [x["title"] for x in x_axes if "title" in x], (panel_width + 28) / 1.08
    )

    # The heights follow from the wrapped texts. Stacked panels share the x title of the last.
    rows, stacked = math.ceil(count / columns), columns == 1 and plot.same_x
    top, bottom = above + panel_titles_height, 18 + x_titles_height + ticks_height
    gap_y = (bottom - x_titles_height - 10 if stacked else bottom) + panel_titles_height + 6
    panel_height = plot.height
    if not plot.wide and count > 1:
        panel_height = min(plot.height, max(150, round(0.9 * panel_width)))
    grid_height = rows * (panel_height + gap_y) - gap_y
    _drop_repeated_titles(plot, x_axes, y_axes, columns, stacked)
    _wrap_all([y["title"] for y in y_axes if y.get("title")], panel_height + 30)

    # Plotly takes a gap as a share of one panel with its gap, and the legend's place as a share of the grid.
    gaps = {"xgap": gap_x / (panel_width + gap_x), "ygap": gap_y / (panel_height + gap_y)}
    layout["grid"] |= {"rows": rows, "columns": columns} | gaps
    layout["margin"] = {"l": left, "r": _RIGHT_MARGIN, "t": top, "b": bottom}
    layout["legend"] = {"x": (4 - left) / grid_width, "y": 1 + panel_titles_height / grid_height}
    layout |= {"width": width, "height": top + grid_height + bottom}


def _left_margin(y_axes: list[Layout]) -> float:
    """The room for the widest tick label, and for the title of the axis if there is one."""
    labels = [line for y in y_axes for text in y.get("ticktext", ()) for line in text.split("<br>")]
    return max(62, max(map(_text_width, labels), default=0) + (40 if "title" in y_axes[0] else 14))


def _drop_repeated_titles(
    plot: Plot, x_axes: list[Layout], y_axes: list[Layout], columns: int, stacked: bool
) -> None:
    """A shared y axis is titled at the start of each row. Stacked panels have only the last x title."""
    for index, (x, y) in enumerate(zip(x_axes, y_axes, strict=True)):
        if plot.same_y:
            y["title"] = None if index % columns else dict(plot.panels[0].y.get("title", {}))
        if stacked and index < len(x_axes) - 1:
            x["title"] = None


def _thin_ticks(axis: Layout, width: float) -> None:
    """Drops ticks whose labels would overlap and may not tilt. Those beyond a break, in italics, all stay."""
    if axis.get("tickangle") == 0 and "tickvals" in axis:
        stride = math.ceil(len(axis["tickvals"]) * 38 / width)
        kept = [n for n, text in enumerate(axis["ticktext"]) if n % stride == 0 or text.startswith("<i>")]
        axis |= {name: [axis[name][n] for n in kept] for name in ("tickvals", "ticktext")}


def _fit_ticks(axis: Layout, width: float) -> int:
    """Returns the labels' height. The names of categories wrap, or stand upright if a word is too wide."""
    texts = axis.get("ticktext") or [""]
    has_categories = axis.get("range", [0])[0] == -0.5  # They lie at 0, 1, 2 and so on.
    if has_categories and "ticktext" in axis and "tickangle" not in axis:
        room = width / len(texts) - 4
        lines = [line for text in texts for line in text.split("<br>")]
        if any(_text_width(word) > room for line in lines for word in line.split(" ")):
            texts = [_in_lines(text, max(1, int((room + 4) / _LINE))) for text in texts]
            axis |= {"tickangle": -90, "ticktext": texts}
            if room + 4 < _LINE:
                axis["tickfont"] = {"size": max(6, 0.75 * (room + 4))}
            return math.ceil(max(_text_width(line) for text in texts for line in text.split("<br>")))
        if max(map(_text_width, lines)) > room:
            texts = ["<br>".join(_wrapped(text.replace("<br>", ""), room)) for text in texts]
        axis |= {"tickangle": 0, "ticktext": texts}
    return _LINE * max(text.count("<br>") + 1 for text in texts)


def _in_lines(markup: str, most: int) -> str:
    """Wraps a label anew, as narrowly as it can be in at most so many lines."""
    if markup.count("<br>") < most:
        return markup
    text = markup.replace("<br>", "")
    width = _text_width(text) / most
    while len(lines := _wrapped(text, width)) > most:
        width *= 1.1
    return "<br>".join(lines)


def _wrap_all(labels: list[Layout], width: float) -> int:
    """Wraps the `text` of each label, and returns the number of lines in the tallest."""
    for label in labels:
        parts = label.get("text", "").split("<br>")
        label["text"] = "<br>".join(line for part in parts for line in _wrapped(part, width))
    return max((label["text"].count("<br>") + 1 for label in labels), default=0)


def _wrapped(markup: str, width: float) -> list[str]:
    """Lines end after a space. They end within a word only if the word is wider than a line."""
    lines, line = [], ""
    for word in re.findall(r"(?:<[^>]*>|[^ ])+ *", markup):
        for piece in [word] if _text_width(word) <= width else _LETTER.findall(word):
            if line and _text_width(line + piece.rstrip()) > width:
                lines.append(line)
                line = ""
            line += piece
    return [*lines, line] if line else lines


def _text_width(markup: str) -> float:
    """A generous guess, since the font is chosen only where the figure is drawn."""
    return 12 * sum(map(_letter_width, html.unescape(_TAG.sub("", markup))))


def _letter_width(letter: str) -> float:
    if letter in " .,:;'|!()fijlrtI":
        return 0.34
    if letter in "mwMW%@…" or letter >= "\u2e80":
        return 1.0
    return 0.72 if letter.isupper() else 0.6
