"""What a fit's numbers mean, in sentences and tables that the command and the page share."""

from optistudy.lab.fits.result import Goodness, Growth, HistogramFit, JointFit, MetricFit, quality_of
from optistudy.verdicts import VERDICTS
from optistudy.wording.labels import Words
from optistudy.wording.text import with_interval

Table = tuple[list[str], list[list[str]]]
"""Headings, and rows."""


def headline(fit: JointFit) -> str:
    count, fitted = len(fit.parameters), sum(not series.hold_out for series in fit.data)
    sentences = [f"Fitted {count} parameter{'s' * (count > 1)} to {fitted} series, by {fit.misfit}."]
    if (distance := fit.mean_distance()) is not None:
        held_out = fit.mean_distance(hold_out=True)
        more = "" if held_out is None else f", and those held out by {held_out:.2f}"
        sentences.append(f"The histograms are missed by {distance:.2f} cells on average{more}.")
    return " ".join(sentences)


def quality_sentence(goodness: Goodness, widened: str = "intervals are", misfit: str = "deviance") -> str:
    p, quality = goodness.p_value, quality_of(goodness.p_value)
    odds = "p < 0.001" if p < 0.001 else f"p = {p:.2g}"
    if quality == "adequate":
        return f"The fit is adequate: sampling can explain what is left ({odds})."
    start = "Even the best fit is poor" if quality == "poor" else "The fit is doubtful"
    times = goodness.dispersion ** (1 if misfit == "deviance" else 0.5)
    shows = "they show" if widened.endswith("are") else "it shows"
    return (
        f"{start}: it misses the data by more than sampling explains ({odds}; the {misfit} is "
        f"{times:.1f} times the expected). The {widened} widened to allow for that, "
        f"but {shows} only where the model comes closest, not that the model is right."
    )


def parameter_table(fit: JointFit) -> Table:
    rows = []
    for name, found in fit.parameters.items():
        ends = [(found.low, found.high), (found.range.low, found.range.high)]
        spans = [f"{fit.text(name, low)} to {fit.text(name, high)}" for low, high in ends]
        verdict = "no" if not found.determined else "on one side" if found.cut_at else "yes"
        rows.append([name, fit.text(name, found.value), *spans, verdict])
    return ["parameter", "best fit", "95% interval", "range", "determined"], rows


def parameter_sentences(fit: JointFit) -> list[str]:
    sentences = []
    if loose := [name for name, found in fit.parameters.items() if not found.determined]:
        sentences.append(f"These data do not determine {', '.join(loose)}: do not quote a best value.")
    for pair in fit.trade_offs:
        other = "higher" if pair.correlation > 0 else "lower"
        sentences.append(
            f"{pair.a} and {pair.b} trade off: a higher {pair.a} fits with a {other} {pair.b} "
            f"(correlation {pair.correlation:.2f})."
        )
    if len(fit.answers) > 1:
        sentences.append(f"{len(fit.answers)} distinct answers fit about equally well.")
    return sentences


def answer_table(fit: JointFit) -> Table:
    rows = [[name, *(fit.text(name, answer[name]) for answer in fit.answers)] for name in fit.parameters]
    return ["parameter", *(f"answer {number}" for number in range(1, len(fit.answers) + 1))], rows


def moment(at: float | None) -> str:
    return "steady state" if at is None else f"{at:g} h"


def series_table(fit: JointFit) -> Table:
    rows = []
    for series in fit.data:
        verdict = series.quality + (", held out" if series.hold_out else "")
        cells = _histogram_cells(series) if isinstance(series, HistogramFit) else _metric_cells(series)
        rows.append([series.name, series.group, moment(series.at), *cells, verdict])
    return ["series", "group", "at", "n", "measured", "simulated", "distance", "fit"], rows


def _histogram_cells(series: HistogramFit) -> list[str]:
    summaries = (one and one.summary() for one in (series.measured, series.simulated))
    cells = [f"{found['mean']:.1f}, SD {found['sd']:.1f}" if found else "no spacings" for found in summaries]
    cultures = len(series.measured.cultures)
    size = f"{series.n:,}" + (f" in {cultures} cultures" if cultures else "")
    return [size, *cells, "" if series.distance is None else f"{series.distance:.2f} cells"]


def _metric_cells(series: MetricFit) -> list[str]:
    measured = f"{series.measured:.3g} ± {series.se:.2g}"
    if series.simulated is None or series.distance is None:
        return ["", measured, "undefined", ""]
    return ["", measured, f"{series.simulated:.3g}", f"{series.distance / series.se:.1f} SE"]


def growth_table(fit: JointFit) -> Table:
    rows = []
    for group, growth in fit.growth.items():
        rates = [f"{growth.mu:.4f}", f"{growth.mu_optimum:.4f}"]
        loss = with_interval(growth.loss, growth.loss_low, growth.loss_high)
        rows.append([group, *rates, loss, f"{growth.region_loss_low:.4f} to {growth.region_loss_high:.4f}"])
    return ["group", "μ (h⁻¹)", "best μ of its strategy", "loss at the best fit", "among what fits"], rows


def optimum_sentences(fit: JointFit) -> list[str]:
    """Groups that share an optimum share a sentence."""
    groups: dict[str, list[str]] = {}
    for group, growth in fit.growth.items():
        if growth.optimum:
            groups.setdefault(optimum_text(growth, fit.words), []).append(group)
    return [
        f"Within the ranges, the fastest growth for {', '.join(names)} is at {text}."
        for text, names in groups.items()
    ]


def optimum_text(growth: Growth, words: Words) -> str:
    verdict = VERDICTS[growth.optimum_verdict]
    at_bound = ", at or near the end of a range" if verdict.is_at_bound else ""
    doubt = at_bound if verdict.is_peak else ", though other values may grow as fast"
    return words.keys(growth.optimum, 3) + doubt
