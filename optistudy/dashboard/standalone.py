"""A plot as a plotly figure that stands alone: with its title, its setting and its caption, at a fixed size.

The page must do the same without Python for its SVG button: see `dashboards/layout.js`.
"""

import html
import math
import re
import zlib
from collections import Counter
from copy import deepcopy
from typing import TYPE_CHECKING

from optistudy.dashboard.drawing.plot import Layout, Plot, Trace
from optistudy.dashboard.drawing.style import MUTED, TEMPLATE
from optistudy.dashboard.drawing.text import literal
from optistudy.errors import InputError
from optistudy.wording.text import sentences

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

WIDTH = 960
NARROWEST = 280
"""Both in pixels, of which the type has 12."""
_COLUMN = 240
"""The least that a panel needs, with its axis."""
_LINE = 16
_TAG = re.compile(r"<[^>]*>")
_LETTER = re.compile(r"<[^>]*>|&#?\w+;|.", re.DOTALL)


def figure(plot: Plot, width: int = WIDTH) -> "Figure":
    """The height follows from the width: panels, legend and text wrap, and the type keeps its size."""
    from plotly.graph_objects import Figure
    from plotly.graph_objects import layout as parts

    if not isinstance(width, int | float) or not NARROWEST <= width < math.inf:
        raise InputError(f"width = {width!r}: give a number of pixels, at least {NARROWEST}")
    spec = deepcopy(plot.spec())
    data, layout = spec["data"], spec["layout"]
    _identify(plot, data)
    layout["title"], heading = _heading(plot, width)
    _arrange(plot, layout, width, heading + _wrap_legend(data, width))
    if hasattr(parts.Legend, "maxheight"):  # Or a long legend would scroll. Plotly 6.0 lacks the setting.
        layout["legend"]["maxheight"] = layout["height"]
    return Figure(data, layout | {"template": TEMPLATE})


def _identify(plot: Plot, data: list[Trace]) -> None:
    """A trace keeps its `uid` when other series come or go. Plotly uses it in CSS, so it is no name."""
    seen = Counter[tuple[str, str]]()
    for trace in data:
        key = plot.panels[int(trace["xaxis"][1:] or 1) - 1].title, trace["legendgroup"]
        seen[key] += 1
        trace["uid"] = f"t{zlib.crc32(ascii(key).encode()):08x}n{seen[key]}"


def _heading(plot: Plot, width: float) -> tuple[Layout, int]:
    """The title with all that is said under it, and their height."""
    title = _wrapped(literal(plot.title), (width - 16) / 1.35)
    notes = _wrapped(literal(sentences(plot.setting, plot.caption)), width - 16)
    lines = [f'<b><span style="font-size:14px">{line}</span></b>' for line in title]
    lines += [f'<span style="color:{MUTED}">{line}</span>' for line in notes]
    place = {"x": 8 / width, "xanchor": "left", "y": 1, "yanchor": "top", "pad": {"t": 20}}
    return {"text": "<br>".join(lines), "font": {"size": 12}} | place, 14 + _LINE * len(lines)


def _wrap_legend(data: list[Trace], width: float) -> int:
    """Returns its height. Plotly gives all entries the width of the widest, unless they fit in one row."""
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
    columns = max(1, min(layout["grid"]["columns"], int((width - 20) / _COLUMN)))
    rows = math.ceil(count / columns)
    axes = [[layout[f"{letter}axis{n + 1 if n else ''}"] for letter in "xy"] for n in range(count)]
    labels = [line for _, y in axes for text in y.get("ticktext", ()) for line in text.split("<br>")]
    left = max(62, max(map(_text_width, labels), default=0) + (40 if "title" in axes[0][1] else 14))
    gap_x, across = 58 if plot.same_y else 84, width - left - 14
    panel = (across + gap_x) / columns - gap_x
    titles = 6 + _LINE * _wrap_all(layout["annotations"], panel / 1.18)
    for x, _ in axes:
        _thin_ticks(x, panel)
    ticks = max(_fit_ticks(x, panel) for x, _ in axes)
    names = _wrap_all([x["title"] for x, _ in axes if "title" in x], (panel + 28) / 1.08)
    below = 18 + _LINE * names + ticks
    stacked = columns == 1 and plot.same_x
    gap_y = (below - _LINE * names - 10 if stacked else below) + titles + 6
    height = plot.height if plot.wide or count == 1 else min(plot.height, max(150, round(0.9 * panel)))
    down = rows * (height + gap_y) - gap_y
    for index, (x, y) in enumerate(axes):
        if plot.same_y:
            y["title"] = None if index % columns else dict(plot.panels[0].y.get("title", {}))
        if stacked and index < count - 1:
            x["title"] = None
    _wrap_all([y["title"] for _, y in axes if y.get("title")], height + 30)
    # Plotly's gap is a share of one panel with its gap.
    gaps = {"xgap": gap_x / (panel + gap_x), "ygap": gap_y / (height + gap_y)}
    layout["grid"] |= {"rows": rows, "columns": columns} | gaps
    layout["margin"] = {"l": left, "r": 14, "t": above + titles, "b": below}
    layout["legend"] = {"x": (4 - left) / across, "y": 1 + titles / down}
    layout |= {"width": width, "height": above + titles + down + below}


def _thin_ticks(axis: Layout, width: float) -> None:
    """Level labels cannot tilt to make room. Those in italics lie beyond a break, and always stay."""
    if axis.get("tickangle") == 0 and "tickvals" in axis:
        stride = math.ceil(len(axis["tickvals"]) * 38 / width)
        kept = [n for n, text in enumerate(axis["ticktext"]) if n % stride == 0 or text.startswith("<i>")]
        axis |= {name: [axis[name][n] for n in kept] for name in ("tickvals", "ticktext")}


def _fit_ticks(axis: Layout, width: float) -> int:
    """Returns their height. Names of categories wrap, or stand upright if a word is too wide."""
    texts = axis.get("ticktext") or [""]
    if "ticktext" in axis and "tickangle" not in axis and axis.get("range", [0])[0] == -0.5:
        room = width / len(texts) - 4
        lines = [line for text in texts for line in text.split("<br>")]
        if any(_text_width(word) > room for line in lines for word in line.split(" ")):
            axis["tickangle"] = -90
            return math.ceil(max(map(_text_width, lines)))
        labels = [{"text": text} for text in texts]
        if max(map(_text_width, lines)) > room:
            _wrap_all(labels, room)
        texts = [label["text"] for label in labels]
        axis |= {"tickangle": 0, "ticktext": texts}
    return _LINE * max(text.count("<br>") + 1 for text in texts)


def _wrap_all(labels: list[Layout], width: float) -> int:
    """Returns the lines of the tallest."""
    for label in labels:
        parts = label.get("text", "").split("<br>")
        label["text"] = "<br>".join(line for part in parts for line in _wrapped(part, width))
    return max((label["text"].count("<br>") + 1 for label in labels), default=0)


def _wrapped(markup: str, width: float) -> list[str]:
    """Plotly never wraps. Lines end after a space, and within a word only if that is wider than a line."""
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
