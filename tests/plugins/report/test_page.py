import re
import subprocess
import sys
from functools import cache

import attrs
import matplotlib
import pytest

import sbbcore as sbb
from sbbplugins import report
from tests.plugins.report.reading import Page
from tests.plugins.report.results import KINDS, LABELS, NAMES, desk_problem, listed_sites, result_of

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def page_of(tmp_path_factory):
    """The plain page of a kind of result. It is slow to draw, so the tests share it."""
    return cache(lambda kind: Page(result_of(kind), tmp_path_factory.mktemp("page")))


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_result_gets_a_page_that_claims_what_the_result_does(kind, page_of):
    result = result_of(kind)
    page = page_of(kind)
    opening = page.texts["decision"]
    for name, value in (result.x or {}).items():
        shown = " ".join(f"{at} 2 {each}" for at, each in enumerate(value)) if kind == "vector" else f"{name} {value}"
        assert shown.replace("\x1b", r"\x1b") in opening
    claimed = re.findall(r"(Exact|Global|Local) guarantee", opening)
    assert claimed == re.findall(r"(Exact|Global|Local) guarantee", str(result))
    assert (result.guarantee.title() in claimed) == (result.guarantee != "none" and not result.gap_is_by_cost)
    assert ("could gain at most" in page.texts["method"]) == bool(claimed)
    assert ("recommended" in opening) == (bool(claimed) and not result.fallback)
    assert ("It is confirmed" in opening) == bool(result.limits and result.feasible)
    assert f"seed={result.seed}" in page.texts["call"]
    assert all(link.startswith("data:image/svg+xml") for link in page.links)
    assert not re.search(r"\b(nan|inf)\b", " ".join([*page.texts.values(), *page.drawn_words]))


def test_the_kinds_cover_every_guarantee_and_ending():
    results = [result_of(kind) for kind in KINDS]
    assert {result.guarantee for result in results} == {"exact", "global", "local", "none"}
    assert {"gap", "budget", "interrupted"} <= {result.stop_reason for result in results}
    assert result_of("no design").x is None


def test_the_sections_come_in_order_and_own_up_to_reused_runs(tmp_path):
    page = Page(result_of("global"), tmp_path, title="Front desk", command="sbb solve desk.py --seed 1")
    sections = ["responses", "alternatives", "outputs"]
    method = ["method", "runners-up", "steps", "progress", "effort", "reproduce", "call"]
    assert [name for name in page.texts if name != "notes"] == [None, "decision", *sections, *method]
    assert "runs that also chose the answer" in page.texts["alternatives"]
    assert len(page.links) == 6
    assert page.texts["decision"].startswith("Front desk")
    assert "reuse the runs that chose the answer" in page.texts["runners-up"]
    assert "sbb solve desk.py --seed 1" in page.texts["reproduce"]


def test_the_page_opens_with_the_decision_its_cost_and_what_it_achieves_in_the_users_units(page_of):
    page = page_of("today")
    assert re.match(
        r"The recommended design clerks 4 today 3 Cost £1,200 a day wait [56]\.\d+ minutes .* limit: at most 7 minutes",
        page.texts["decision"],
    )
    assert "Keeping today's design saves £300 a day" in page.texts["today"]
    assert "seems to miss the limit (wait at most 7)" in page.texts["today"]
    assert re.search(r"Cost \(£ a day\) 900 1,200 wait \(minutes\) [78][.\d]* [56]\.\d+", page.texts["today"])
    assert "clerks = 3 instead of 4 saves £300 a day and raises wait to about" in page.texts["alternatives"]


@pytest.mark.parametrize(
    ("gain", "shown"),
    [
        ((5.0, 3.0, 7.0), "Better than today by 5.0 95% interval 3.0 to 7.0 Global"),
        ((-5.0, -8.0, -3.0), "Worse than today by 5.0 95% interval 3.0 to 8.0 Global"),
        ((1.0, -1.0, 3.0), "Better than today by 1.0 95% interval −1.0 to 3.0 so it may be chance"),
    ],
)
def test_the_gain_on_today_has_its_sign_in_words(gain, shown, tmp_path):
    result = attrs.evolve(result_of("stored"), start={"clerks": 8, "chairs": 8}, improvement=sbb.Estimate(*gain))
    assert shown in Page(result, tmp_path).texts["decision"]


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_gap_from_costs_alone_neither_leads_nor_is_green(is_stored, tmp_path):
    result = result_of("costs alone")
    page = Page(sbb.Result.from_json(result.to_json()) if is_stored else result, tmp_path)
    assert '<main class="none">' in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "meet every limit: wait at most 7. No guarantee beyond the costs" in page.texts["decision"]
    assert not [word for word in page.drawn_words if "ertified" in word]


