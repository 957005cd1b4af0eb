"""`sbb.solve` on random files, against an extensive form that neither the reader nor the engine built."""

import pytest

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


@pytest.mark.parametrize("seed", range(150))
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
