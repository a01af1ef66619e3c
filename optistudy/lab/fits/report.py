"""All that is said of a fit, in sentences and tables. The terminal and the page both render these reports.

A fit file gives three sections (`joint_sections`). A fit of one series gives one, which describes the joint
region of its parameters in place of their separate intervals (`region_sections`).
"""

from collections.abc import Iterator, Mapping

from optistudy.lab.fits.estimation.region import Region
from optistudy.lab.fits.plan import Plan
from optistudy.lab.fits.result import EARLIER, FittedParameter, Growth, HistogramFit, JointFit, MetricFit
from optistudy.lab.fits.targets import Histogram
from optistudy.lab.measured import Measured
from optistudy.verdicts import VERDICTS
from optistudy.wording.labels import Words
from optistudy.wording.report import Listing, Report, Text
from optistudy.wording.text import count, listed, sentences, with_interval

Sections = dict[str, Report]
"""By name. The terminal prints them in order, and the page makes a view of each."""
_SHOWN_SLICES = 9
"""The most rows in the table of a region."""


def joint_sections(fit: JointFit) -> Sections:
    overview: Report = [Text(headline(fit), "finding"), *caveats(fit), _series_table(fit)]
    overview += [Text(remark, "detail") for remark in fit.remarks]
    return {"fit": overview, "parameters": _parameters(fit), "growth": _growth(fit)}


def region_sections(fit: JointFit, series: HistogramFit, region: Region) -> Sections:
    (growth,) = fit.growth.values()
    parts: Report = [
        Text(region_headline(fit, series), "finding"),
        Text(f"Held fixed: {held_text(fit)}.", "detail"),
        *caveats(fit, has_region=True),
        _summary_table(series),
        _region_table(fit.words, region),
        Text("Growth", "heading"),
        *(Text(sentence, "detail") for sentence in growth_sentences(growth, fit.words)),
    ]
    if notes := list(region_remarks(fit, series, region)):
        parts += [Text("Notes", "heading"), *(Text(note, "detail") for note in notes)]
    return {"fit": parts}


def headline(fit: JointFit) -> str:
    fitted = sum(not series.hold_out for series in fit.data)
    opening = f"Fitted {count(len(fit.parameters), 'parameter')} to {fitted} series, by {fit.misfit}"
    opening += f"{_reservation(fit)}."
    if (distance := fit.mean_distance()) is None:
        return opening
    held_out = fit.mean_distance(hold_out=True)
    more = "" if held_out is None else f", and those held out by {held_out:.2f}"
    return sentences(opening, f"The histograms are missed by {distance:.2f} cells on average{more}.")


def _reservation(fit: JointFit) -> str:
    """The clause that ends a headline, such as ", but the fit is poor". It is empty for a sound fit."""
    faults = [] if fit.quality == "adequate" else [f"is {fit.quality}"]
    if fit.mispredicted:
        faults.append(f"predicts the held-out {listed(fit.mispredicted)} poorly")
    elif fit.held_out_quality == "doubtful":
        faults.append("predicts a held-out series doubtfully")
    if fit.surprises:
        faults.append("is contradicted by fresh simulations")
    return f", but the fit {listed(faults)}" if faults else ""


def caveats(fit: JointFit, has_region: bool = False) -> list[Text]:
    """The verdict on the fit, and any other reason not to trust it."""
    verdict = Text(quality_sentence(fit, has_region), "detail" if fit.quality == "adequate" else "warning")
    return [verdict, *(Text(warning, "warning") for warning in fit.warnings)]


