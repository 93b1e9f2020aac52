"""The machine code on disk is reused when it is right, and only then."""

import errno
import importlib
import os
import sys

import pytest

from cpdbt.btl import compiled

FILES = {
    "__init__": "",
    "constants": "OFFSET = 100\n",
    "inner": "@helper\ndef step(x):\n    return x + 1\n",
    "outer": "from toy import inner\n@helper\ndef twice(x):\n    return 2 * inner.step(x)\n",
    "unrelated": "@helper\ndef other(x):\n    return x + 1\n",
    "main": "from toy import unrelated\nfrom toy.constants import OFFSET\n"
    "from toy.outer import twice\n@kernel\ndef answer(x):\n    return twice(x) + OFFSET\n",
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    folder = tmp_path / "toy"
    folder.mkdir()
    for name, text in FILES.items():
        (folder / f"{name}.py").write_text(f"from cpdbt.btl.compiled import helper, kernel\n{text}")
    return folder


def load():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]
    return importlib.import_module("toy.main").answer


def run():
    """The kernel's answer after a fresh import, and where its code came from."""
    answer = load()
    return answer(1), "disk" if answer.stats.cache_hits else "compiler"


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_only_what_a_kernel_uses_makes_it_recompile(toy, monkeypatch):
    assert run() == (104, "compiler")
    edit(toy / "unrelated.py", "x + 1", "x + 2")
    assert run() == (104, "disk")
    edit(toy / "inner.py", "x + 1", "x + 2")
    assert run() == (106, "compiler")
    edit(toy / "constants.py", "100", "200")
    assert run() == (206, "compiler")
    monkeypatch.setitem(compiled._OPTIONS, "fastmath", False)
    assert run() == (206, "compiler")
    assert run() == (206, "disk")


def test_code_of_a_file_edited_after_import_is_not_taken_for_the_new_file(toy):
    answer = load()
    edit(toy / "inner.py", "x + 1", "x + 2")
    assert answer(1) == 104
    assert run() == (106, "compiler")


def test_damaged_code_is_compiled_again_and_mended(toy):
    run()
    (entry,) = toy.glob("__pycache__/*.nbc")
    whole = entry.read_bytes()
    flipped = whole[:900] + bytes([whole[900] ^ 1]) + whole[901:]
    for damaged in (b"", whole[: len(whole) // 2], flipped):
        entry.write_bytes(damaged)
        assert run() == (104, "compiler")
    assert run() == (104, "disk")


def test_a_full_disk_does_not_end_the_run(toy, monkeypatch):
    def refuse(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", refuse)
    assert run() == (104, "compiler")
    assert not list(toy.glob("__pycache__/*"))
