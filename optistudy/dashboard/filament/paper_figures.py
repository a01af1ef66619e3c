"""Figures 2 to 6 of the paper, panel by panel, in the dashboard's colours."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from optistudy.dashboard.blocks import Block
from optistudy.dashboard.catalog import Catalog, SeriesMember
from optistudy.dashboard.drawing.axes import AxisScale
from optistudy.dashboard.drawing.marks import curve, estimates, verdict_keys
from optistudy.dashboard.drawing.plot import Layout, Panel, Plot, Trace, axis
from optistudy.dashboard.drawing.style import BASELINE, INK, PALETTE, Style, shade
from optistudy.dashboard.filament import histograms, limits
from optistudy.dashboard.plots.quantities import marks_of, star
from optistudy.errors import InputError
from optistudy.filament import theory
from optistudy.filament.words import FilamentWords
from optistudy.paper.evidence import LEAKAGES, TAU, Evidence, Missing, ReportedPoint
from optistudy.paper.judging import medium, percent
from optistudy.paper.optima import CURVES, kept_fraction
from optistudy.paper.spacings import MEDIA
from optistudy.units import MICROMOLAR
from optistudy.wording.report import Text
from optistudy.wording.text import sentences

_LOOKS = {name: Style(*look) for name, look in zip(FilamentWords.variants, PALETTE, strict=False)}
_RANDOM, _LOCAL = _LOOKS["random"], _LOOKS["local"]
_BARE = Style(*BASELINE, 1)
_LOCAL_NAME = f"local, τ = {TAU:g} h"
_BANDS = "Each point has its own 95% interval."
LITERAL_RULE = (
    "In the paper's literal rule, hold = 0, every cell that has starved for τ converts, so neighbours often "
    "convert together. By default a conversion holds back its starving neighbours for six minutes, in which "
    "the new heterocyst can feed them."
)
NUMBERS = ("2", "3", "4", "5", "6")


def of_any_run(catalog: Catalog, number: str) -> Plot:
    """The figure from the first run that has all its conditions, whatever else of the paper it lacks."""
    if number not in NUMBERS:
        raise InputError(
            f"the paper's Figure {number} is not in these results: use one of {', '.join(NUMBERS)}"
        )
    reasons = []
    for index, run in enumerate(catalog.runs):
        try:
            return PaperFigures(catalog, index, Evidence(run)).plot(number)
        except Missing as missing:
            reasons.append(str(missing))
    raise InputError(
        f"these results have nothing for the figure: {reasons[0]}. `optistudy run paper` has all that the "
        "paper's figures need."
    )


class PaperFigures:
    def __init__(self, catalog: Catalog, run: int, evidence: Evidence) -> None:
        self._catalog, self._evidence, self._words = catalog, evidence, catalog.words
        self._entries = {entry.condition.id: entry for entry in catalog.entries if entry.run == run}
        self._delayed = partial(evidence.one, "local", tau=TAU, leakage=0.01)

    def draw(self, number: str) -> list[Block]:
        try:
            return [self.plot(number)]
        except Missing as missing:
            return [Text(f"Figure {number} cannot be drawn: {missing}.")]

    def plot(self, number: str) -> Plot:
        """Raises `Missing` if the run lacks a condition that the figure shows."""
        makers = (self._figure_2, self._figure_3, self._figure_4, self._figure_5, self._figure_6)
        return dict(zip(NUMBERS, makers, strict=True))[number]()

    def _member(self, point: ReportedPoint, name: str, style: Style) -> SeriesMember:
        return SeriesMember(self._entries[point.condition.id], name, name, (), "", style)

    def _line(
        self, name: str, style: Style, points: Iterable[ReportedPoint], y: str, x: AxisScale | str
    ) -> list[Trace]:
        """`x` is a scale of efN, or else names the swept parameter, and the measured f goes along x."""

        def place(member: SeriesMember) -> float:
            entry = member.entry
            return x.place(entry.values["efn"]) if isinstance(x, AxisScale) else entry.metric("f_measured")

        marks = marks_of(self._catalog, (self._member(point, name, style) for point in points), y, place)
        # With τ as the parameter, f need not rise along the line.
        traces = estimates(name, style, marks, ordered=x == "tau")
        return traces + verdict_keys({mark.verdict for mark in marks})

    def _axis(self, name: str, best: bool = False, **more: Any) -> Layout:
        return axis(self._words.title(name, best), **more)

    def _efn(self, *lines: list[ReportedPoint]) -> AxisScale:
        return AxisScale(self._words, "efn", (point.values["efn"] for line in lines for point in line))

    def _figure_2(self) -> Plot:
        panels = [*self._growth_against_fraction(), *self._optimum_against_efn()]
        return Plot("figure-2", "Figure 2. Random placement without leakage", panels, _BANDS, same_y=False)

    def _growth_against_fraction(self) -> list[Panel]:
        """Panels (a) and (b) of Figure 2."""
        evidence, curves = self._evidence, []
        for index, efn in enumerate(CURVES):
            points, best = evidence.along("f", "random", efn=efn), evidence.one("random", efn=efn)
            style = replace(_RANDOM, colour=shade(_RANDOM.colour, index, len(CURVES)))
            curves += limits.lines(best.values, points[-1].values["f"])
            curves += self._line(f"efN = {medium(best)}", style, points, "mu", "f")
            curves.append(star(self._catalog, self._member(best, "random", style), "f"))
        optima = evidence.along("efn", "random")
        top = [point.mu for point in optima if point.values["efn"] <= CURVES[-1]]
        near = self._axis("mu", range=[0.92 * min(top), 1.045 * max(top)])
        return [
            Panel("(a) Growth against f", self._axis("f"), self._axis("mu"), curves),
            Panel("(b) Near the optima", self._axis("f", range=[0.02, 0.13]), near, curves),
        ]

    def _optimum_against_efn(self) -> list[Panel]:
        """Panels (c) and (d) of Figure 2."""
        evidence = self._evidence
        optima, kept = evidence.along("efn", "random"), kept_fraction(evidence)
        fixed, bare = (evidence.along("efn", "random", f=f) for f in (kept, 0))
        scale = self._efn(optima, fixed, bare)
        efn_axis, least, most = scale.layout(), scale.to_scale[0], scale.to_scale[-1]
        media = [least + (most - least) * step / 100 for step in range(101)]
        crossings = [round(theory.crossing({"efn": efn}), 5) for efn in media]
        fractions = [
            curve("crossing of the limits", [efn / MICROMOLAR for efn in media], crossings, INK, 1.2),
            *self._line("random at f*", _RANDOM, optima, "f", scale),
        ]
        rates = [
            *self._line("no heterocysts", _BARE, bare, "mu", scale),
            *self._line(f"f = {kept:g}", replace(_RANDOM, variant=1), fixed, "mu", scale),
            *self._line("random at f*", _RANDOM, optima, "mu", scale),
        ]
        return [
            Panel("(c) The best f", efn_axis, self._axis("f", best=True), fractions),
            Panel("(d) Adjusting f, or keeping it", efn_axis, self._axis("mu", range=[0.026, 0.036]), rates),
        ]

    def _figure_3(self) -> Plot:
        panels = []
        for leakage in LEAKAGES:
            traces, along = [], partial(self._evidence.along, leakage=leakage)
            for name in ("random", "no-mch"):
                traces += self._line(name, _LOOKS[name], along("f", name), "mu", "f")
            delays = along("tau", "local")
            span = " to ".join(f"{point.values['tau']:g}" for point in (delays[0], delays[-1]))
            traces += self._line(f"local, τ from {span} h", _LOCAL, delays, "mu", "tau")
            y = self._axis("mu", range=[0.012, 0.034])
            panels.append(Panel(f"leakage = {percent(leakage)}", self._axis("f_measured"), y, traces))
        caption = (
            "Without efN. Local does not choose its f, but arrives at it. The paper overlays these panels."
        )
        title = "Figure 3. Growth against the heterocyst fraction"
        return Plot("figure-3", title, panels, caption, same_x=True, height=300)

    def _figure_4(self) -> Plot:
        panels, letters = [], iter("abcd")
        for leakage in LEAKAGES[1:]:
            along = partial(self._evidence.along, "efn", leakage=leakage)
            lines = [(name, _LOOKS[name], along(name)) for name in ("random", "no-mch")]
            lines.append((_LOCAL_NAME, _LOCAL, along("local", tau=TAU)))
            bare = along("random", f=0) if self._has_baseline(leakage) else []
            scale = self._efn(bare, *(points for _, _, points in lines))
            rates = [point.mu for _, _, points in lines for point in points]
            for y in ("mu", "f"):
                traces = [trace for line in lines for trace in self._line(*line, y, scale)]
                layout = self._axis(y, best=True)
                if y == "mu":
                    traces += self._line("no heterocysts", _BARE, bare, y, scale)
                    layout["range"] = [min(rates) - 0.001, max(rates) + 0.001]
                title = f"({next(letters)}) leakage = {percent(leakage)}"
                panels.append(Panel(title, scale.layout(), layout, traces))
        return Plot("figure-4", "Figure 4. The strategies as efN rises", panels, _BANDS, same_y=False)

    def _has_baseline(self, leakage: float) -> bool:
        return len(self._evidence.planned("efn", "random", f=0, leakage=leakage)) >= 3

    def _local(self, efn: float) -> list[SeriesMember]:
        """`local` at this efN, and also the paper's literal rule (hold = 0) if the run has it."""
        members = [self._member(self._delayed(efn=efn), _LOCAL_NAME, _LOCAL)]
        with suppress(Missing):
            style = Style(shade(_LOCAL.colour, 0, 2), _LOCAL.marker, 2)
            members.append(self._member(self._delayed(efn=efn, hold=0), "the literal rule, hold = 0", style))
        return members

    def _figure_5(self) -> Plot:
        groups = []
        for letter, name in (("a", "random"), ("b", "no-mch")):
            member = self._member(self._evidence.one(name, f=0.1, leakage=0.01), name, _LOOKS[name])
            groups.append((f"({letter}) {name}, f = 0.1", [member]))
        local = self._local(0)
        panels = histograms.panels([*groups, (f"(c) {_LOCAL_NAME}", local)], bars=True)
        caption = sentences(
            "At 1% leakage, without efN.",
            LITERAL_RULE if local[1:] else "",
            "The paper's panel (d) is a measurement; to lay yours over these, "
            "use optistudy spacing FILE --against DIR.",
        )
        title = "Figure 5. Spacing under each strategy"
        return Plot("figure-5", title, panels, caption, same_y=False, height=220)

    def _figure_6(self) -> Plot:
        groups = [(self._words.values({"efn": efn}), self._local(efn)) for efn in MEDIA]
        lettered = zip("abc", groups[1:], strict=True)
        panels = histograms.panels([(f"({a}) {title}", group) for a, (title, group) in lettered], bars=True)
        panels.append(histograms.collapse("(d) Scaled by the mean", groups))
        points = [self._delayed(efn=efn) for efn in MEDIA]
        means = self._line(_LOCAL_NAME, _LOCAL, points, "spacing_mean", self._efn(points))
        y = self._axis("spacing_mean", rangemode="tozero")
        panels.append(Panel("(d, inset) The mean", self._efn(points).layout(), y, means))
        title = "Figure 6. Local's spacing as efN rises"
        has_literal = any(members[1:] for _, members in groups[1:])
        caption = sentences("At 1% leakage.", LITERAL_RULE if has_literal else "")
        return Plot("figure-6", title, panels, caption, same_y=False, height=220)