def quality_sentence(fit: JointFit, has_region: bool = False) -> str:
    p = fit.goodness.p_value
    odds = "p < 0.001" if p < 0.001 else f"p = {p:.2g}"
    if fit.quality == "adequate" and fit.mispredicted:
        return f"Sampling can explain what is left of the fitted series ({odds}), but not of those held out."
    if fit.quality == "adequate":
        return f"The fit is adequate: sampling can explain what is left ({odds})."
    start = "Even the best fit is poor" if fit.quality == "poor" else "The fit is doubtful"
    # The dispersion is a ratio of variances. A deviance grows as the variance, and a distance as its root.
    times = fit.goodness.dispersion ** (1 if fit.misfit == "deviance" else 0.5)
    widened, shows = ("region is", "it shows") if has_region else ("intervals are", "they show")
    return (
        f"{start}: it misses the data by more than sampling explains ({odds}; the {fit.misfit} is "
        f"{times:.1f} times the expected). The {widened} widened to allow for that, "
        f"but {shows} only where the model comes closest, not that the model is right."
    )


def remarks(
    plan: Plan, parameters: Mapping[str, FittedParameter], growths: Mapping[str, Growth]
) -> Iterator[str]:
    """What a reader should know of a joint fit, short of a reason to distrust it."""
    for target in plan.targets:
        if isinstance(target, Histogram) and target.data.n is None:
            why = _why_that_n(target.data)
            yield f"n is unknown for {target.name}, so it counts as {target.n} intervals, {why}. Give n."
    cut = [
        f"{name} ({plan.model.words.value(parameter.range.parameter, parameter.cut_at[0], 3)})"
        for name, parameter in parameters.items()
        if parameter.determined and parameter.cut_at
    ]
    if cut:
        yield f"These intervals reach an end of their range, and may go on beyond it: {', '.join(cut)}."
    if transient := [name for name, growth in growths.items() if growth.transient]:
        yield f"The optimum for {', '.join(transient)} is in no steady state on its last day. Raise days."


def _why_that_n(data: Measured) -> str:
    return "the fewest that give these fractions" if data.implied_n else "which is only a guess"


def moment(at: float | None) -> str:
    return "steady state" if at is None else f"{at:g} h"


def _series_table(fit: JointFit) -> Listing:
    rows = []
    for series in fit.data:
        verdict = series.quality + (", held out" if series.hold_out else "")
        cells = _histogram_cells(series) if isinstance(series, HistogramFit) else _metric_cells(series)
        rows.append([series.name, series.group, moment(series.at), *cells, verdict])
    header = ["series", "group", "at", "n", "measured", "simulated", "distance", "fit"]
    return Listing("Each series, on fresh seeds", header, rows)


def _histogram_cells(series: HistogramFit) -> list[str]:
    summaries = (spacings.summary() if spacings else None for spacings in (series.measured, series.simulated))
    cells = [f"{one['mean']:.1f}, SD {one['sd']:.1f}" if one else "no spacings" for one in summaries]
    cultures = len(series.measured.cultures)
    size = f"{series.n:,}" + (f" in {cultures} cultures" if cultures else "")
    return [size, *cells, "" if series.distance is None else f"{series.distance:.2f} cells"]


def _metric_cells(series: MetricFit) -> list[str]:
    measured = f"{series.measured:.3g} ± {series.se:.2g}"
    if series.simulated is None or series.distance is None:
        return ["", measured, "undefined", ""]
    return ["", measured, f"{series.simulated:.3g}", f"{series.distance / series.se:.1f} SE"]


def _parameters(fit: JointFit) -> Report:
    parts: Report = [
        Text(_parameters_headline(fit), "finding"),
        *(Text(sentence, "detail") for sentence in _parameter_sentences(fit)),
        _parameter_table(fit),
        Text("Each interval holds whatever the other parameters are."),
    ]
    if len(fit.answers) > 1:
        header = ["parameter", *(f"answer {number}" for number in range(1, len(fit.answers) + 1))]
        rows = [[name, *(fit.text(name, answer[name]) for answer in fit.answers)] for name in fit.parameters]
        parts.append(Listing("Answers that fit about equally well", header, rows))
    if held := [[group, fit.words.keys(values, 3)] for group, values in fit.held.items() if values]:
        parts.append(Listing("Held fixed", ["group", "values"], held))
    return parts


def _parameters_headline(fit: JointFit) -> str:
    if fit.quality == "poor":
        return "The fit is poor, so the data determine none of the parameters."
    determined = sum(parameter.determined for parameter in fit.parameters.values())
    return f"The data determine {determined} of {count(len(fit.parameters), 'parameter')}{_reservation(fit)}."


