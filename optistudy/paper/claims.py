"""The claims in our words, the test that each must pass, and their verification."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from optistudy.paper import optima, spacings, strategies
from optistudy.paper.evidence import Evidence, Missing
from optistudy.paper.judging import Judgement
from optistudy.results.run import Run


@dataclass(frozen=True)
class Claim:
    statement: str
    test: str
    measure: Callable[..., Judgement]
    ties: bool = False
    """Whether the tie rule could decide it. Then `measure` also takes `hold=0`."""


CLAIMS = (
    Claim(
        "Without leakage, μ follows the starved limit at low f and the excess limit at high f.",
        "Within 5% below half the f at which the limits cross, and above three times that f.",
        optima.follows_limits,
    ),
    Claim(
        "f* is larger than the f at which the two limits cross.",
        "The interval of f* is above the crossing, wherever that is above 0.01.",
        optima.above_crossing,
    ),
    Claim(
        "The shortfall of μ* from that crossing goes away as transport becomes infinitely fast.",
        "It is above 0.0003 h⁻¹ with the paper's transport, and below that with the fastest.",
        optima.fast_transport,
    ),
    Claim(
        "More efN lowers f* until it is 0. More leakage raises f* and lowers μ*.",
        "For random and no-mch, f* never rises with efN and gets below 0.003; leakage is judged at efN = 0.",
        optima.trends,
    ),
    Claim(
        "Adjusting f to the medium beats having no heterocysts, and beats keeping f*(0).",
        "The optimum never clearly loses to either, and somewhere wins by 0.0003 h⁻¹.",
        optima.plasticity,
    ),
    Claim(
        "Without leakage, random and no-mch are alike; local is slightly ahead at τ = 1 h and far behind at "
        "long τ.",
        "Around f*, no-mch is on average within 0.0003 h⁻¹ of random. Local wins at 1 h, and loses by more "
        "than that at 13 h.",
        strategies.without_leakage,
        ties=True,
    ),
    Claim(
        "With leakage, local beats no-mch, which beats random, by less and less as efN rises.",
        "That order holds at efN = 0 and is nowhere clearly upset, and local's lead shrinks.",
        strategies.order,
    ),
    Claim(
        "Local stays ahead of both optimised strategies up to τ = 13 h at 1% leakage, and 17 h at 10%.",
        "It falls behind within 1 h of those delays.",
        strategies.longest_delay,
    ),
    Claim(
        "Local is about 0.0025 h⁻¹ faster than random at 1% leakage, and similarly so at 10%.",
        "Within 20% of that figure at 1%, and within a factor of 1.5 at 10%.",
        strategies.size_of_gain,
    ),
    Claim(
        "Local makes do with fewer heterocysts, except in media where the others have almost none.",
        "Fewer than both while random's f* is above half of f*(0), and more than both at some richer efN.",
        strategies.fewer_heterocysts,
    ),
    Claim(
        "At 1% leakage and f near 0.1, the commonest spacing is 0 for random, 4 for no-mch and about 12 for "
        "local, which has few below 6. Even spacings are preferred.",
        "The bins 0, 4 and one of 10 to 14 are within a tenth of the highest; under 5% are below 6; "
        "over half are even for random and no-mch.",
        spacings.peaks,
        ties=True,
    ),
    Claim(
        "Local's spacing widens with efN, its SD keeps pace, and the scaled distributions coincide.",
        "The mean rises at each step, SD/mean varies by under 25%, and the scaled cumulative distributions "
        "stay within 0.1.",
        spacings.widening,
        ties=True,
    ),
    Claim(
        "Local's distributions have a small second peak at short spacings.",
        "At each efN of Figure 6a–c, 1% of spacings form a peak below half the mean, 1.5 times as high "
        "as the valley after it.",
        spacings.second_peak,
        ties=True,
    ),
    Claim(
        "The shorter τ is, the faster the filament grows.",
        "In no sweep of τ is a longer one clearly faster.",
        strategies.shorter_is_faster,
        ties=True,
    ),
    Claim(
        "The fifth day is a steady state.",
        "In no condition is the whole interval of μ's change from day four beyond 0.0003 h⁻¹.",
        strategies.steady_state,
        ties=True,
    ),
    Claim(
        "Under local, efN hardly changes μ, but cuts fixation sharply.",
        "While fixation halves, μ changes by less than a third as much.",
        strategies.constant_growth,
    ),
    Claim(
        "At 10% leakage, local's f is far from linear in efN.",
        "Until it is down to a twentieth, f departs from its chord by 10% of f(0) or more.",
        strategies.curvature,
    ),
)


@dataclass(frozen=True)
class Verified:
    claim: int
    statement: str
    test: str
    outcome: str
    """"agrees", "differs" or "inconclusive", with the default tie rule."""
    measured: str
    literal: Judgement | None
    """The same with `hold = 0`, for a claim that the tie rule could decide."""
    is_measured: bool = True
    """False if the run lacks the conditions that the claim needs. The JSON says so in `measured`."""

    def to_json(self) -> dict[str, Any]:
        fields = {name: value for name, value in asdict(self).items() if name != "is_measured"}
        return fields | {"literal": self.literal and self.literal._asdict()}


def verify(results: Run) -> list[Verified]:
    """Every claim, in order. One for which the run lacks the conditions is inconclusive, and says why."""
    evidence = Evidence(results)

    def judge(claim: Claim, **rule: float) -> tuple[Judgement, bool]:
        """The judgement, and whether the claim could be measured."""
        try:
            return claim.measure(evidence, **rule), True
        except Missing as missing:
            return Judgement("inconclusive", f"Not measured: {missing}."), False

    verified = []
    for number, claim in enumerate(CLAIMS, 1):
        judgement, is_measured = judge(claim)
        literal = judge(claim, hold=0)[0] if claim.ties else None
        verified.append(Verified(number, claim.statement, claim.test, *judgement, literal, is_measured))
    return verified
