"""One solver on one SMPS problem, on one thread: `python -m tests.benchmarks.smps_solvers SOLVER LIST.smps SECONDS`.

It prints "ready" when its clock starts, then its seconds, value and absolute gap as JSON. No clock includes imports.
Ours and that of SCIP's Benders include reading the files. HiGHS and SCIP are handed the extensive form, ready built.
"""

import json
import math
import sys
import time
from functools import partial

import chardet
import highspy
import numpy as np

import sbbcore as sbb
from sbbplugins.readers import read_smps
from tests.plugins.readers.extensive import extensive_form_of

GAP = 1e-4


def prepare_ours(path, seconds):
    sbb.installed()
    chardet.detect(b"NAME of a small problem")  # it loads its tables once, and no solver's start is timed

    def run():
        result = sbb.solve(read_smps(path), time_limit=seconds, seed=1)
        return (result.value, result.gap) if result.feasible else (None, None)

    return run


def extensive_model(path):
    problem = read_smps(path)
    mip, highs = extensive_form_of(problem), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    matrix, rowwise = mip.matrix, int(highspy.MatrixFormat.kRowwise)
    highs.passModel(
        *(*matrix.shape[::-1], matrix.nnz, rowwise, problem.sign, mip.constant),
        *(mip.cost, mip.lower, mip.upper, mip.row_lower, mip.row_upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, mip.integer.astype(np.int32)),
    )
    return highs


def prepare_highs(path, seconds):
    highs = extensive_model(path)
    for option, value in {"threads": 1, "mip_rel_gap": GAP, "time_limit": seconds}.items():
        highs.setOptionValue(option, value)

    def run():
        highs.run()
        info = highs.getInfo()
        value = info.objective_function_value
        return (value, abs(value - info.mip_dual_bound)) if math.isfinite(value) else (None, None)

    return run


def prepare_scip(path, seconds, benders):
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"reading/storeader/usebenders": benders, "limits/gap": GAP, "lp/threads": 1})
    if not benders:  # SCIP's own reader refuses several of the files
        extensive_model(path).writeModel(f"{path}.mps")
        model.readProblem(f"{path}.mps")

    def run():
        start = time.perf_counter()
        if benders:
            model.readProblem(path)
        model.setParam("limits/time", max(seconds - (time.perf_counter() - start), 0))
        model.optimize()
        value, bound = model.getPrimalbound(), model.getDualbound()
        if model.isInfinity(abs(value)):
            return None, None
        return value, None if model.isInfinity(abs(bound)) else abs(value - bound)

    return run


SOLVERS = {
    "sbbcore": prepare_ours,
    "HiGHS": prepare_highs,
    "SCIP": partial(prepare_scip, benders=False),
    "SCIP Benders": partial(prepare_scip, benders=True),
}


def main(solver, path, seconds):
    run = SOLVERS[solver](path, float(seconds))
    print("ready", flush=True)
    start = time.perf_counter()
    value, gap = run()
    print("\nresult", json.dumps([time.perf_counter() - start, value, gap]), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
