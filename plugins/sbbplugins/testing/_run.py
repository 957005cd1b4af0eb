"""What every plugin owes to a whole run."""

from __future__ import annotations

from ._subject import Bench, Fault, difference


def a_run_with_it_repeats_under_a_seed(bench: Bench) -> bool:
    if change := difference(bench.solve(), bench.solve()):
        raise Fault(f"two runs with one seed differ: {change}. Draw from `study.rng`, and keep no state between runs.")
    return True
