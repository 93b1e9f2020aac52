"""The machine code on disk is reused when it is right, and only then."""

import errno
import gc
import importlib
import os
import sys

import pytest
from numba.core import event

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


def run(given=1):
    """The kernel's answer after a fresh import, and where its code came from."""
    with event.install_recorder("numba:compile") as compiling:
        return load()(given), "compiler" if compiling.buffer else "disk"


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
    assert len(list(toy.glob("__pycache__/*.nbc"))) == 1 and gc.isenabled()


@pytest.mark.parametrize(
    ("definition", "use"),
    [
        ("OFFSET = __import__('numpy').full(2000, 100)", "OFFSET[1000]"),
        ("OFFSET = (0, (100, 1))", "OFFSET[1][0]"),
        ("OFFSET = __import__('enum').IntEnum('Offset', {'A': 100})", "OFFSET.A.value"),
        ("@helper\ndef OFFSET(x=100):\n    return x", "OFFSET()"),
        ("OFFSET = (lambda x: helper(lambda: x))(100)", "OFFSET()"),
        ("OFFSET = __import__('numba').njit(lambda: 100)", "OFFSET()"),
    ],
)
def test_a_constant_is_watched_wherever_it_is_kept(toy, definition, use):
    edit(toy / "constants.py", "OFFSET = 100", definition)
    edit(toy / "main.py", "+ OFFSET", f"+ {use}")
    assert [run(), run()] == [(104, "compiler"), (104, "disk")]
    edit(toy / "constants.py", "100", "200")
    assert run() == (204, "compiler")


def test_each_signature_is_kept(toy):
    assert [run(1), run(1.5)] == [(104, "compiler"), (105, "compiler")]
    assert [run(1), run(1.5)] == [(104, "disk"), (105, "disk")]


def test_code_of_a_file_edited_after_import_is_not_taken_for_the_new_file(toy):
    answer = load()
    edit(toy / "inner.py", "x + 1", "x + 2")
    assert answer(1) == 104
    assert run() == (106, "compiler")


@pytest.mark.parametrize("suffix", ["nbc", "nbi", "sha256"])
def test_damaged_code_is_compiled_again_and_mended(toy, suffix):
    run()
    (entry,) = toy.glob(f"__pycache__/*.{suffix}")
    whole = entry.read_bytes()
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for damaged in (b"", whole[:middle], flipped):
        entry.write_bytes(damaged)
        assert run() == (104, "compiler")
    assert run() == (104, "disk")


def test_a_full_disk_does_not_end_the_run(toy, monkeypatch):
    def refuse(source, target):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as full:
        full.setattr(os, "replace", refuse)
        assert run() == (104, "compiler")
    assert [run(), run()] == [(104, "compiler"), (104, "disk")]


def test_no_writable_folder_does_not_end_the_run(toy, monkeypatch):
    (toy / "__pycache__").write_text("a file is in the way")
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(toy / "__pycache__"))
    assert run() == (104, "compiler")


def test_kernels_run_as_python_for_debugging(toy, monkeypatch):
    monkeypatch.setattr("numba.config.DISABLE_JIT", True)
    assert load()(10**30) == 2 * 10**30 + 102
