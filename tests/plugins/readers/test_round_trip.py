"""Whatever is written, in whichever dialect, is read back number for number."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sbbcore as sbb
from sbbplugins.readers import read_smps
from tests.plugins.readers.extensive import optimum, scenarios_of
from tests.plugins.readers.instances import random_instance
from tests.plugins.readers.writer import Writer

seeds = st.integers(0, 2**32)


def law(scenarios):
    """Each distinct MIP's probability, whatever the order and however often it is listed."""
    found = {}
    for weight, mip in scenarios:
        numbers = tuple(tuple(np.ravel(part).tolist()) for part in mip._replace(matrix=mip.matrix.toarray()))
        found[numbers] = found.get(numbers, 0) + weight
    return found


@settings(max_examples=80)
@given(problem_seed=seeds, dialect_seed=seeds)
def test_round_trip(tmp_path_factory, problem_seed, dialect_seed):
    instance = random_instance(problem_seed)
    writer = Writer(instance, dialect_seed)
    path = writer.write(tmp_path_factory.mktemp("smps"))
    try:
        problem = read_smps(path)
    except sbb.Error:  # bounds that cross in every scenario
        if optimum(instance.extensive_form()) is None:
            return
        raise
    assert problem.sense == instance.sense
    assert [variable.name for variable in problem.space.variables] == writer.columns[: instance.first_columns]
    assert law(scenarios_of(problem)) == pytest.approx(law(instance.scenarios()))
