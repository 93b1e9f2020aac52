"""Outputs are written whole or not at all."""

import os

import pytest

from cpdbt import InputError
from cpdbt.support.files import write_whole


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
