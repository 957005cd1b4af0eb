"""Two models whose runs take uneven times. The module is light, since each worker imports it."""

import time

import numpy as np

import sbbcore as sbb

MEANS = np.array([12, 30, 21])


def run_time(rng):
    """Lognormal with σ = 1, and a mean of 1."""
    return rng.lognormal(-1 / 2, 1)


def shops(*, limit, seconds=0.0, log=None):
    """The stock of three shops, with a price on what is short or a `limit` on it. The `log` gets each sleep."""

    def model(x, rng):
        if seconds:
            time.sleep(took := seconds * run_time(np.random.default_rng()))
            with open(log, "a") as file:
                print(took, file=file)
        return {"short": np.maximum(rng.poisson(MEANS) - x["stock"], 0).sum()}

    short = sbb.Output(at_most=2) if limit else sbb.Output(weight=4)
    return sbb.Problem(model, {"stock": sbb.Vector(range(50), 3)}, cost={"stock": 1}, outputs={"short": short})
