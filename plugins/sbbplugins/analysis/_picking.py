"""Round levels, spread evenly along the front on which the goal and the output conflict.

It reaches from the output of the design with the best goal to the best output that a test could confirm. The runs that
find it are search data to the levels.
"""

from __future__ import annotations

import math

import numpy as np

import sbbcore as sbb
from sbbcore import words
from sbbplugins.analysis._front import Front, front_of
from sbbplugins.surfaces import Floats, Ints, Lattice, points_of

_LEVELS = 5
_SHARE = 0.15  # of the budget or the time, within these numbers of runs:
_FEWEST_RUNS, _MOST_RUNS = 50, 600
_RUNS_FOR_A_LEVEL = 50  # with fewer, its checks and its value leave too few for a test
LEAST_BUDGET = _FEWEST_RUNS + 2 * _RUNS_FOR_A_LEVEL
_BLOCK = 4  # designs that share a scenario
_MEASURED = 2 * _LEVELS  # designs along the front
_DELTA = 0.2  # of a two-sided interval here. They claim nothing, and a level's test has many times their runs
_ROOM = 1 / 4  # of the way from the best output to the next, and at most of that to the worst, for the strictest level
_LEEWAY = 1 / 3  # of the way to the next level, that one may move to be round


def pick_levels(study: sbb.Study, output: str, side: str, stated: float | None) -> tuple[list[float], sbb.Point]:
    """The levels, ascending, and a design for the strictest. The `stated` limit is one, if it is within the range."""
    sign = 1 if side == "at_most" else -1
    scouted = _scouted(study, output, side)
    front = _measured(study, scouted, output, sign)
    dearer_designs = int((scouted.goals[1:] <= front.goals[-1]).sum())
    affordable = min(study.gateway.left, _LEVELS * _RUNS_FOR_A_LEVEL) // _RUNS_FOR_A_LEVEL
    count = study.gateway.recall(("curve", "levels"), lambda: int(max(2, min(affordable, dearer_designs))))
    lengths = front.lengths
    targets = np.unique(np.interp(np.linspace(0, lengths[-1], count + 1), lengths, front.outputs))
    levels = _rounded(targets)
    if stated is not None and targets[0] <= sign * stated < targets[-1]:
        levels[int(np.abs(targets[:-1] - sign * stated).argmin())] = sign * stated
    return sorted({sign * level + 0.0 for level in levels}), points_of(front.designs)[-1]


def _scouted(study: sbb.Study, output: str, side: str) -> Front:
    """A quarter of the runs go anywhere, and a quarter along the front that those suggest."""
    lattice, rng = Lattice(study.problem), study.rng("levels")
    anchor = np.array(study.start or study.problem.feasible_point(rng))

    def anywhere(count: int) -> Ints:
        targets = rng.integers(lattice.low, lattice.high, (count, len(anchor)), endpoint=True)
        return lattice.towards(targets.astype(float), lattice.sizes, anchor)

    corners = lattice.towards(np.array([lattice.low, lattice.high], dtype=float), lattice.sizes, anchor)
    _run_once(study, np.vstack([corners, anywhere(_BLOCK - len(corners))]))
    quarter = _allowance(study) // 4
    _run_once(study, anywhere(quarter - _BLOCK))
    front = front_of(study, output, side, rng)
    _run_once(study, rng.permutation(np.resize(front.designs[front.spread(quarter)], (quarter, len(anchor)))))
    return front_of(study, output, side, rng)


