"""Optuna and CMA-ES on a noisy case. Each returns its answer as a tuple of values."""

import warnings

import numpy as np

_SHARED_SEEDS = 10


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
        positions = [
            trial.suggest_categorical(str(axis), range(len(values)))
            if isinstance(values[0], str)
            else trial.suggest_int(str(axis), 0, len(values) - 1)
            for axis, values in enumerate(case.values)
        ]
        x = repaired(case, positions, rng)
        mean = np.mean([case.simulate(x, np.random.default_rng([seed, each])) for each in range(_SHARED_SEEDS)])
        tried.append((0, mean, x) if case.limit is None else (max(mean - case.limit, 0), case.truth(x), x))
        return tried[-1][1]

    with warnings.catch_warnings(action="ignore"):
        misses = None if case.limit is None else lambda trial: [tried[trial.number][0]]
        study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed, constraints_func=misses))
        study.optimize(objective, n_trials=case.budget // _SHARED_SEEDS)
    return min(tried)[2]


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


PEERS = {
    "Optuna TPE": optuna_tpe,
    "CMA-ES, 30": lambda case, seed: cma_es(case, seed, 30),
    "CMA-ES, 120": lambda case, seed: cma_es(case, seed, 120),
}
