"""Outputs are written whole or not at all."""

import errno
import io
import os
import sys
from contextlib import nullcontext
from pathlib import Path

import pytest

from cpdbt import InputError
from cpdbt.cli.terminal import show, tell
from cpdbt.support.files import check_writable, write_whole


def test_a_rewrite_keeps_the_link_and_the_permissions(tmp_path):
    target, link = tmp_path / "out.txt", tmp_path / "link.txt"
    target.write_text("old")
    target.chmod(0o600)
    link.symlink_to(target)
    write_whole(link, "Ærø\n")
    assert link.is_symlink()
    assert target.read_bytes() == "Ærø\n".encode()
    assert target.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (OSError(28, "No space left on device"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(
    tmp_path, monkeypatch, failure, raised
):
    def fail(descriptor):
        raise failure

    target = tmp_path / "out.txt"
    target.write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        write_whole(target, "new")
    assert list(tmp_path.iterdir()) == [target]
    assert target.read_text() == "old"


@pytest.mark.parametrize(
    ("name", "message"), [(".", "it is a folder"), ("no/out", "no folder"), ("x" * 300, "too long")]
)
def test_an_unwritable_place_is_named(tmp_path, name, message):
    with pytest.raises(InputError, match=f"cannot write .*{message}"):
        write_whole(tmp_path / name, "text")


def test_a_drive_without_permissions_can_be_written_twice(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(Path, "chmod", refuse)
    for text in ("old", "new"):
        write_whole(tmp_path / "out.txt", text)
    assert (tmp_path / "out.txt").read_text() == "new"


def test_a_file_that_windows_holds_open_is_found_before_the_work(tmp_path, monkeypatch):
    def refuse(*_):
        error = PermissionError(errno.EACCES, "The process cannot access the file")
        error.winerror = 32
        raise error

    write_whole(tmp_path / "out.txt", "old")
    monkeypatch.setattr(Path, "replace", refuse)
    with pytest.raises(InputError, match=r"out\.txt: it is open in another program"):
        check_writable(tmp_path / "out.txt")


@pytest.mark.parametrize(("name", "write"), [("stdout", show), ("stderr", tell)])
@pytest.mark.parametrize("number", [errno.EPIPE, errno.EINVAL, errno.ENOSPC])
def test_a_closed_pipe_is_no_error_but_a_full_disk_is(monkeypatch, name, write, number):
    class Closed(io.StringIO):
        def write(self, text):
            raise OSError(number, os.strerror(number))

    monkeypatch.setattr(sys, name, Closed())
    with pytest.raises(OSError, match="space") if number == errno.ENOSPC else nullcontext():
        write("text")
