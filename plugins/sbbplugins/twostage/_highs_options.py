"""Options of HiGHS that several kinds of program share."""

EXACT_MIP_GAP = 1e-9  # for a scenario's value, which is taken as exact: HiGHS's default of 1e-4 will not do

# For a program whose best solution is about known already, so that the work is in the proof.
PROVE_ONLY: dict[str, float | str] = {
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
