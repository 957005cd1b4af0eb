"""What a notebook shows: small tables, and the progress of a long run."""

import json
import sys
import threading
from html.parser import HTMLParser

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

import sbbcore as sbb
from sbbplugins.analysis import compare, tradeoff

ODD = "<script>$x$ &"


def model(x, rng):
    return {ODD: 12 / sum(x["v"]) + rng.normal(0, 0.1), "cost": 1.0}


@pytest.fixture(scope="module")
def found():
    variables = {"v": sbb.Vector(range(1, 4), [ODD, "b"]), "level": [ODD]}
    outputs = {ODD: sbb.Output(at_most=3.5, unit=ODD)}
    problem = sbb.Problem(model, variables, cost={"v": [1, 1.5]}, outputs=outputs, cost_unit=ODD)
    result = sbb.solve(problem, budget=200, seed=1)
    designs = {ODD: {"v": [1, 1], "level": ODD}, "more": {"v": [3, 3], "level": ODD}}
    curve, compared = tradeoff(problem, ODD, [3.5, 0.1], budget=300, seed=1), compare(problem, designs, budget=40)
    return {"result": result, "alternatives": result.alternatives(), "curve": curve, "comparison": compared}


@pytest.mark.parametrize("kind", ["result", "alternatives", "curve", "comparison"])
def test_each_is_a_table_in_which_text_stays_text(kind, found, monkeypatch):
    for extra in ("jinja2", "matplotlib"):
        monkeypatch.setitem(sys.modules, extra, None)
    parser, tags, texts = HTMLParser(), set(), []
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(found[kind]._repr_html_())
    assert tags == {"div", "b", "table", "tr", "th", "td"}
    assert ODD in "".join(texts)
    assert len(pd.DataFrame(found[kind].table())) > 1


def test_the_tables_have_the_records_own_figures(found):
    curve = pd.DataFrame(found["curve"].table())
    assert list(curve)[:5] == ["level", f"v[{ODD}]", "v[b]", "x.level", "feasible"]
    assert curve.loc[0, ["level", f"v[{ODD}]", "v[b]", "cost", "output.cost"]].tolist() == [3.5, 3, 1, 4.5, 1]
    assert curve["feasible"].tolist() == [True, False]
    compared = pd.DataFrame(found["comparison"].table()).set_index("design")
    assert compared[f"{ODD} at most 3.5"].tolist() == ["missed", "met"]
    assert compared.loc["more", "difference"] == 5
    assert compared.loc["more", f"{ODD} high"] == found["comparison"].outputs["more"][ODD].high
    others = pd.DataFrame(found["alternatives"].table())
    assert others["extra_cost"].tolist() == (others[f"v[{ODD}]"] + 1.5 * others["v[b]"] - 4.5).tolist()


def test_a_stored_result_has_an_empty_table_of_alternatives(found):
    none = sbb.Result.from_json(found["result"].to_json()).alternatives()
    assert pd.DataFrame(none.table()).empty
    assert "stored result" in none._repr_html_()


def test_outside_a_kernel_no_thread_is_started():
    before = threading.active_count()
    with sbb.notebook_progress(sbb.Options(), int):
        assert threading.active_count() == before


SETUP = """
import time, sbbcore as sbb, sbbcore._notebook as shown
from sbbplugins.analysis import compare, tradeoff
def model(x, rng):
    time.sleep(0.003)
    return {"wait": 12 / x["n"] + rng.normal(0, 0.1)}
problem = sbb.Problem(model, {"n": range(1, 6)}, cost={"n": 1}, outputs={"wait": sbb.Output(at_most=5)})
"""


def test_a_kernel_shows_one_block_for_each_long_run_and_gets_the_scripts_result():
    cells = [
        SETUP + "sbb.solve(problem, budget=20)\nshown._PATIENCE = shown._REFRESH = 0.03",
        "result = sbb.solve(problem, budget=100, seed=1)",
        "_ = tradeoff(problem, 'wait', [5, 7], budget=100)",
        "_ = compare(problem, {'a': {'n': 1}, 'b': {'n': 2}}, budget=60)",
        "_ = sbb.solve(problem, budget=60, progress=lambda progress: None)",
        "print(result.to_json())",
    ]
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, cells)])
    NotebookClient(notebook, timeout=60).execute()
    outputs = [cell.outputs for cell in notebook.cells]
    assert [*map(len, outputs)] == [0, 1, 1, 1, 0, 1]
    assert all(each[0].data["text/plain"].startswith("Ended after") for each in outputs[1:4])
    script = {}
    exec(SETUP, script)
    own = sbb.solve(script["problem"], budget=100, seed=1)
    assert json.loads(outputs[-1][0].text) | {"seconds": 0} == json.loads(own.to_json()) | {"seconds": 0}
