"""The manual builds, and its code runs. A block marked `py` rather than `python` is a fragment, and is not run."""

import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import attrs
import click
import numpy as np
import pytest

import sbbcore as sbb
from sbbplugins.cli import main
from sbbplugins.intervals._skew_aware import SkewAware

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def code(page):
    return "\n".join(re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE))


@pytest.mark.parametrize("page", list(filter(code, PAGES)), ids=lambda page: str(page.relative_to(ROOT)))
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = ModuleType("__main__")
    exec(compile(code(page), str(page), "exec", dont_inherit=True), vars(module))
    assert all(each.x is not None for each in vars(module).values() if isinstance(each, sbb.Result))


def test_the_manual_builds_in_strict_mode(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "-f", ROOT / ".mkdocs.yml", "-d", tmp_path]
    built = subprocess.run(command, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr


@pytest.mark.parametrize("overview", ["README.md", "docs/index.md"])
def test_an_overview_links_to_every_page_and_to_nothing_missing(overview):
    page = ROOT / overview
    links = {page.parent / link for link in re.findall(r"\]\(([^):#]+)[)#]", page.read_text(encoding="utf-8"))}
    assert [link for link in links if not link.is_file()] == []
    assert {each.name for each in (ROOT / "docs").glob("*.md") if each not in links} == {"index.md"}


def test_every_shipped_plugin_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    shipped = [offer.name for offer in sbb.installed() if offer.package == "sbbcore"]
    assert [name for name in shipped if not re.search(f'[`"]{name}[`"]', manual)] == []


def test_the_reference_has_every_option_field_and_flag():
    names = [name for data in (sbb.Options, sbb.Output, sbb.Result) for name in attrs.fields_dict(data)]
    options = [each for command in main.commands.values() for each in command.params if isinstance(each, click.Option)]
    names += [flag for option in options for flag in option.opts]
    assert [name for name in names if not re.search(f"`{name}[`= ]", text("reference.md"))] == []


def test_the_worked_error_probabilities_are_the_cores():
    def column(heading):
        table = re.search(rf"(?s)\| {heading} \| Share \|.*?\n\n", text("guarantees.md"))[0]
        return [float(number) for number in re.findall(r"\| (0\.\d+) \|", table)]

    chain = [sbb.Subset((low,), (high,)) for low, high in [(1, 8), (5, 8), (5, 6), (6, 6)]]
    deltas = [0.04 * sbb.Comparison(box, depth=depth, enlarges=False).share for depth, box in enumerate(chain)]
    assert column("Beds") == pytest.approx(deltas, abs=5e-6)
    assert column("Runs") == pytest.approx([deltas[-1] * sbb.Plan(20).share(runs) for runs in (20, 30, 45)], abs=5e-6)


def test_the_worked_confidence_bound_is_the_intervals():
    class JumpsOfTwo(SkewAware):
        def _unseen_jump(self, sample, deviations, spread):
            return 2.0

    noise = np.resize([-1.0, 1.0], 20)
    sample = sbb.Sample(0.2 + 2 * noise / noise.std(ddof=1), planned=True)
    assert f"0.2 + 1.75 = {JumpsOfTwo().upper(sample, 0.005):.2f}." in text("guarantees.md")
