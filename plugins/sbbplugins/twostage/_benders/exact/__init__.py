"""Benders cuts over a full list of scenarios, where bounds have no sampling error.

bounds.py        the bound of a box, and who answers each query
evaluation.py    the value of one design; provisional.py is what is known of it when the time runs out
diving.py        when a design is valued early; candidates.py says which
handover.py      when HiGHS searches the whole set, and for how long
mip_search.py    that search; totals.py gives it more to branch on

The numbers in diving.py and handover.py decide only where the work goes. None of them can make a bound false.
"""
