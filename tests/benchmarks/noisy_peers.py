"""Optuna, CMA-ES and a Gaussian-process optimiser on a noisy case. An answer is a tuple of values."""

import warnings

import numpy as np

_SHARED_SEEDS = 10
_FIRST_DESIGNS = 10
_CANDIDATES = 250  # anywhere, and as many round the best design


def repaired(case, positions, rng):
    """The design at these positions, walked at random until it meets the constraints. Repairs cost no budget."""

    def design(at):
        return tuple(values[position] for values, position in zip(case.values, at, strict=True))

    def miss(at):
        sums = ((np.dot(row, design(at)), lower, upper) for row, lower, upper in case.rows)
        return sum(max(lower - total, total - upper, 0) for total, lower, upper in sums)

    at = [round(position) for position in positions]
    while (missed := miss(at)) or not case.allows(design(at)):
        axis, moved = rng.integers(len(at)), list(at)
        reach = 1 + int(missed / len(at))
        moved[axis] = min(max(at[axis] + reach * (1 if rng.random() < 0.5 else -1), 0), len(case.values[axis]) - 1)
        at = moved if miss(moved) <= missed else at
    return design(at)


def optuna_tpe(case, seed):
    """A trial is the mean over ten seeds that all trials share, and the answer is the best trial."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rng, tried = np.random.default_rng(seed), []

    def objective(trial):
        x = repaired(case, _suggested(trial, case), rng)
        mean = np.mean([case.simulate(x, np.random.default_rng([seed, each])) for each in range(_SHARED_SEEDS)])
        tried.append((0, mean, x) if case.limit is None else (max(mean - case.limit, 0), case.truth(x), x))
        return tried[-1][1]

    with warnings.catch_warnings(action="ignore"):
        misses = None if case.limit is None else lambda trial: [tried[trial.number][0]]
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, constraints_func=misses))
        study.optimize(objective, n_trials=case.budget // _SHARED_SEEDS)
    return min(tried)[2]


def optuna_single_runs(case, seed, budgets):
    """A trial is one run on a seed of its own. It yields the best trial after each of these numbers of runs."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    rng, tried = np.random.default_rng(seed), []

    def objective(trial):
        x = repaired(case, _suggested(trial, case), rng)
        tried.append((case.simulate(x, np.random.default_rng([seed, trial.number])), x))
        return tried[-1][0]

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    for budget in budgets:
        study.optimize(objective, n_trials=budget - len(tried))
        yield min(tried)[1]


def _suggested(trial, case):
    return [
        trial.suggest_categorical(str(axis), range(len(values)))
        if isinstance(values[0], str)
        else trial.suggest_int(str(axis), 0, len(values) - 1)
        for axis, values in enumerate(case.values)
    ]


def cma_es(case, seed, population):
    """One run a candidate, one seed a generation, and the rounded mean as the answer. Missing a limit ranks last."""
    from cmaes import CMA

    rng, tops = np.random.default_rng(seed), np.array([len(values) - 1 for values in case.values])
    box = np.tile([0.0, 1.0], (len(tops), 1))
    strategy = CMA(rng.uniform(0.25, 0.75, len(tops)), 0.25, box, 10, seed, population)
    for generation in range(case.budget // population):
        told = []
        for unit in (strategy.ask() for _ in range(population)):
            x = repaired(case, unit * tops, rng)
            value = case.simulate(x, np.random.default_rng([seed, generation]))
            if case.limit is not None:
                value = case.truth(x) if value <= case.limit else 1e9 + 1e3 * value - case.truth(x)
            told.append((unit, value))
        strategy.tell(told)
    return repaired(case, np.clip(strategy.mean, 0, 1) * tops, rng)


def gaussian_process(case, seed, budgets):
    """Bayesian optimisation as textbooks have it, on scikit-learn's regression, for ordered variables without
    constraints. It yields an answer after each of these numbers of runs: the design run whose posterior mean is least.

    A Latin hypercube comes first. Then each run goes to the greatest expected improvement, under a Matérn kernel with
    a length for each variable and a noise term. Those are fitted anew whenever the runs have grown by a third.
    """
    from scipy.stats import norm, qmc
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import Matern, WhiteKernel

    rng, tops = np.random.default_rng(seed), np.array([len(values) - 1 for values in case.values])
    kernel = 1.0 * Matern(np.full(len(tops), 0.3), (0.01, 10), nu=2.5) + WhiteKernel(0.1, (1e-8, 2))
    units, values, next_fit = [], [], 0

    def run(unit):
        units.append(np.rint(unit * tops) / tops)
        values.append(case.simulate(repaired(case, unit * tops, rng), np.random.default_rng([seed, len(values)])))

    for unit in qmc.LatinHypercube(len(tops), rng=rng).random(_FIRST_DESIGNS):
        run(unit)
    while True:
        is_due = len(values) >= next_fit
        model = GaussianProcessRegressor(kernel, normalize_y=True, optimizer="fmin_l_bfgs_b" if is_due else None)
        with warnings.catch_warnings(action="ignore"):
            kernel = model.fit(units, values).kernel_
        next_fit = len(values) * 4 / 3 if is_due else next_fit
        means = model.predict(units)
        best = units[means.argmin()]
        if len(values) in budgets:
            yield repaired(case, best * tops, rng)
        if len(values) >= max(budgets):
            return
        near = best + rng.standard_normal((_CANDIDATES, len(tops))) * np.geomspace(0.005, 0.3, _CANDIDATES)[:, None]
        candidates = np.vstack([rng.random((_CANDIDATES, len(tops))), near.clip(0, 1)])
        predicted, spreads = model.predict(candidates, return_std=True)
        errors = np.sqrt(np.maximum(spreads**2 - kernel.k2.noise_level * np.var(values), 1e-12))
        gains = (means.min() - predicted) / errors
        run(candidates[(errors * (gains * norm.cdf(gains) + norm.pdf(gains))).argmax()])


PEERS = {
    "Optuna TPE": optuna_tpe,
    "CMA-ES, 30": lambda case, seed: cma_es(case, seed, 30),
    "CMA-ES, 120": lambda case, seed: cma_es(case, seed, 120),
}