def _measured(study: sbb.Study, front: Front, output: str, sign: int) -> Front:
    """Some designs of the front with their measured outputs, up to the best output that is clearly within reach.

    A quarter of the runs are spread along it, and a quarter go to its ends.
    """
    quarter = _allowance(study) // 4
    places = front.spread(min(_MEASURED, quarter // 2))
    counts = np.full(len(places), quarter // len(places))
    counts[[0, -1]] += quarter // 2
    designs = points_of(front.designs[places])
    wanted = [sbb.Runs(each, 0, 1 if study.exact else int(count)) for each, count in zip(designs, counts, strict=True)]
    study.gateway.run(wanted)
    standing = [at for at, runs in enumerate(wanted) if runs.point not in study.gateway.excluded]
    estimates = {at: _signed(study.estimate(wanted[at], output, _DELTA), sign) for at in standing}
    known = [at for at in standing if math.isfinite(estimates[at].mean)]
    if not known:
        raise sbb.Error(f"{output!r} was not finite at any design that was tried for the levels. Give them.")

    means = np.array([estimates[at].mean for at in known])
    better = [at for at in known if estimates[at].mean < means[0]] or known[:1]
    best = min(better, key=lambda at: (estimates[at].high, estimates[at].mean))
    _require_conflict(study, wanted[known[0]], wanted[best], output, sign)
    strictest = _within_reach(estimates[best], means)
    reached = places[known[: int(np.argmax(means <= strictest)) + 1]]
    outputs = np.maximum(strictest, np.minimum.accumulate(means[: len(reached)]))
    return Front(front.designs[reached], front.goals[reached], outputs)


def _within_reach(best: sbb.Estimate, means: Floats) -> float:
    """Clear of the best design's noise. It may have shown none, so also some way towards the next that is worse."""
    most = best.mean + _ROOM * (means[0] - best.mean)
    next_worse = float(means[means > best.high].min(initial=means[0]))
    return min(float(most), max(best.high, best.mean + _ROOM * (next_worse - best.mean)))


def _require_conflict(study: sbb.Study, cheapest: sbb.Runs, best: sbb.Runs, output: str, sign: int) -> None:
    shared = cheapest._replace(stop=min(cheapest.stop, best.stop))
    loss = _signed(study.estimate(shared, output, _DELTA, less=best.point), sign)
    if not loss.low > 0:
        design = words.design(study.problem.space.decode(cheapest.point), labels=study.problem.space.labels)
        raise sbb.Error(
            f"{study.gateway.spent:,} runs show no conflict between the objective and {output!r}: no design is clearly "
            f"better in it than the one that seems best for the objective ({design}). Give the levels, or solve once."
        )


def _signed(estimate: sbb.Estimate, sign: int) -> sbb.Estimate:
    """So that less is better. Where a model has shown no noise there is no interval, and the mean must do."""
    ends = sorted(sign * (end if math.isfinite(end) else estimate.mean) for end in (estimate.low, estimate.high))
    return sbb.Estimate(sign * estimate.mean, *ends)


def _allowance(study: sbb.Study) -> int:
    """As it was when first asked for, so that a larger budget resumes with the same levels."""
    gateway = study.gateway
    in_time = gateway.spent * gateway.seconds_left / gateway.seconds
    runs = np.clip(_SHARE * min(gateway.spent + gateway.left, in_time), _FEWEST_RUNS, _MOST_RUNS)
    return gateway.recall(("curve", "scouting"), lambda: int(runs))


def _run_once(study: sbb.Study, designs: Ints) -> None:
    """In blocks, each with a scenario of its own."""
    scenarios = [0 if study.exact else (study.gateway.spent + at) // _BLOCK for at in range(len(designs))]
    study.gateway.run(sbb.Runs(each, at, at + 1) for each, at in zip(points_of(designs), scenarios, strict=True))


def _rounded(targets: Floats) -> list[float]:
    """They ascend from the best that can be confirmed. The last is the cheapest design's own, and is no level."""
    leeways = _LEEWAY * np.diff(targets)
    below = [0.0, *leeways[:-1]]
    return [_roundest(each, each - down, each + up) for each, down, up in zip(targets, below, leeways, strict=False)]


def _roundest(target: float, low: float, high: float) -> float:
    """Between these ends, the nearest multiple of the largest step that has one there: 10, 5, 2, 1, 0.5 and so on."""
    power = math.ceil(math.log10(high - low)) + 1
    while True:
        for digit in (10, 5, 2):
            step = digit * 10.0**power
            least, most = math.ceil(low / step), math.floor(high / step)
            if least <= most:
                return float(f"{digit * min(max(round(target / step), least), most)}e{power}")
        power -= 1
