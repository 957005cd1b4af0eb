"""Linear and mixed-integer programs on HiGHS, guarded against its tolerances. It offers no plugin."""

from ._arrays import sparse_matrix
from ._big_m import Status
from ._interrupts import deferring_interrupts
from ._program import BadlyScaled, Program
from ._solver import OutOfTime, Solver, rescaling

__all__ = [
    "BadlyScaled",
    "OutOfTime",
    "Program",
    "Solver",
    "Status",
    "deferring_interrupts",
    "rescaling",
    "sparse_matrix",
]
