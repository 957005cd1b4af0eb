"""The core and time files. The values expected are worked out by hand from the newsvendor in conftest.py."""

from math import inf

import pytest

import sbbcore as sbb
from tests.plugins.readers.extensive import extensive_form_of, optimum, scenarios_of

BOUND = " UP BND       BUY       10\n"
UNBOUNDED = {BOUND: " PL BND BUY\n", " L  SPACE": " G  SPACE", "8.5": "0"}


def value(problem):
    return optimum(extensive_form_of(problem), problem.sense)


def first_mip(problem):
    return scenarios_of(problem)[0][1]


def test_the_plain_problem(shop):
    problem = shop()
    assert [(each.name, each.values) for each in problem.space.variables] == [("BUY", range(11))]
    assert value(problem) == pytest.approx(14)


@pytest.mark.parametrize(
    ("edit", "bought", "cost"),
    [
        ({"'INTORG'": "'INTEND'"}, 6.5, 13),
        (UNBOUNDED, 6, 13.875),
        (UNBOUNDED | {"'INTORG'": "'INTEND'"}, 6.5, 13),
        (UNBOUNDED | {"'INTORG'": "'INTEND'", BOUND: " FR BND BUY\n"}, 6.5, 13),
    ],
)
def test_the_first_stage_may_be_continuous_or_unbounded(shop, edit, bought, cost):
    result = sbb.solve(shop(cor=edit, sto={"DEMAND    7": "DEMAND    6.5"}))
    assert (result.guarantee, result.x, result.gap) == ("exact", {"BUY": bought}, 0)
    assert (type(result.x["BUY"]), result.value) == (type(bought), pytest.approx(cost))


def test_the_constant_is_minus_the_right_hand_side_of_the_objective(shop):
    assert value(shop(cor={"BOUNDS": " RHS COST 100\nBOUNDS"})) == pytest.approx(-86)


@pytest.mark.parametrize(
    "edit",
    [
        {"ROWS": "OBJSENSE\n    MAX\nROWS"},
        {"ROWS": "OBJSENSE MAXIMIZE\nROWS"},
        {"ROWS": "objsense\nmax\nROWS"},
        {"NAME": "OBJSENSE\n MAX\nNAME"},
    ],
)
def test_objsense_max(shop, edit):
    problem = shop(cor={**edit, "COST      2": "COST -2", "COST      5": "COST -5"})
    assert (problem.sense, value(problem)) == ("max", pytest.approx(-14))


def test_objname_chooses_among_free_rows(shop):
    edit = {"ROWS\n": "OBJNAME COST\nROWS\n N  NOTE\n", "STOCK     -1": "STOCK -1 NOTE 99"}
    assert value(shop(cor=edit)) == pytest.approx(14)


@pytest.mark.parametrize(
    ("kind", "width", "limits"),
    [("G", 2, (3, 5)), ("G", -2, (3, 5)), ("L", 2, (1, 3)), ("L", -2, (1, 3)), ("E", 2, (3, 5)), ("E", -2, (1, 3))],
)
def test_ranges_follow_a_random_right_hand_side(shop, kind, width, limits):
    mip = first_mip(shop(cor={"G  DEMAND": f"{kind}  DEMAND", "BOUNDS": f"RANGES\n RNG DEMAND {width}\nBOUNDS"}))
    assert (mip.row_lower[1], mip.row_upper[1]) == limits


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        ("UP BND SELL 4", (0, 4, False)),
        ("UP SELL 4", (0, 4, False)),
        ("UP BND SELL 1.5D1 $ a comment", (0, 15, False)),
        ("UP BND SELL 1e+30", (0, inf, False)),
        ("LO BND SELL -Infinity", (-inf, inf, False)),
        ("lo BND SELL -2", (-2, inf, False)),
        ("FX BND SELL 2", (2, 2, False)),
        ("FR BND SELL", (-inf, inf, False)),
        ("MI SELL", (-inf, inf, False)),
        ("PL BND SELL", (0, inf, False)),
        ("BV BND SELL", (0, 1, True)),
        ("BV BND SELL 1.0", (0, 1, True)),
        ("LI BND SELL 2", (2, inf, True)),
        ("UI BND SELL 3", (0, 3, True)),
    ],
)
def test_bound_types(shop, record, expected):
    mip = first_mip(shop(cor={BOUND: f"{BOUND} {record}\n"}))
    assert (mip.lower[1], mip.upper[1], mip.integer[1]) == expected


def test_a_negative_upper_bound_alone_frees_the_lower_one(shop):
    mip = first_mip(shop(cor={BOUND: f"{BOUND} UP BND SELL -1\n"}))
    assert (mip.lower[1], mip.upper[1]) == (-inf, -1)


def test_a_semicontinuous_recourse_column_is_zero_or_within_its_bounds(shop):
    problem = shop(cor={BOUND: " UP BND BUY 6\n LO BND RUSH 4\n SC BND RUSH 9\n"})
    assert value(problem) == pytest.approx(2 * 3 + 0.75 * 5 * 4)


