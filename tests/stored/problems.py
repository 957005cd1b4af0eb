"""The problems whose files, as version 0.1.0 wrote them, are beside this one. To change one is to change its model."""

import sbbcore as sbb


def desk(x, rng):
    rush = rng.exponential()
    return {"wait": 12 * rush / x["clerks"] + (x["rule"] == "lifo"), "served": 20 + rng.normal()}


def staffing():
    return sbb.Problem(
        desk,
        {"clerks": range(1, 7), "rule": ["fifo", "lifo"]},
        cost={"clerks": 1},
        outputs={"wait": sbb.Output(at_most=6, falls_with=["clerks"])},
    )


def valley():
    return sbb.Problem(
        lambda x, rng: abs(x["a"] - 31) + abs(x["b"] - 12) + rng.normal(), dict.fromkeys("ab", range(50))
    )


PROBLEMS = {"staffing": staffing, "valley": valley}
OPTIONS = {"budget": 300, "seed": 1}
