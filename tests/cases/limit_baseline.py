"""The best design under limits by one plain method, for the jobs of `limit_problems.py`.

Half of the runs go to a trust region with a quadratic for each measure, fitted within blocks of common random numbers.
The rest go to t-tests in a fixed sequence, each at a design that the fit and the earlier tests put just far enough
inside the limits. It is untuned, gives no gap and allows for no rare event.
"""

import itertools

import numpy as np
from scipy import stats

STEPS = 6  # of the trust region
LARGEST_BLOCK = 10
MOST_CROSSED = 4  # variables, up to which the quadratic has their products
RIDGE = 0.03
TINY = 1e-9
SEARCH_ROOM = 3  # standard errors of the last test, which the trust region keeps from the limits
TESTS = ((0.12, 3.8), (0.16, 3.0), (0.22, 2.6))  # each one's share of the runs, and its room in standard errors
DELTA = 0.025
# The fit's best design is found by random moves in a few variables, of ever smaller spread.
SPREADS = (1, 0.5, 0.5, 0.25, 0.25, 0.1, 0.1, 0.03)  # in radii
MOVES = 400
MOVED_VARIABLES = 3


def solve(job, budget, seed):
    """The best design that passed its test, or None."""
    rng, model = np.random.default_rng(seed), Model(job, seed)
    fit = search(model, budget, rng)
    passed, left = [], DELTA
    for number, (share, room) in enumerate(TESTS, 1):
        count = int(budget * share)
        design = fit.best(room * fit.noise / np.sqrt(count), rng)
        values = np.vstack([model.run([design]) for _ in range(count)])
        delta = left if number == len(TESTS) else left / 2
        uppers = values.mean(axis=0) + stats.t.ppf(1 - delta, count - 1) * stats.sem(values)
        if uppers[1:].max() > 0:
            left -= delta  # only a test that fails uses up its error probability
        else:
            passed.append((values[:, 0].mean(), number, design))
        fit.correct(design, values)
    return model.space.decode(min(passed)[-1]) if passed else None


def search(model, budget, rng):
    """The fit after the trust region's last step. A block is some antithetic pairs round the centre."""
    top, start = model.top, model.job.options.get("start")
    centre = np.array(model.space.encode(start)) if start else top // 2
    radius = np.maximum(top / (8 if start else 2), 1)
    size = min(2 * len(top), LARGEST_BLOCK)
    blocks, values = [], []
    for step in range(1, STEPS + 1):
        for _ in range(budget // 2 // STEPS // size):
            moves = rng.uniform(-1, 1, (size // 2, len(top))) * (radius + 0.49)
            blocks.append(np.clip(centre + np.vstack([moves, -moves]), 0, top).round().astype(int))
            values.append(model.run(blocks[-1]))
        fit = Fit(model, centre, radius, np.array(blocks), np.array(values))
        if step < STEPS:
            best = fit.best(SEARCH_ROOM * fit.noise / np.sqrt(int(budget * TESTS[-1][0])), rng)
            is_at_the_edge = abs(best - centre) >= 0.9 * radius
            centre, radius = best, np.maximum(np.where(is_at_the_edge, 1, 0.7) * radius, 1)
    return fit


class Model:
    """The job, for designs that are rows of positions from 0 to `top`."""

    def __init__(self, job, seed):
        problem = job.problem()
        self.job, self.space, self.seed = job, problem.space, seed
        self.top = np.array(problem.space.box.high)
        self.replications = itertools.count()
        # The cost is a sum over the variables, so a table of what each position adds to the first one's gives it.
        self.prices = np.zeros((len(self.top), self.top.max() + 1))
        base = problem.cost_at(problem.space.box.low)
        for axis, unit in enumerate(np.eye(len(self.top), dtype=int)):
            for position in range(self.top[axis] + 1):
                self.prices[axis, position] = problem.cost_at(tuple(position * unit)) - base

    def added_costs(self, designs):
        return self.prices[range(len(self.top)), designs].sum(axis=1)

    def run(self, designs):
        """A row of measures for each design, all on one new replication."""
        key = [self.seed, next(self.replications)]
        return np.array([self.job.measure(self.space.decode(each), np.random.default_rng(key)) for each in designs])


class Fit:
    """A quadratic for each measure. Its slopes come from the differences within blocks, and its level from their means.

    `noise` has each limit's standard deviation in one run.
    """

    def __init__(self, model, centre, radius, blocks, values):
        self.model, self.centre, self.radius = model, centre, radius
        weights = np.exp(-0.5 * (((blocks - centre) / (1.5 * radius)) ** 4).mean(axis=(1, 2))) + TINY

        def within_blocks(table):
            deviations = table - table.mean(axis=1, keepdims=True)
            return np.vstack(deviations * np.sqrt(weights)[:, None, None])

        terms = np.array([self.terms(block) for block in blocks])
        x, y = within_blocks(terms), within_blocks(values)
        self.slopes = np.linalg.solve(x.T @ x + RIDGE * np.eye(x.shape[1]), x.T @ y)
        rest = values - terms @ self.slopes
        self.level = np.average(rest.mean(axis=1), axis=0, weights=weights)
        self.runs_behind_level = weights.sum()
        variances = np.average(((rest - self.level) ** 2).mean(axis=1), axis=0, weights=weights)
        self.noise = np.sqrt(variances[1:]) + TINY

    def terms(self, designs):
        z = (designs - self.centre) / self.radius
        pairs = itertools.combinations(z.T, 2) if z.shape[1] <= MOST_CROSSED else ()
        return np.column_stack([z, z**2, *(one * other for one, other in pairs)])

    def predict(self, designs):
        return self.level + self.terms(designs) @ self.slopes

    def best(self, margins, rng):
        """The design of the region that comes nearest to keeping these margins, and then has the least goal."""
        model, best = self.model, self.centre
        low, high = np.maximum(self.centre - self.radius, 0), np.minimum(self.centre + self.radius, model.top)
        shape = MOVES, len(best)
        for spread in SPREADS:
            moves = rng.normal(0, np.maximum(spread * self.radius, 0.5), shape)
            moves *= rng.random(shape) < MOVED_VARIABLES / len(best)
            designs = np.vstack([best, np.clip(best + moves, low, high)]).round().astype(int)
            predicted = self.predict(designs)
            goals = model.added_costs(designs) if model.job.cost else predicted[:, 0]
            misses = (predicted[:, 1:] + margins) / self.noise
            best = designs[np.lexsort((misses.max(axis=1), goals, np.maximum(misses, 0).sum(axis=1)))[0]]
        return best

    def correct(self, design, values):
        """Take in a test's runs, which tell the level and the noise."""
        self.runs_behind_level += len(values)
        error = values.mean(axis=0) - self.predict(design[None])[0]
        self.level = self.level + error * len(values) / self.runs_behind_level
        self.noise = values.std(axis=0)[1:] + TINY
