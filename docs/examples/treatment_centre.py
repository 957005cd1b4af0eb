"""Staff the treatment centre of the `treat-sim` package: `sbb solve treatment_centre.py --gap 3`."""

from treat_sim.model import Scenario, single_run

import sbbcore as sbb

PRICES = {"n_triage": 4, "n_reg": 3, "n_exam": 6, "n_trauma": 8, "n_cubicles_1": 4, "n_cubicles_2": 6}


def one_day(x, seed):
    return single_run(Scenario(**x), random_no_set=seed)


problem = sbb.Problem(
    one_day,
    dict.fromkeys(PRICES, range(1, 7)),
    cost=PRICES,
    outputs={"09_throughput": sbb.Output(weight=-1, rises_with=list(PRICES))},
)
