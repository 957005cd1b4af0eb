"""The sets of options with which HiGHS is run."""

EXACT_MIP_GAP = 1e-9  # for a scenario's value, which is taken as exact: HiGHS's default of 1e-4 will not do

# For small programs, solved by the thousand: HiGHS's preparations for a long search then take most of the time.
# So do the heuristics that each solve a MIP of their own. RENS is kept: without it hard programs take longer.
QUICK_MIP: dict[str, float | str] = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 1,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_find_analytic_centre": False,
    "mip_detect_symmetry": False,
}

# For a bound on such a program. The root's cuts close most of the integrality gap; finding a solution takes the time.
ROOT_ONLY: dict[str, float | str] = {
    **QUICK_MIP,
    "mip_max_nodes": 1,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rens": False,
}

# For a program whose best solution is about known already, so that the work is in the proof.
PROVE_ONLY: dict[str, float | str] = {
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