@pytest.mark.parametrize(
    ("bounds", "values"),
    [
        ("", [0, 1]),
        (" LO BND BUY 0\n", range(9)),
        (" UI BND BUY 1e30\n", range(9)),
        (" LO BND BUY 1.5\n UP BND BUY 3.5\n", [2, 3]),
        (" LO BND BUY 4\n SC BND BUY 6\n", [0, 4, 5, 6]),
        (" FR BND BUY\n", range(9)),  # SELL <= BUY bounds it below, from the second stage
    ],
)
def test_the_values_of_a_first_stage_integer(shop, bounds, values):
    assert list(shop(cor={BOUND: bounds}).space.variables[0].values) == list(values)


def test_bounds_that_only_two_rows_together_imply(shop):
    edit = {
        " L  SPACE": " L  SPACE\n L  OTHER",
        "    M2": " BUY OTHER 1\n FREE SPACE 1 OTHER -1\n    M2",
        BOUND: " PL BND BUY\n FR BND FREE\n",
    }
    buy, free = (each.values for each in shop(cor=edit).space.variables)
    assert (buy[0], free[0], free[-1]) == (0, 0, 8)
    assert 4 <= buy[-1] <= 8


def test_a_placeholder_in_the_core_implies_no_bound(shop):
    problem = shop(
        cor={**UNBOUNDED, "G  DEMAND": "L  DEMAND", "STOCK     -1": "STOCK -1 DEMAND 1", "DEMAND    4": "DEMAND 1"}
    )
    assert 3 in problem.space.variables[0].values


@pytest.mark.parametrize(
    "edits",
    [
        {"tim": {"SPACE ": "COST  "}},
        {"tim": {"PERIODS": "PERIODS 2", "SHOP": "ANOTHER NAME", "LATER": "STAGE-2"}},
        {"cor": {"RHS\n    RHS    ": "RHS RIGHT\n           "}},
        {"cor": {"    RHS   ": "    rhs1  "}},
        {"cor": {"\n ": "\n\t", "   ": "\t"}},
        {"cor": {"\n    ": "\n", "\n ": "\n"}},
        {"cor": {"\n": "\n\n* a comment\n"}},
        {"cor": {"RUSH": "BOUNDS"}},
        {"cor": {"RUSH": "RHS_"}},
        {"cor": {"'MARKER'": "MARKER", "'INTORG'": "INTORG"}},
        {"cor": {" L  SPACE": " L  SPACE\n L  EMPTY"}},
    ],
)
def test_dialects_state_the_same_problem(shop, edits):
    assert value(shop(**edits)) == pytest.approx(14)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"'INTORG'": "'INTEND'", BOUND: " SC BND BUY 9\n LO BND BUY 2\n"}, "line 9: .*'BUY' is semi-continuous"),
        ({BOUND: " PL BND BUY\n", "8.5": "-1"}, "line 9: the problem is infeasible"),
        ({"8.5": "8,5"}, "line 15: '8,5' is not a number. Write it with a decimal point"),
        ({"8.5": "nan"}, "line 15: 'nan' is not a number"),
        ({"COST      5": "COST 1e30"}, "line 13: '1e30' is infinite"),
        ({"8.5": "1e16"}, "line 15: '1e16' is too large"),
        ({"COST      5": "PRICE 5"}, "line 13: the core file declares no row 'PRICE'"),
        ({"STOCK     -1": "SPACE 2"}, "line 10: the entry of column 'BUY' in row 'SPACE' is given twice"),
        ({" L  STOCK": " L  SPACE"}, "line 6: row 'SPACE' is declared twice"),
        ({" N  COST": " L  COST"}, "declares no objective"),
        ({" UP BND": " XX BND"}, "line 17: 'XX' is not a type of bound"),
        ({BOUND: f"{BOUND} LO BND BUY 11\n"}, "line 18: no value of column 'BUY' lies between"),
        ({"BOUNDS": " RHS2 STOCK 1\nBOUNDS"}, "line 16: RHS holds a second set"),
        ({"ENDATA": "QUADOBJ\n BUY BUY 1\nENDATA"}, "line 18: quadratic terms"),
        ({"ENDATA\n": ""}, "line 17: the file ends without ENDATA"),
        ({"ENDATA\n": "ENDATA\n UP BND SELL 1\n"}, "line 19: 'UP BND SELL 1' follows ENDATA"),
    ],
)
def test_a_core_file_is_refused_with_line_and_cause(shop, edit, message):
    with pytest.raises(sbb.Error, match=rf"shop\.cor, .*{message}"):
        shop(cor=edit)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"ENDATA": " RUSH STOCK LAST\nENDATA"}, "line 5: the problem has 3 stages"),
        ({"    SELL      DEMAND                   LATER\n": ""}, "needs two periods"),
        ({"SELL": "SALE"}, "line 4: the core file declares no column 'SALE'"),
        ({"DEMAND": "STOCK"}, "line 4: row 'DEMAND' of the first period holds column 'SELL'"),
        ({"ENDATA": "ROWS\n SPACE NOW\nENDATA"}, "row 'DEMAND' has no period"),
    ],
)
def test_a_time_file_is_refused_with_line_and_cause(shop, edit, message):
    with pytest.raises(sbb.Error, match=rf"shop\.tim, .*{message}"):
        shop(tim=edit)
