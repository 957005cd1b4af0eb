"""What follows from the monotonicity that outputs declare with `rises_with` and `falls_with`."""

from __future__ import annotations

import sbbcore as sbb


def slopes(problem: sbb.Problem, name: str) -> list[int]:
    """For each variable, 1 if the output rises with it, -1 if it falls, and 0 if that is not known.

    For the excess in a pooled output's limit, that holds for the sign of its mean only.
    """
    output = problem.outputs[problem.output_of(name)]
    signs = []
    for variable in problem.space.variables:
        rises = variable.name in output.rises_with
        falls = variable.name in output.falls_with
        signs.append(rises - falls)
    return signs
