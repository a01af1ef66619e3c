"""The method for many parameters, where no model can be fitted over the whole ranges.

Its phases are:

1. scan: a Latin hypercube over the whole ranges;
2. climb: generations of CMA-ES, started from the scan's best trials. If the climb converges early, another
   scan and climb follow, to look for a better peak;
3. survey: trials round the top of the best climb. A local regression on them gives the intervals;
4. confirm: fresh seeds at the estimate.

If the local regression shows lack of fit, the climb takes the rest of the budget and there are no intervals.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from optistudy.notes import Note
from optistudy.search import budget
from optistudy.search.many.climb import RECENT, Climb, population, scan_positions
from optistudy.search.many.samples import Samples, random_numbers
from optistudy.search.many.survey import DROP, Survey, SurveyDesign, term_count
from optistudy.search.many.verdicts import judge_survey, without_intervals
from optistudy.search.method import CONFIRM, RoundPlan
from optistudy.search.problem import Optimum, Problem, Progress, Response, Trial
from optistudy.search.space import Array, Space

SURVEY_SHARE = 0.45
"""The share of the budget that is kept for the survey, provided that it pays for several rounds."""
SURVEY_ROUNDS = 4
"""The most rounds in a survey, unless the budget is raised afterwards."""
TRIALS_PER_TERM = 2.5
"""The fewest trials in a round of the survey, for each term of its regression."""
MOST_CLIMBS = 3
CONTRADICTION = 4.5
"""The standard errors by which a trial must beat the confirmation to refute it.

