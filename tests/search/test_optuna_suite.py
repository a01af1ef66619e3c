"""Optuna's own tests of a sampler. Only those with a categorical parameter are excused: it is refused."""

import optuna
import pytest
from optuna.distributions import CategoricalDistribution
from optuna.testing import pytest_samplers

from optistudy.errors import InputError
from optistudy.search.sampler import PeakSampler

CATEGORICAL = (
    "test_categorical",
    "test_conditional_sample_independent",
    "test_conditional_parameter_objective",
    "test_sample_relative_categorical",
    "test_sample_relative_mixed",
)


def suggests_a_category(suggest):
    trial = optuna.create_study(sampler=optuna.samplers.RandomSampler(0)).ask()
    suggest(trial)
    return any(isinstance(range_, CategoricalDistribution) for range_ in trial.distributions.values())


class TestPeakSampler(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.SingleOnlySamplerTestCase,
):
    @pytest.fixture
    def sampler(self, request):
        arguments = request.node.callspec.params if hasattr(request.node, "callspec") else {}
        suggestions = [value for name, value in arguments.items() if name.startswith("suggest_method")]
        if request.node.originalname in CATEGORICAL or any(map(suggests_a_category, suggestions)):
            request.applymarker(pytest.mark.xfail(raises=InputError, strict=True, reason="categorical"))
        return lambda: PeakSampler(seed=0)
