"""The manual builds, and its code runs. A block marked `py` rather than `python` is a fragment, and is not run."""

import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import pytest

import sbbcore as sbb

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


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


def test_the_readmes_links_lead_somewhere():
    links = re.findall(r"\]\((docs/[^)#]*)", (ROOT / "README.md").read_text(encoding="utf-8"))
    assert links
    assert [link for link in links if not (ROOT / link).is_file()] == []


def test_every_shipped_plugin_is_in_the_manual():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    shipped = [offer.name for offer in sbb.installed() if offer.package == "sbbcore"]
    assert [name for name in shipped if not re.search(f'[`"]{name}[`"]', manual)] == []
