"""One result of every kind, each made once."""

import itertools
import warnings
from functools import cache

import sbbcore as sbb
from sbbplugins.models import FacilityLocation, Scenarios
from tests.cases.scripted import staffing

NAMES = ["<b>nurses</b> & co", "$5 or $^ \x1b[31m", "_候補 {{ 7 * 7 }}"]
LABELS = ["<script>document.title = 'ran'</script>", 'a "b" $\\frac$ -->', None]


def desk(x, rng):
    """The means are known: `wait` has 24 / clerks, and `lost` has 1 / (clerks + chairs)."""
    return {"wait": rng.exponential(24) / x["clerks"], "lost": rng.uniform(0, 2) / (x["clerks"] + x["chairs"])}


def desk_problem(objective=desk, at_most=0.15):
    return sbb.Problem(
        objective,
        {"clerks": range(1, 9), "chairs": [1, 2, 4, 8]},
        cost={"clerks": 2, "chairs": 0.5},
        outputs={
            "wait": sbb.Output(weight=1, falls_with=["clerks", "chairs"]),
            "lost": sbb.Output(at_most=at_most, falls_with=["clerks", "chairs"]),
        },
    )


def bowl(x, rng):
    return sum((value - 3) ** 2 for value in x.values()) + rng.normal(10) + rng.normal(0, 0.1) * sum(x.values())


def sites(demand):
    return FacilityLocation([9, 7, 8], [6, 5, 7], [[1, 2, 3], [3, 1, 2]], 8, demand)


def listed_sites():
    return sites(Scenarios([[2, 5], [4, 3], [6, 4]]))


def odd_names():
    def model(x, rng):
        return {NAMES[0]: rng.normal(x[NAMES[0]] + LABELS.index(x[NAMES[1]]) + x[NAMES[2]]), NAMES[1]: rng.random()}

    variables = {NAMES[0]: range(4), NAMES[1]: LABELS, NAMES[2]: [0.5, 1.5]}
    outputs = {NAMES[0]: sbb.Output(weight=1), NAMES[1]: sbb.Output(at_least=0.1, at_most=0.9)}
    return sbb.minimize(model, variables, outputs=outputs, budget=2000, seed=1)


def interrupted(after):
    calls = itertools.count()

    def model(x, rng):
        if next(calls) >= after:
            raise KeyboardInterrupt
        return desk(x, rng)

    return sbb.solve(desk_problem(model), seed=1)


def fragile(x, rng):
    return bowl(x, rng) if x["a"] != 3 else float("nan")


def least_cost():
    outputs = {"wait": sbb.Output(at_most=7, falls_with="clerks")}
    variables = {"clerks": range(1, 9), "chairs": [1]}
    return sbb.minimize(desk, variables, cost={"clerks": 2}, outputs=outputs, budget=3000, seed=1)


def front_desk(at_most=7):
    """With units, and a wait whose mean is 24 / clerks."""

    def model(x, rng):
        return {"wait": rng.uniform(16, 32) / x["clerks"]}

    outputs = {"wait": sbb.Output(at_most=at_most, falls_with="clerks", unit="minutes")}
    return sbb.Problem(model, {"clerks": range(1, 9)}, cost={"clerks": 300}, outputs=outputs, cost_unit="£ a day")


def rota():
    def model(x, rng):
        return sum((staff - hour % 4) ** 2 for hour, staff in enumerate(x["staff"])) + rng.normal()

    return sbb.minimize(model, {"staff": sbb.Vector(range(4), 6)}, start={"staff": [2] * 6}, budget=600, seed=1)


KINDS = {
    "today": lambda: sbb.solve(front_desk(), start={"clerks": 3}, budget=600, seed=1),
    "vector": rota,
    "global": lambda: sbb.solve(desk_problem(), gap="5%", budget=5000, seed=1),
    "local": lambda: sbb.minimize(bowl, dict.fromkeys("ab", range(60)), budget=1000, seed=1),
    "none": lambda: sbb.minimize(bowl, dict.fromkeys("ab", range(2**61)), budget=8, seed=1),
    "exact": lambda: sbb.solve(listed_sites(), seed=1),
    "two-stage": lambda: sbb.solve(sites(lambda rng: rng.uniform(2, 6, 2)), gap="10%", seed=1),
    "infeasible": lambda: sbb.solve(desk_problem(at_most=0.01), budget=400, seed=1),
    "no design": lambda: sbb.minimize(fragile, {"a": [3]}, on_failure="exclude", use="race", seed=1),
    "excluded": lambda: sbb.minimize(fragile, {"a": range(6)}, on_failure="exclude", budget=400, seed=1),
    "interrupted": lambda: interrupted(150),
    "interrupted at once": lambda: interrupted(0),
    "maximise": lambda: sbb.maximize(lambda x, rng: -bowl(x, rng), {"a": range(8)}, budget=600, seed=1),
    "least cost": least_cost,
    "costs alone": lambda: staffing(4),
    "fallback": lambda: staffing(7),
    "unconfirmed": lambda: staffing(4, test=2, scope=None),
    "one design": lambda: sbb.minimize(bowl, {"a": [3]}, budget=100, seed=1),
    "odd names": odd_names,
    "hundred": lambda: sbb.minimize(bowl, {f"x{at}": [2, 3] for at in range(100)}, budget=400, seed=1),
    "stored": lambda: sbb.Result.from_json(result_of("global").to_json()),
}


@cache
def result_of(kind):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return KINDS[kind]()