def _parameter_table(fit: JointFit) -> Listing:
    rows = []
    for name, parameter in fit.parameters.items():
        ends = [(parameter.low, parameter.high), (parameter.range.low, parameter.range.high)]
        spans = [f"{fit.text(name, low)} to {fit.text(name, high)}" for low, high in ends]
        verdict = "no" if not parameter.determined else "on one side" if parameter.cut_at else "yes"
        rows.append([name, fit.text(name, parameter.value), *spans, verdict])
    return Listing(
        "Fitted parameters", ["parameter", "best fit", "95% interval", "range", "determined"], rows
    )


def _parameter_sentences(fit: JointFit) -> Iterator[str]:
    if undetermined := [name for name, parameter in fit.parameters.items() if not parameter.determined]:
        yield f"These data do not determine {', '.join(undetermined)}: do not quote a best value."
    for pair in fit.trade_offs:
        other = "higher" if pair.correlation > 0 else "lower"
        yield (
            f"{pair.a} and {pair.b} trade off: a higher {pair.a} fits with a {other} {pair.b} "
            f"(correlation {pair.correlation:.2f})."
        )
    if len(fit.answers) > 1:
        yield f"{len(fit.answers)} distinct answers fit about equally well."


def _growth(fit: JointFit) -> Report:
    """Groups that share an optimum, or a note on it, share a sentence."""
    by_optimum: dict[str, list[str]] = {}
    by_note: dict[str, list[str]] = {}
    for group, growth in fit.growth.items():
        if growth.optimum:
            by_optimum.setdefault(_optimum_text(growth, fit.words), []).append(group)
        if growth.optimum_note:
            by_note.setdefault(growth.optimum_note, []).append(group)
    parts: Report = [Text("What each group's pattern costs in growth, by the model", "finding")]
    for optimum, groups in by_optimum.items():
        sentence = f"Within the ranges, the fastest growth for {', '.join(groups)} is at {optimum}."
        parts.append(Text(sentence, "detail"))
    parts.append(_growth_table(fit))
    for note, groups in by_note.items():
        role = "warning" if fit.growth[groups[0]].transient else "note"
        parts.append(Text(f"Of the optimum for {listed(groups)}: {note}", role))
    return parts


def _growth_table(fit: JointFit) -> Listing:
    rows = []
    for group, growth in fit.growth.items():
        rates = [f"{growth.mu:.4f}", f"{growth.mu_optimum:.4f}"]
        loss = with_interval(growth.loss, growth.loss_low, growth.loss_high)
        rows.append([group, *rates, loss, f"{growth.region_loss_low:.4f} to {growth.region_loss_high:.4f}"])
    header = ["group", "μ (h⁻¹)", "best μ of its strategy", "loss at the best fit", "among what fits"]
    return Listing("Growth", header, rows)


def _optimum_text(growth: Growth, words: Words) -> str:
    verdict = VERDICTS[growth.optimum_verdict]
    at_bound = ", at or near the end of a range" if verdict.is_at_bound else ""
    doubt = at_bound if verdict.is_peak else ", though other values may grow as fast"
    return words.keys(growth.optimum, 3) + doubt


def region_headline(fit: JointFit, series: HistogramFit) -> str:
    when = "" if series.at is None else f" at {moment(series.at)}"
    return f"Best fit to {series.measured.name}{when}: {fit.words.keys(fit.point, 3)}{_reservation(fit)}"


def held_text(fit: JointFit) -> str:
    """The values of a fit's only group. The medium is named even where it has its default, no efN."""
    (held,) = fit.held.values()
    default = {} if "efn" in fit.point or "efn" in held else {"efn": 0.0}
    return fit.words.keys({**held, **default}, 3)


