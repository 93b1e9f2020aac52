"""Start-up: what is imported, and Ctrl-C while that goes on."""

import os
import subprocess
import sys

import pytest

import cpdbt
from tools.notebooks import ROOT


@pytest.fixture
def interrupted(tmp_path):
    """Runs Python with a stand-in for NumPy that presses Ctrl-C when it is imported."""
    (tmp_path / "numpy.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)\n")
    # A test run in the background inherits an ignored SIGINT.
    (tmp_path / "sitecustomize.py").write_text(
        "import signal\nsignal.signal(signal.SIGINT, signal.default_int_handler)\n"
    )
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "cpdbt").write_text("from cpdbt.cli import main\nmain()\n")
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "__init__.py").write_text("from cpdbt import detect\n")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (tmp_path, ROOT)))}
    return lambda *arguments: subprocess.run(
        [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
    )


@pytest.mark.parametrize(
    "line", ["-m cpdbt demo", "-u -m cpdbt inspect games.csv", "bin/cpdbt detect games.csv"]
)
def test_the_command_ends_quietly(interrupted, line):
    done = interrupted(*line.split())
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")


@pytest.mark.parametrize("arguments", [("-c", "from cpdbt import detect"), ("-m", "mine", "cpdbt")])
def test_another_program_keeps_its_keyboard_interrupt(interrupted, arguments):
    assert "KeyboardInterrupt" in interrupted(*arguments).stderr


@pytest.mark.parametrize(
    ("line", "spared"),
    [
        ("--version", "numpy"),
        ("detect --help", "numpy"),
        ("inspect tests/fixtures/cases/actor-recipient.csv", "numba"),
    ],
)
def test_a_command_loads_only_what_it_needs(line, spared):
    command = [sys.executable, "-X", "importtime", "-m", "cpdbt", *line.split()]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    loaded = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert "typer" in loaded and spared not in loaded


ON_ARRAYS = """
import sys, cpdbt
data = cpdbt.Comparisons.from_arrays([0, 1, 2] * 20, [1, 2, 0] * 20, [1, 0, 1] * 20)
cpdbt.{call}
for name, module in sys.modules.items():
    if name.partition(".")[0] == "cpdbt":
        print(name, len(open(module.__file__, "rb").readlines()))
"""


@pytest.mark.parametrize("call", ["dplr(data, grid=10).scores", "fit_scores(data)"])
def test_the_papers_method_on_arrays_is_a_small_module(call):
    command = [sys.executable, "-c", ON_ARRAYS.format(call=call)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    lines = dict(map(str.split, done.stdout.splitlines()))
    parts = {name.split(".")[1] for name in lines if "." in name}
    assert "btl" in parts and not parts & {"io", "views", "inference", "dynamics", "monitor"}
    assert sum(map(int, lines.values())) < 3500


def test_every_public_name_is_listed_and_can_be_loaded():
    assert all(name in dir(cpdbt) and getattr(cpdbt, name) for name in cpdbt.__all__)


def test_a_required_flag_that_is_left_out_is_named():
    command = [sys.executable, "-m", "cpdbt", "monitor", "games.csv"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 2 and "--state" in done.stderr and "Traceback" not in done.stderr
