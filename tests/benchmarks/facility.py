"""Facility location to a 0.5% global gap, beside a sample average approximation with Mak, Morton and Wood's gap.

    python -m tests.benchmarks.facility [--size SITESxCLIENTS] [--seeds N ...] [--limit SECONDS] [--cases FOLDER]

The instances and the textbook route are those of `facility_baseline.py` in the cases folder. Each run has a process
of its own. The textbook route is stopped at the limit, and the ratio is then a lower bound. Both decisions are judged
on the same fresh demands by the baseline's own linear program.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from pathlib import Path

import numpy as np

import sbbcore as sbb
from sbbplugins.models import FacilityLocation

JUDGED_ON, AT_A_TIME = 1000, 20  # demands


def baseline(cases):
    sys.path.insert(0, str(cases))
    import facility_baseline

    return facility_baseline


def ours(cases, size, seed):
    data, started = baseline(cases).instance(seed, *size), time.perf_counter()
    result = sbb.solve(FacilityLocation(**data), gap="0.5%", seed=seed)
    assert (result.guarantee, result.stop_reason) == ("global", "gap"), result
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return time.perf_counter() - started, np.array([*result.x.values()]), result.gap / result.value, megabytes


def textbook(cases, size, seed):
    return baseline(cases).textbook(baseline(cases).instance(seed, *size), seed)


def apart(function, arguments, limit=None):
    """The function's result from a new process, or None if the limit passes."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(function, arguments).get(limit)
        except multiprocessing.TimeoutError:
            return None


def difference(cases, size, seed, own, other):
    """By how much our decision is dearer, as a share of the other's cost."""
    if (own == other).all():
        return "the same"
    peer = baseline(cases)
    data, rng = peer.instance(seed, *size), np.random.default_rng([seed, 1])
    demands = peer.draw(data, JUDGED_ON, rng).reshape(-1, AT_A_TIME, size[1])
    costs = np.array([[peer.sampled(data, some, x)[1] for x in (own, other)] for some in demands])
    shares = (costs[:, 0] - costs[:, 1]) / costs[:, 1].mean()
    return f"{shares.mean():+.2%} ± {2 * shares.std(ddof=1) / np.sqrt(len(shares)):.2%}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--size", type=lambda text: tuple(map(int, text.split("x"))), default=(16, 50))
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--limit", type=float, help="seconds for the textbook route; 0 leaves it out")
    parser.add_argument("--cases", type=Path, default=Path(__file__).resolve().parents[3] / "shared" / "cases")
    given = parser.parse_args()
    if not (given.cases / "facility_baseline.py").is_file():
        parser.error(f"there is no facility_baseline.py in {given.cases}. Name its folder with --cases.")
    print(
        "| sites × clients | seed | sbbcore | gap | memory | textbook | its gap | times sooner | our cost against its |"
    )
    print("|---" * 9 + "|")
    for seed in given.seeds:
        arguments = given.cases, given.size, seed
        seconds, x, gap, megabytes = apart(ours, arguments)
        cells = ["{} × {}".format(*given.size), seed, f"{seconds:.1f} s", f"{gap:.2%}", f"{megabytes:.0f} MB"]
        if given.limit == 0:
            cells += [""] * 4
        elif (peer := apart(textbook, arguments, given.limit)) is None:
            cells += [f"over {given.limit:.0f} s", "", f"over {given.limit / seconds:.1f}", ""]
        else:
            cells += [
                f"{peer[0]:.0f} s",
                f"{peer[2]:.2%}",
                f"{peer[0] / seconds:.1f}",
                difference(*arguments, x, peer[1]),
            ]
        print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
