"""Files are written whole or not at all. A limit on the size of files stands for a full disk."""

import errno
import os
import resource
import signal
import stat
from contextlib import contextmanager
from pathlib import Path

import pytest

import sbbcore as sbb
from sbbplugins import report
from tests.plugins.executors.rig import solve


@contextmanager
def room_for(size):
    handler, limits = signal.signal(signal.SIGXFSZ, signal.SIG_IGN), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("write", [sbb.Result.to_csv, report.write])
def test_a_full_disk_spares_the_older_file_and_leaves_no_other(tmp_path, write):
    result, old = solve(budget=60), tmp_path / "old"
    write(result, old)
    before = old.read_bytes()
    for path in (old, tmp_path / "new"):
        with room_for(500), pytest.raises(sbb.Error, match=f"{path} cannot be written: file too large"):
            write(result, path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == {old: before}


def test_a_link_is_followed_and_permissions_are_kept(tmp_path):
    link, target, plain = tmp_path / "link", tmp_path / "target", tmp_path / "plain"
    link.symlink_to(target)
    sbb.write_file(link, b"first")
    plain.touch()
    assert target.stat().st_mode == plain.stat().st_mode
    target.chmod(0o640)
    sbb.write_file(link, b"second")
    assert (link.is_symlink(), target.read_bytes(), stat.S_IMODE(target.stat().st_mode)) == (True, b"second", 0o640)


def test_a_file_that_cannot_be_replaced_is_overwritten_with_the_same_care(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.EPERM, "as for another user's file")

    file = tmp_path / "theirs"
    file.write_bytes(b"old")
    monkeypatch.setattr(os, "chown", refuse)
    with room_for(5), pytest.raises(sbb.Error, match="too large"):
        sbb.write_file(file, b"much longer")
    assert file.read_bytes() == b"old"
    for content in (b"much longer", b"s"):
        sbb.write_file(file, content)
        assert [path.read_bytes() for path in tmp_path.iterdir()] == [content]


def test_a_pipe_and_standard_output_are_written_to(tmp_path, capfd):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        sbb.write_file(pipe, b"rows")
        assert reader.read() == b"rows"
    print("before")
    sbb.write_file(Path("/dev/stdout"), b"rows\n")
    assert capfd.readouterr().out == "before\nrows\n"