def _summary_table(series: HistogramFit) -> Listing:
    rows = []
    for name, spacings in [("measured", series.measured), ("best fit", series.simulated)]:
        if spacings is not None:
            summary = spacings.summary()
            size = "unknown" if spacings.n is None else f"{spacings.n:,}"
            adjacent = "" if summary["adjacent_share"] is None else f"{summary['adjacent_share']:.1%}"
            rows.append([name, size, f"{summary['mean']:.2f}", f"{summary['sd']:.2f}", adjacent])
    return Listing("", ["", "n", "mean", "SD", "adjacent"], rows)


def _region_table(words: Words, region: Region) -> Listing:
    """The stretches of the last parameter that fit: at a few values of the first, if there are two."""
    *first, last = (axis.name for axis in region.axes)
    stretches: dict[tuple[float, ...], list[str]] = {}
    for part in region.slices():
        ends = (words.value(last, part[f"{last}_{end}"], 3) for end in ("low", "high"))
        stretches.setdefault(tuple(part[name] for name in first), []).append(" to ".join(ends))
    places = list(stretches)
    spread = (places[round(i * (len(places) - 1) / (_SHOWN_SLICES - 1))] for i in range(_SHOWN_SLICES))
    rows = [
        [*(words.value(first[0], value, 3) for value in place), ", ".join(stretches[place])]
        for place in dict.fromkeys(spread)
    ]
    title = f"The 95% region covers {region.share_of_range:.1%} of the range"
    return Listing(title, [words.symbol(axis.name) for axis in region.axes], rows)


def growth_sentences(growth: Growth, words: Words) -> list[str]:
    share = "" if growth.loss_share is None else f", or {growth.loss_share:.1%}"
    optimum = f" ({_optimum_text(growth, words)})" if growth.optimum else ""
    return [
        f"The fitted filament grows at μ = {growth.mu:.4f} h⁻¹. Under the same conditions the "
        f"optimum{optimum} grows at {growth.mu_optimum:.4f} h⁻¹.",
        f"It loses {growth.loss:.5f} [{growth.loss_low:.5f}, {growth.loss_high:.5f}] h⁻¹"
        f"{share}. Across the region the loss runs from {growth.region_loss_low:.4f} to "
        f"{growth.region_loss_high:.4f} h⁻¹; the threshold for selection is "
        f"{growth.selection_threshold:.2g}.",
    ]


def region_remarks(fit: JointFit, series: HistogramFit, region: Region) -> Iterator[str]:
    """As `remarks`, for a fit of one series. They are stored in fit.json, so they always name flags."""
    data, (growth,) = series.measured, fit.growth.values()
    if data.n is None:
        yield (
            f"n is unknown, so the region and p are for {series.n} intervals, {_why_that_n(data)}. "
            "Give --n COUNT."
        )
    yield from _range_remarks(fit.words, region)
    measured_share = data.shares.get(0, 0)
    simulated_share = series.simulated.shares.get(0, 0) if series.simulated else 0
    if fit.quality == "poor" and measured_share > 0.01 + 2 * simulated_share:
        yield (
            f"{measured_share:.1%} of the intervals are between adjacent heterocysts, against "
            f"{simulated_share:.1%} in the model. --no-adjacent leaves them out."
        )
    if growth.transient:
        yield f"Of the optimum: {growth.optimum_note}"
    if (fit.path / EARLIER).is_dir():
        yield (
            "This folder held a fit by an earlier method. Its simulations were used again, and its "
            f"results, which differ from these, are in {fit.path / EARLIER}."
        )


def _range_remarks(words: Words, region: Region) -> Iterator[str]:
    """One for each parameter whose range cuts the region short. A range that ends at 0 cuts nothing."""
    for axis, (low, high) in zip(region.axes, region.intervals().values(), strict=True):
        name = words.symbol(axis.name)
        ends = [end for end, reached in [(axis.low, low), (axis.high, high)] if end == reached and end]
        if low == axis.low and high == axis.high:
            yield f"These data do not settle {name}: the region spans its whole range."
        elif ends:
            yield (
                f"The region reaches the end of the range at {name} = {words.value(axis.name, ends[0], 3)}, "
                f"and may go on beyond it. {axis.name}=LOW..HIGH sets another range."
            )
