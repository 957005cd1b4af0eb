"""What the core does for plugin authors: options by name, their own declarations, batches, and faults laid at the
right door."""

import attrs
import numpy as np
import pytest

import sbbcore as sbb
from sbbcore._plugins.request import Request


def bowl(x, rng):
    return (x["a"] - 3) ** 2 + rng.normal(size=40)[x["a"]]


def solve(*use, **options):
    return sbb.minimize(bowl, {"a": range(40)}, use=list(use), **({"budget": 600, "seed": 0} | options))


def plugin(name="Mine", **members):
    return type(name, (), members)()


@pytest.mark.parametrize(
    ("members", "method"),
    [
        ({"split": lambda self, subset, study: [subset]}, "split"),
        ({"split": lambda self, subset, study: 3}, "split"),
        ({"split": lambda self, subset: None}, "split"),
        ({"validity": "pathwise", "needs": lambda self, query, study: True, "bound": lambda *_: None}, "needs"),
        ({"validity": "pathwise", "needs": lambda self, query, study: [], "bound": lambda *_: 0.0}, "bound"),
        ({"upper": lambda self, sample, delta: (0, 1)}, "upper"),
        ({"stop": lambda self: None}, "stop"),
        ({"sample": lambda self, x: 0.0}, "sample"),
        ({"sample": lambda *_: 0.0, "sample_many": lambda self, calls: [0.0] * (len(calls) + 1)}, "sample_many"),
        ({"choose": lambda self, nodes, count, rng: [0]}, "choose"),
        ({"search": lambda self, study: None}, "search"),
        ({"search": lambda self, study: iter([[(1, 2)]])}, "search"),
        ({"decide": lambda self, study: True, "pursue": lambda *_: False}, "decide"),
        ({"begin": lambda self, study: None, "review": lambda self, result, study: None}, "review"),
        ({"map": lambda self, function, sampler, items: [], "close": lambda self: None}, "map"),
    ],
)
def test_a_breach_of_protocol_names_the_plugin_and_the_method(members, method):
    with pytest.raises(sbb.Error, match=f"`{method}` breaks its protocol: the .* plugin Mine "):
        solve(plugin(**members))


def test_a_plugins_own_exception_keeps_its_type_and_names_the_plugin():
    def stop(self, progress):
        return 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        solve(plugin(stop=stop))
    assert caught.value.__notes__ == ["It was raised in `stop` of the stopping plugin 'Mine'."]


def test_options_by_name_are_read_as_numbers_where_they_are_numbers():
    request = Request.parse(r"stall: patience=5, least-gain=1e-3,verbose=True,file=C:\runs")
    assert request == Request("stall", {"patience": 5, "least_gain": 0.001, "verbose": True, "file": r"C:\runs"})
    assert type(request.keywords["patience"]) is int


@pytest.mark.parametrize(
    ("text", "message"), [("gap:patience=5", "'gap' has no option 'patience'"), ("gap:5", "must read key=value")]
)
def test_a_wrong_option_is_refused(text, message):
    with pytest.raises(sbb.Error, match=message):
        solve(text)


def test_an_output_carries_a_plugins_own_declaration():
    @attrs.frozen
    class Convex:
        variables: list

    problem = sbb.Problem(bowl, {"a": range(9)}, outputs={"value": sbb.Output(declarations=Convex(["a"]))})
    assert problem.outputs["value"].declared(Convex) == [Convex(["a"])]
    assert problem.outputs["value"].weight == 1


class Single:
    def sample(self, x, replication):
        if x["a"] == 7 and replication.index == 1:
            raise ValueError("no licence")
        return {"value": bowl(x, replication.rng()), "other": 1.0}


class Many(Single):
    def __init__(self, as_columns):
        self.as_columns, self.lengths = as_columns, []

    def sample_many(self, calls):
        self.lengths.append(len(calls))
        rows = [self.sample(*call) for call in calls]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]} if self.as_columns else rows


@pytest.mark.parametrize(("as_columns", "workers"), [(False, None), (True, None), (True, 2)])
def test_many_replications_in_one_call_change_nothing_but_the_number_of_calls(as_columns, workers):
    options = {"on_failure": "exclude", "budget": 1500}
    many = Many(as_columns)
    batched, single = solve(many, workers=workers, **options), solve(Single(), **options)
    assert batched.table() == single.table()
    assert batched.excluded == single.excluded == [({"a": 7}, "raised ValueError: no licence")]
    assert workers or len(many.lengths) < batched.observations / 10
