import random

from hypothesis import given, settings
from hypothesis import strategies as st

from optistudy.execution.jobs import CRASHED, Done, Lost
from optistudy.model import Batch, ReplicateError
from optistudy.notes import Note
from optistudy.running.dispatch import Dispatcher
from optistudy.running.evaluation import Failure, SeededPoint
from optistudy.running.tasks import Simulated, simulate


class Echo:
    def __init__(self, raising):
        self.raising = raising

    def simulate(self, values, seeds):
        for seed in seeds:
            if seed in self.raising:
                raise ReplicateError(seed, "raised")
        return Batch({"y": [float(seed) for seed in seeds]}, {1: len(seeds)})

    def simulate_until(self, values, seeds, moments, stop):
        return self.simulate(values, seeds)


class Unreliable:
    """Ends jobs in any order and at any speed, loses some, cuts some short, and dies of certain seeds."""

    def __init__(self, model, killing, generator):
        self.model, self.killing, self.generator = model, killing, generator
        self.slots, self.jobs = generator.randint(1, 6), []

    def workers(self):
        return self.slots

    def accepts(self, queues):
        return len(self.jobs) < self.slots

    def submit(self, job):
        self.jobs.append(job)

    def wait(self, backlog):
        job = self.jobs.pop(self.generator.randrange(len(self.jobs)))
        if self.generator.random() < 0.3:
            return [(job, Lost())]
        if any(seed in self.killing for point in job.task.points for seed in point.seeds):
            return [(job, Lost(CRASHED))]
        result = simulate(self.model, job.task.points)
        values, seeds, _ = job.task.points[0]
        if not isinstance(result, Failure) and self.generator.random() < 0.3:
            reached = seeds[: self.generator.randint(1, len(seeds))]
            result = Simulated([self.model.simulate(values, reached)], met_slow=True)
        return [(job, Done(result, 10 ** self.generator.uniform(-3, 0)))]


@settings(derandomize=True, max_examples=300, database=None, deadline=None)
@given(
    sizes=st.lists(st.lists(st.integers(1, 12), min_size=1, max_size=4), min_size=1, max_size=4),
    raising=st.sets(st.integers(0, 120), max_size=3),
    killing=st.sets(st.integers(0, 120), max_size=3),
    seed=st.integers(0, 999),
)
def test_what_comes_back_does_not_depend_on_timing_or_losses(sizes, raising, killing, seed):
    dispatcher = Dispatcher(Unreliable(Echo(raising), killing, random.Random(seed)))
    counter = iter(range(999))
    expected = {}
    for key, round_ in enumerate(sizes):
        points = [
            SeededPoint({"x": x}, [next(counter) for _ in range(size)]) for x, size in enumerate(round_)
        ]
        known = [
            SeededPoint(values, [one]).checkpoint(Echo(()).simulate(values, [one]))
            for values, seeds, _ in points
            for one in seeds
            if one not in raising | killing and (one * seed) % 7 < 2
        ]
        dispatcher.spread(str(key), points, known=known)
        failures = [
            Failure(
                values, seed, CRASHED if seed in killing else Note("replicate-failed", {"cause": "raised"})
            )
            for values, seeds, _ in points
            for seed in seeds
            if seed in raising | killing
        ]
        expected[str(key)] = failures[0] if failures else [Echo(()).simulate(*point[:2]) for point in points]
    ended = []
    while len(ended) < len(expected):
        ended += dispatcher.step()
    assert {key: simulated.result for key, simulated in ended} == expected
