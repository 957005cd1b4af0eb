"""What is remembered of the installed plugins never hides a change."""

import importlib
import os
import shutil
import sys

import sbbcore as sbb

PLUGIN = "import sbbcore\n@sbbcore.hookimpl\ndef sbb_stopping_rules():\n    return {{{name!r}: object}}\n"


def test_a_running_program_sees_a_package_come_change_and_go(tmp_path, monkeypatch):
    def offered():
        return [offer.name for offer in sbb.installed() if offer.package == "latecomer"]

    def date_back(seconds):
        """A folder's clock is too coarse for changes that follow each other so quickly."""
        os.utime(tmp_path, (seconds, seconds))

    (tmp_path / "latecomer.py").write_text(PLUGIN.format(name="first"))
    date_back(1)
    monkeypatch.syspath_prepend(tmp_path)
    assert offered() == []

    (metadata := tmp_path / "latecomer-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: latecomer\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[sbbcore]\nlatecomer = latecomer\n")
    date_back(2)
    assert offered() == ["first"]

    (tmp_path / "latecomer.py").write_text(PLUGIN.format(name="edited"))
    importlib.reload(sys.modules["latecomer"])
    assert offered() == ["edited"]

    shutil.rmtree(metadata)
    del sys.modules["latecomer"]
    assert offered() == []
