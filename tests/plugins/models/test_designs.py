import numpy as np
import pytest
from scipy import stats

import sbbcore as sbb
from sbbplugins.models import Bandit, Knapsack, Scenarios
from sbbplugins.twostage import ScenarioStream

DESIGNS = ["antithetic", "latin-hypercube", "sobol", "importance"]
REPLICATIONS = 1500


def replications(name, problem, outcome):
    """The outcome's value in each replication, and the scenarios that one holds."""
    with sbb.Study(problem, use=[name], seed=3) as study:
        blocks = [study.sampler.stream.block(sbb.Replication(3, "test", index)) for index in range(REPLICATIONS)]
    return np.array([block.weights @ outcome(block.data) for block in blocks]), len(blocks[0].weights)


@pytest.mark.parametrize("name", DESIGNS)
def test_replications_are_unbiased_independent_and_less_noisy_than_as_many_plain_scenarios(name):
    # The total of three unit exponentials is gamma(3), so its excess over 5 has a closed form.
    total = stats.gamma(3)
    mean, square = (total.expect(lambda t, power=power: (t - 5) ** power, lb=5) for power in (1, 2))
    problem = Bandit(stats.expon(scale=np.ones(3)))
    values, size = replications(name, problem, lambda data: np.maximum(data.sum(axis=1) - 5, 0))
    assert abs(values.mean() - mean) < 3.5 * stats.sem(values)
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 3.5 / np.sqrt(REPLICATIONS)
    if name == "importance":
        assert values.var() < 0.3 * (square - mean**2) / size
    else:
        totals, _ = replications(name, problem, lambda data: data.sum(axis=1))
        assert totals.var() < 0.5 * 3 / size


@pytest.mark.parametrize("name", DESIGNS)
def test_each_design_keeps_the_law_of_listed_and_correlated_data(name):
    listed = Bandit(Scenarios([[0, 1], [10, 2], [50, 4]], [0.7, 0.25, 0.05]))
    values, _ = replications(name, listed, lambda data: data[:, 0] * data[:, 1])
    assert abs(values.mean() - 15) < 3.5 * stats.sem(values)
    joint = Bandit(stats.multivariate_normal([0, 0], [[1, -0.6], [-0.6, 2]]))
    values, _ = replications(name, joint, lambda data: data[:, 0] * data[:, 1])
    assert abs(values.mean() + 0.6) < 3.5 * stats.sem(values)


@pytest.mark.parametrize("name", DESIGNS)
def test_a_run_certifies_with_each_design(name):
    means = np.array([6.0, 10, 12, 7])
    result = sbb.solve(Knapsack(stats.gamma(9, scale=means / 9), [1, 2, 3, 2], 5), use=[name], gap="2%", seed=1)
    assert name in result.plugins
    assert result.guarantee == "global"
    assert 23 - means @ list(result.x.values()) <= result.gap


def test_a_function_of_rng_has_no_quantiles():
    with pytest.raises(sbb.Error, match="quantiles"):
        sbb.solve(Bandit(lambda rng: rng.random(3)), use=["sobol"])


def test_a_replication_is_the_same_in_any_batch_and_any_order():
    uncertainty = Bandit(stats.norm(np.zeros(3))).uncertainty
    one, other = ScenarioStream(uncertainty), ScenarioStream(uncertainty)
    singly = [one.block(sbb.Replication(5, "a", index)).data[0] for index in reversed(range(100, 400))][::-1]
    assert np.array_equal(other.batch(5, "a", 100, 400).data, singly)
    assert other.mean(5, "a", 100, 400) == pytest.approx(np.mean(singly, axis=0))
    assert not np.isin(other.batch(5, "b", 100, 400).data, singly).any()
    assert not np.isin(other.batch(6, "a", 100, 400).data, singly).any()
