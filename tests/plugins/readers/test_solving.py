"""`sbb.solve` on random files, against an extensive form that neither the reader nor the engine built."""

import pytest
from scipy import stats

import sbbcore as sbb
from sbbplugins.readers import read_smps
from tests.plugins.readers.extensive import optimum
from tests.plugins.readers.instances import random_instance
from tests.plugins.readers.writer import Writer


def solved(path):
    """The result; None if the problem is found infeasible."""
    try:
        result = sbb.solve(read_smps(path), seed=1)
    except sbb.Error as error:
        if any(words in str(error) for words in ("feasible", "no design", "No recourse")):
            return None
        raise
    return result if result.feasible else None


@pytest.mark.parametrize("seed", range(50))
def test_the_exact_answer_is_the_optimum_of_the_extensive_form(tmp_path, seed):
    instance = random_instance(seed)
    extensive, result = instance.extensive_form(), solved(Writer(instance, seed).write(tmp_path))
    best = optimum(extensive, instance.sense)
    assert (result is None) == (best is None)
    if result is not None:
        reached = optimum(extensive, instance.sense, fixed=list(result.x.values()))
        assert result.guarantee == "exact"
        assert result.value == pytest.approx(reached, rel=1e-4, abs=1e-5)
        assert abs(reached - best) <= result.gap + 1e-5
        assert result.gap <= 1e-4 * abs(result.value) + 1e-5


def test_a_normal_demand_is_solved_by_sampling(shop):
    def cost(buy):  # the normal loss function, for a mean of 5 and a variance of 4
        excess = (buy - 5) / 2
        return 2 * buy + 5 * 2 * (stats.norm.pdf(excess) - excess * stats.norm.sf(excess))

    result = sbb.solve(shop(sto="INDEP NORMAL\n RHS DEMAND 5 LATER 4"), gap=0.3, confidence=0.999, seed=1)
    assert result.guarantee == "global"
    assert cost(result.x["BUY"]) - min(map(cost, range(9))) <= result.gap <= 0.3
    assert result.interval[0] <= cost(result.x["BUY"]) <= result.interval[1]


@pytest.mark.parametrize(
    ("name", "best"),
    [("sslp_5_25_50", -121.6), ("farmer", -108_390), ("PHONE_200", 124.82), ("caroe_schultz_121", -62.289256)],
)
def test_public_optima(shared_data, name, best):
    result = sbb.solve(read_smps(shared_data / "smps" / name))
    assert (result.guarantee, result.value) == ("exact", pytest.approx(best, rel=1e-4))