The best of thousands of equally good trials stands out by less.
"""
NOISELESS_CONFIRMATION = 5
"""The replicates that confirm an objective without noise."""
MOST_PROGRESS = 40
"""The most steps of the climbs that are kept for drawing."""


class CmaEsMethod:
    """A `SearchMethod`."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._space = problem, Space(problem.dimensions)
        self._replicates_used = 0
        self._climbs: list[Climb] = []
        self._survey_rounds: list[Samples] = []
        """The trials of each round of the survey since the last generation."""
        self._survey_fits: list[Survey] = []
        """The fit to the first of those rounds, to the first two, and so on, as far as has been needed."""
        self._survey_abandoned = False
        """Whether the survey found no smooth peak, and left the rest of the budget to the climb."""
        self._confirmed = False
        """Whether the last round was a confirmation."""
        self._progress: list[tuple[int, Array]] = []
        """The replicates used and the climb's centre, after each scan and generation."""

    def add(self, trials: Sequence[Trial]) -> None:
        phase = trials[0].proposal.phase
        self._replicates_used += sum(len(trial.values) for trial in trials)
        if self._confirmed and phase != CONFIRM:
            # The budget was raised after the search had ended, so a survey gets another chance.
            self._survey_abandoned = False
        elif phase == "climb" and self._survey_rounds:
            self._survey_abandoned = True
        self._confirmed = phase == CONFIRM
        if phase == "scan":
            self._climbs.append(Climb(self._problem, len(self._climbs), trials))
        elif phase == "climb":
            self._climbs[-1].add(trials)
        elif phase == "survey":
            self._survey_rounds.append(self._samples(trials))
        if phase in ("scan", "climb"):
            self._survey_rounds, self._survey_fits = [], []
            self._progress.append((self._replicates_used, self._climbs[-1].centre()))

    def next_round(self) -> RoundPlan | None:
        plan = self._plan_searching()
        if plan or self._confirmed:
            return plan
        replicates = budget.reserve(self._problem) if self._is_noisy() else NOISELESS_CONFIRMATION
        return RoundPlan(CONFIRM, [self.estimate().point], replicates)

    def current_point(self) -> dict[str, float]:
        return self.estimate().point

    def estimate(self) -> Optimum:
        rounds, climbed = len(self._survey_rounds), self._best_climb().centre()
        if not rounds or not self._survey(rounds).adequate:
            code = "no-quadratic" if rounds or self._survey_abandoned else "no-survey"
            return without_intervals(climbed, self._space, code)
        optimum = judge_survey(self._survey(rounds), climbed, self._space, self._replicates_used)
        # One round never settles a search: a fit must first be tested on trials that it laid out itself.
        return replace(optimum, settled=optimum.settled and rounds > 1)

    def checked(self, optimum: Optimum, confirmation: Trial) -> Optimum:
        confirmed = self._samples([confirmation])
        if optimum.intervals and self._is_beaten(confirmed, optimum):
            optimum = without_intervals(confirmed.x[0], self._space, "beaten").moved_to(optimum.point)
        elif optimum.intervals:
            optimum = replace(optimum, notes=(*optimum.notes, self._note_on_peaks(optimum)))
        return replace(optimum, noise=float(f"{confirmed.noise:.3g}"))

    def forecast(self) -> None:
        """This method predicts nothing: the objective's value comes from the confirmation alone."""

    def response(self, answer: Optimum) -> Response:
        """There are no curves, since nothing is fitted over a whole range. Only the answer has intervals."""
        stride = math.ceil(len(self._progress) / MOST_PROGRESS)
        progress = [
            Progress(replicates, self._space.point(centre, 1e-4), {})
            for replicates, centre in self._progress[::stride]
        ]
        return Response({}, [*progress, Progress(self._replicates_used, answer.point, answer.intervals)])

    # The budget.

    @property
    def _replicates_left(self) -> int:
        """Apart from those that are reserved for the confirmation."""
        return self._problem.max_replicates - budget.reserve(self._problem) - self._replicates_used

    @property
    def _fewest_survey_trials(self) -> int:
        return math.ceil(TRIALS_PER_TERM * term_count(len(self._space)))

    @property
    def _survey_budget(self) -> int:
        """The replicates that the climbs must leave for the survey, or 0 if there is to be no survey."""
        share = round(SURVEY_SHARE * self._problem.max_replicates)
        return share if share >= 6 * self._fewest_survey_trials and not self._survey_abandoned else 0

    def _is_noisy(self) -> bool:
        return any(samples.noise for climb in self._climbs for samples in climb.rounds)

    def _fewest_replicates(self, trials: int) -> int:
        """If there is noise, a quarter of a round's trials are repeated to measure it."""
        return trials + trials // 4 if self._is_noisy() else trials

    # Planning a round. Each of these returns None if its phase has nothing more to do.

    def _plan_searching(self) -> RoundPlan | None:
        if not self._climbs:
            return self._plan_scan()
        rounds = len(self._survey_rounds)
        if rounds and self.estimate().settled:
            return None
        if not rounds or self._confirmed:
            return self._plan_climbing() or self._plan_survey()
        if rounds > 1 and not self._survey(rounds).adequate:
            return self._plan_generation(self._replicates_left) or self._plan_survey()
        return self._plan_survey()

    def _plan_scan(self) -> RoundPlan:
        positions = scan_positions(self._problem, len(self._climbs))
        return self._plan("scan", positions, len(positions) + len(positions) // 5)

    def _plan_climbing(self) -> RoundPlan | None:
        """The next generation, or a new scan if the climb has converged and another is affordable."""
        climb, available = self._climbs[-1], self._replicates_left - self._survey_budget
        if len(self._climbs) < MOST_CLIMBS and available >= climb.replicates and climb.has_converged():
            return self._plan_scan()
        return self._plan_generation(available)

    def _plan_generation(self, available: int) -> RoundPlan | None:
        climb, trials = self._climbs[-1], population(len(self._space))
        if climb.has_converged():
            return None
        per_trial = self._replicates_per_trial(climb) if self._is_noisy() else 1
        replicates = max(trials * per_trial, self._fewest_replicates(trials))
        return self._plan("climb", climb.next_generation(), replicates) if replicates <= available else None

    def _replicates_per_trial(self, climb: Climb) -> int:
        """These grow by a fifth whenever noise makes up over half of the variance between recent trials."""
        if climb.generations < RECENT:
            return 1
        recent, previous = climb.recent(), int(climb.rounds[-1].counts.min())
        spread = float(np.std(recent.y / recent.noise)) if recent.noise else math.inf
        mostly_noise = spread * spread < 2 * float(np.mean(1 / recent.counts))
        parameters = len(self._space)
        trials_in_a_climb = population(parameters) * (4 * parameters + 10)
        affordable = (self._problem.max_replicates - self._survey_budget) // trials_in_a_climb
        return max(min(math.ceil(1.2 * previous) if mostly_noise else previous, affordable), 1)

    def _plan_survey(self) -> RoundPlan | None:
        fewest_trials, rounds = self._fewest_survey_trials, len(self._survey_rounds)
        fewest, left = self._fewest_replicates(fewest_trials), self._replicates_left
        if not self._survey_budget or left < fewest:
            return None
        if self._is_noisy():
            # Each round is twice as large as the one before, since it is laid out with more knowledge.
            replicates = max(left // (2 ** max(SURVEY_ROUNDS - rounds, 1) - 1), fewest)
            replicates = left if left - replicates < fewest else replicates
        elif rounds < SURVEY_ROUNDS:
            replicates = fewest_trials
        else:
            return None
        trials = min(max(fewest_trials, replicates // 4), 2 * fewest_trials)
        rng = random_numbers(self._problem, "survey", self._replicates_used)
        return self._plan("survey", self._design(rounds).positions(trials, rng), replicates)

    def _plan(self, phase: str, positions: Array, replicates: int) -> RoundPlan:
        # Rounding hides the last digits of the linear algebra, which differ between CPUs.
        resolution = np.maximum(positions.std(axis=0) / 1000, 1e-13)
        return RoundPlan(
            phase, [self._space.point(position, resolution) for position in positions], replicates
        )

    # What the trials show.

    def _samples(self, trials: Sequence[Trial]) -> Samples:
        return Samples.of(trials, self._space, self._problem.maximize)

    def _best_climb(self) -> Climb:
        return max(self._climbs, key=lambda climb: float(np.median(climb.recent().y)))

    def _design(self, rounds: int) -> SurveyDesign:
        """The design of the survey's round that follows its first so many."""
        if rounds:
            return self._survey(rounds).next_design()
        climb = self._best_climb()
        return SurveyDesign.of(climb.centre(), climb.covariance(DROP), self._space)

    def _survey(self, rounds: int) -> Survey:
        """The fit to the survey's first so many rounds. Each fit depends on the one before, by its design."""
        while (fitted := len(self._survey_fits)) < rounds:
            samples = Samples.join(self._survey_rounds[: fitted + 1])
            rng = random_numbers(self._problem, "fit", fitted)
            self._survey_fits.append(Survey(samples, self._design(fitted), self._space, rng))
        return self._survey_fits[rounds - 1]

    def _have_intervals(self, optimum: Optimum) -> list[bool]:
        return [axis.name in optimum.intervals for axis in self._space.axes]

    def _note_on_peaks(self, optimum: Optimum) -> Note:
        """Says whether the climbs ended at one peak, judging by the parameters that have intervals."""
        best = self._best_climb().centre()
        same_place = 0.1 + self._space.step_sizes(best)
        disagree = any(
            (np.abs(climb.centre() - best) > same_place)[self._have_intervals(optimum)].any()
            for climb in self._climbs
        )
        code = "one-climb" if len(self._climbs) == 1 else "other-peaks" if disagree else "one-peak"
        return Note(code, {"verdict": optimum.verdict, "climbs": len(self._climbs)})

    def _is_beaten(self, confirmed: Samples, optimum: Optimum) -> bool:
        """Whether a trial away from the survey did clearly better than the reported point."""
        trials = Samples.join([samples for climb in self._climbs for samples in climb.rounds])
        surveyed = np.maximum(3 * self._design(len(self._survey_rounds) - 1).spread, 0.1)
        away = (np.abs(trials.x - confirmed.x) > surveyed)[:, self._have_intervals(optimum)].any(axis=1)
        noise = max(confirmed.noise, trials.noise)
        error = noise * np.sqrt(1 / trials.counts + 1 / confirmed.counts)
        return bool((away & (trials.y - confirmed.y > CONTRADICTION * error)).any())