def test_the_heading_owns_up_to_a_fallback_and_calls_no_unconfirmed_design_a_miss(page_of):
    opening = page_of("fallback").texts["decision"]
    assert re.match(r"A safe fallback.* Probably best: clerks = 4\. .* budget of about [\d,]+ .* clerks 7", opening)
    assert "miss" not in page_of("unconfirmed").texts["decision"]


def test_how_rare_an_event_is_covered_is_small_print(tmp_path):
    result = attrs.evolve(result_of("stored"), rarest_event=0.01, rarest_gain=0.25)
    Page(result, tmp_path)
    headline, rest = (tmp_path / "report.html").read_text(encoding="utf-8").split('"claim">')[1].split("</p>", 1)
    assert "guarantee" in headline
    assert "1 in" not in headline
    assert '"aside">The guarantee covers events as rare as 1 in 100 runs, or 1 in 4 for a gain' in rest


def test_a_note_sets_its_backticks_as_code_and_stays_text(tmp_path):
    page = Page(attrs.evolve(result_of("stored"), notes=["Declare `falls_with` for `<i>\x1b`."]), tmp_path)
    assert r"Declare falls_with for <i>\x1b" in page.texts["notes"]
    assert "code" in page.tags
    assert "i" not in page.tags


def test_names_stay_text(tmp_path):
    page = Page(result_of("odd names"), tmp_path, title="<i>\ud800", command="</pre><script>")
    assert not page.tags & {"script", "b", "i"}
    assert LABELS[0] in page.texts["decision"]
    assert {NAMES[0], r"$5 or $^ \x1b[31m", NAMES[2]} <= set(page.drawn_words)


@pytest.mark.parametrize(
    ("gap", "shown"), [(1.2341, "1.24"), (0.1, "0.1"), (123_456.0, "124,000"), (2.001e-9, "2.01e−09")]
)
def test_the_gap_is_never_rounded_down(gap, shown, tmp_path):
    result = attrs.evolve(result_of("stored"), gap=gap)
    assert f"could gain at most {shown} " in Page(result, tmp_path).texts["method"]


def test_the_opening_points_to_the_notes_beside_a_guarantee(tmp_path):
    page = Page(attrs.evolve(result_of("stored"), notes=["Mind the range."]), tmp_path)
    assert "read “Notes on this study”" in page.texts["decision"]
    assert "Mind the range." in page.texts["notes"]


def test_a_guarantee_that_was_withdrawn_is_not_plotted(tmp_path):
    page = Page(attrs.evolve(result_of("global"), guarantee="none", gap=None, notes=["It is withdrawn."]), tmp_path)
    assert "It is withdrawn." in page.texts["decision"]
    assert not [word for word in page.drawn_words if "ertified" in word]


@pytest.mark.parametrize(
    ("kind", "problem"), [("infeasible", lambda: desk_problem(at_most=0.01)), ("exact", listed_sites)]
)
def test_the_call_on_the_page_repeats_the_run(kind, problem, page_of):
    result = result_of(kind)
    again = eval(page_of(kind).texts["call"], {"sbb": sbb, "problem": problem()})
    assert attrs.evolve(again, seconds=0) == attrs.evolve(result, seconds=0)


def test_figures_are_matplotlibs_own_and_leave_its_settings_alone(tmp_path):
    before = dict(matplotlib.rcParams)
    figures = report.figures(result_of("odd names"))
    assert list(figures) == ["progress", "runners-up", "steps", "limits", "effort", "responses"]
    figures["limits"].savefig(tmp_path / "limits.png")  # it would raise if the dollar signs made a formula
    assert dict(matplotlib.rcParams) == before
    assert list(report.figures(result_of("stored"))) == ["limits"]


@pytest.mark.parametrize(
    ("path", "message"), [("no/such/report.html", "folder does not exist"), (".", "directory"), ("", "path of a file")]
)
def test_a_bad_path_is_refused_before_the_run(path, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(sbb.Error, match=message):
        report.prepare(path)


def test_preparing_changes_no_file(tmp_path):
    (tmp_path / "old.html").write_text("the last report")
    report.prepare(tmp_path / "old.html")
    report.prepare(tmp_path / "new.html")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"old.html": "the last report"}


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = result_of("stored")
    for call in (report.prepare, lambda path: report.write(result, path), lambda _: report.figures(result)):
        with pytest.raises(sbb.Error, match=r"needs matplotlib.*`report` extra"):
            call(tmp_path / "report.html")


def test_preparing_imports_nothing_heavy(tmp_path):
    code = (
        "import sys, sbbplugins.report as r; r.prepare('a.html'); print(*{'matplotlib', 'jinja2'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True).stdout == "\n"
