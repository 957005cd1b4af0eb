"""An answer with a long test, beside designs that were run a few times."""

import sbbcore as sbb
from tests.cases.scripted import Scripted


class Beside(Scripted):
    """The answer is n = 1. Its neighbours get so many `runs`, in the answer's scenarios only if they `are_paired`."""

    def __init__(self, runs, *, are_paired):
        super().__init__([{"n": 1}], {"n": 1}, times=runs, test=300, scope=None)
        self.first = 0 if are_paired else runs

    def decisions(self, study):
        study.gateway.run(sbb.Runs((n,), self.first, self.first + self.times) for n in (0, 2))
        yield from super().decisions(study)


class Silent:
    """In place of the audits, which would refuse a model that changes."""

    def begin(self, study):
        pass

    def review(self, result, study):
        return result


def beside(model, outputs, runs, *, are_paired, seed=1, **statement):
    use = [Beside(runs, are_paired=are_paired), Silent()]
    return sbb.minimize(model, {"n": range(3)}, outputs=outputs, use=use, budget=400 + 3 * runs, seed=seed, **statement)


def backlog_beside():
    """The mean backlog is 6.5, 2.05 and 1.2, most of it from one day in 25. The first ten days have none such."""

    def model(x, rng):
        backlog = rng.uniform(0, 1) * (1 - x["n"] / 10) + (rng.random() < 0.04) * (150, 40, 20)[x["n"]]
        return {"holding": 20 * x["n"] + rng.normal(), "backlog": backlog}

    outputs = {"holding": sbb.Output(weight=1), "backlog": sbb.Output(at_most=6.4)}
    return beside(model, outputs, 10, are_paired=True, seed=2)
