"""Studies whose course is written out beforehand, so that a test gets the ending that it is about."""

import sbbcore as sbb
from sbbplugins.schedules import Course


class Scripted(Course):
    """It runs each of the `searched` designs so many `times`, and tests the `answer` on `test` runs.

    An attempt at a gap of this `scope` follows. It makes runs only if it `is_pursued`.
    """

    def __init__(self, searched, answer, *, times=20, test=40, scope="global", is_pursued=False, rivals=(), reject=()):
        super().__init__(None)
        self.searched, self.answer, self.times, self.test = searched, answer, times, test
        self.scope, self.is_pursued, self.rivals, self.reject = scope, is_pursued, rivals, reject
        self.script = None

    def decisions(self, study):
        encode = study.problem.space.encode
        study.gateway.run(sbb.Runs(encode(x), 0, self.times) for x in self.searched)
        for x in self.reject:
            study.reject(encode(x), "missed a limit on fresh runs")
        study.nominate(encode(self.answer))
        if self.test and study.problem.limits:
            yield sbb.Attempt("limits", 0.5, plan=sbb.Plan(self.test, final=True))
        if self.scope:
            yield sbb.Attempt(self.scope, rivals=map(encode, self.rivals))

    def decide(self, study):
        self.script = self.script or self.decisions(study)
        return next(self.script, "budget")

    def pursue(self, certificate, target, study):
        if certificate.scope == "limits":
            certificate.confirm(self.test)
        return certificate.scope != "limits" and self.is_pursued and super().pursue(certificate, target, study)


def desk(x, rng):
    """The mean wait is 24 / clerks."""
    return {"wait": rng.uniform(16, 32) / x["clerks"]}


def staffing(answer, at_most=7, *, budget=600, start=None, **script):
    """Four of eight clerks are the fewest that keep the wait under 7 minutes."""
    outputs = {"wait": sbb.Output(at_most=at_most, falls_with="clerks", unit="minutes")}
    problem = sbb.Problem(desk, {"clerks": range(1, 9)}, cost={"clerks": 300}, outputs=outputs, cost_unit="£")
    schedule = Scripted([{"clerks": count} for count in range(1, 9)], {"clerks": answer}, **script)
    return sbb.solve(problem, use=[schedule], budget=budget, start=start, seed=1)
