"""The second stage of project financing, a small multidimensional knapsack, without a MIP solver's cost of starting.

A *portfolio* is a set of projects. Where all portfolios are tabulated, bit j of the index says whether project j is in.
"""

from __future__ import annotations

import numpy as np

from sbbplugins.highs import Program, Solver
from sbbplugins.models._inputs.arrays import Floats

_MOST_ENUMERATED = 50_000  # portfolios; beyond this HiGHS is quicker
_FITS = 1 + 1e-9  # so that 0.1 + 0.2 fits into 0.3
_FIRST_ALLOWANCE = 1 / 8  # of a typical income: a first round this narrow is quick, and the allowance then doubles
_NUMBERS_AT_ONCE = 2**20  # 8 MB of table
_FEWEST_SCENARIOS_AT_ONCE = 4  # numpy is slow on shorter rows


def best_income(income: Floats, usage: Floats, available: Floats) -> float | None:
    """The most that one scenario's projects can earn; None if too many portfolios are nearly as good to try them all.

    Take any prices on the resources. The Lagrangian relaxation then chooses the projects of positive net income, and
    gives a bound. A feasible portfolio earns that bound, less the size of the net income of each project on which it
    differs from that choice, less the worth of what it leaves unused. So a portfolio within some allowance of the bound
    differs by no more than the allowance, and only those need to be tried.
    """
    is_profitable = income > 0
    if (usage @ is_profitable <= available).all():
        return float(income[is_profitable].sum())

    prices = _resource_prices(income, usage, available)
    net_income = income - prices @ usage
    bound = prices @ available + net_income[net_income > 0].sum()
    best = 0.0
    allowance = _FIRST_ALLOWANCE * np.abs(income).mean()
    while True:
        totals = _near_portfolios(income, usage, net_income, allowance)
        if totals is None:
            return None
        fits = (totals[:, 1:] <= available * _FITS).all(axis=1)
        best = totals[fits, 0].max(initial=best)
        if bound - best <= allowance:  # any better portfolio would have been among them
            return float(best)
        allowance = min(2 * allowance, bound - best)


def _near_portfolios(income: Floats, usage: Floats, net_income: Floats, allowance: float) -> Floats | None:
    """The portfolios that lose at most the allowance against the relaxation's choice; None if there are too many.

    Each is a row: its income, then its use of each resource.
    """
    is_chosen = net_income > 0
    flip_changes = (np.vstack([income, usage]) * np.where(is_chosen, -1, 1)).T
    flip_losses = np.abs(net_income)
    flippable = np.argsort(flip_losses)[: np.count_nonzero(flip_losses <= allowance)]

    losses = np.zeros(1)
    totals: Floats = np.r_[income @ is_chosen, usage @ is_chosen][None]
    for project in flippable:
        can_flip = losses + flip_losses[project] <= allowance
        losses = np.concatenate([losses, losses[can_flip] + flip_losses[project]])
        totals = np.concatenate([totals, totals[can_flip] + flip_changes[project]])
        if len(losses) > _MOST_ENUMERATED:
            return None
    return totals


def _resource_prices(income: Floats, usage: Floats, available: Floats) -> Floats:
    """The duals of the linear relaxation, which are the prices that give the tightest bound."""
    from scipy.sparse import csr_array

    resources, projects = usage.shape
    columns = np.tile(np.arange(projects), resources)
    row_starts = projects * np.arange(resources + 1)
    program = Program(
        cost=-income,
        lower=np.zeros(projects),
        upper=np.ones(projects),
        matrix=csr_array((usage.ravel(), columns, row_starts)),
        row_lower=np.full(resources, -np.inf),
        row_upper=available,
        integer=np.zeros(projects, bool),
    )
    solver = Solver(program, presolve="off")
    solver.run()
    return np.maximum(-solver.duals, 0)


def mean_incomes(income: Floats, usage: Floats, available: Floats, weights: Floats) -> Floats:
    """For each portfolio of started projects, the weighted mean over scenarios of what its best part earns."""
    projects = income.shape[1]
    portfolios = 2**projects
    means = np.zeros(portfolios)
    step = max(_FEWEST_SCENARIOS_AT_ONCE, _NUMBERS_AT_ONCE // portfolios)
    for start in range(0, len(weights), step):
        scenarios = slice(start, start + step)
        earned = earnings(income[scenarios], usage[scenarios], available)
        scenario_count = earned.shape[1]
        # A started project may still be dropped, so a portfolio with it earns at least what it earns without.
        for project in range(projects):
            by_bit = earned.reshape(-1, 2, scenario_count * 2**project)
            without_project = by_bit[:, 0]
            with_project = by_bit[:, 1]
            np.maximum(without_project, with_project, out=with_project)
        means += earned @ weights[scenarios]
    return means


def earnings(income: Floats, usage: Floats, available: Floats) -> Floats:
    """What finishing each portfolio earns, by portfolio and scenario; 0 where it does not fit."""
    earned = subset_sums(income.T)
    for resource, most in enumerate(available):
        used = subset_sums(usage[:, resource].T)
        earned *= used <= most * _FITS
    return earned


def subset_sums(amounts: Floats) -> Floats:
    """The sum of each set of rows. Bit j of its index is row j."""
    sums = np.zeros((2 ** len(amounts), *amounts.shape[1:]))
    for row, amount in enumerate(amounts):
        filled = 2**row
        np.add(sums[:filled], amount, out=sums[filled : 2 * filled])
    return sums
