import numpy as np

import sbbcore as sbb
from sbbplugins.testing import check_plugins
from tests.plugins.testing import wrong


def queue(x, rng):
    return {"wait": rng.exponential(0.2) + 10 / x["clerks"]}


def findings(objective=queue, direction="falls_with", seconds=0, **options):
    outputs = {"wait": sbb.Output(weight=1, **{direction: "clerks"})}
    problem = sbb.Problem(objective, {"clerks": range(1, 7)}, cost={"clerks": 1}, outputs=outputs)
    with sbb.Study(problem, seed=1, **options) as study:
        return {finding.name: finding for finding in check_plugins(study, seconds)}, study


def faults(found):
    return {name: finding.fault for name, finding in found.items() if finding.fault}


def test_every_plugin_of_a_sound_model_gets_a_clean_row():
    found, study = findings(seconds=600)
    assert sorted(found) == sorted(study.plugins.names)
    assert all(found[offer.name].kind == offer.kind for offer in sbb.installed() if offer.name in found)
    assert not faults(found)
    assert "bounds do not exceed the minimum" in found["corner"].checked
    assert "repeats under a seed" in found["function"].checked


def test_a_false_declaration_shows_as_a_bound_that_is_too_high():
    found = faults(findings(direction="rises_with", seconds=600)[0])
    assert list(found) == ["corner"]
    assert "declared direction" in found["corner"]


def test_an_unseeded_model_is_the_samplers_fault():
    found = faults(findings(lambda x, rng: queue(x, np.random.default_rng()))[0])
    assert list(found) == ["function"]
    assert "two calls with the seed" in found["function"]


def test_a_model_that_raises_is_reported_once():
    found = faults(findings(lambda x, rng: 1 / 0)[0])
    assert list(found) == ["function"]
    assert "ZeroDivisionError" in found["function"]


def test_an_instance_is_checked_under_its_class_name():
    found = faults(findings(use=["widest", wrong.Overlapping(None, None)])[0])
    assert list(found) == ["Overlapping"]


def test_without_time_the_model_is_run_a_few_times_and_no_more_is_claimed():
    found, study = findings()
    assert study.gateway.spent <= 12
    assert not faults(found)
    assert found["corner"].checked == ("answers are well formed",)
