"""Plugins beside the defaults, on paired seeds: regret, gap, coverage and usage.

_entry.py       `benchmark`, which makes the runs and judges them
_problems.py    the shipped problems
_known.py       a problem with its truth, against which answers and claims are judged
_estimated.py   the regret where no truth is known
_variants.py    what is compared; _runs.py runs it
_rows.py        a variant's outcomes on a problem, and their statistics
_found.py       what `benchmark` returns; _tables.py, _markup.py and _plot.py show it
"""

from ._entry import benchmark
from ._found import Benchmark, prepare_plot
from ._known import Known
from ._problems import PROBLEMS
from ._rows import Coverage, Difference, Outcome, Row

__all__ = ["PROBLEMS", "Benchmark", "Coverage", "Difference", "Known", "Outcome", "Row", "benchmark", "prepare_plot"]
