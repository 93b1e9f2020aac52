"""Ctrl-C while the package is still being imported."""

import os
import subprocess
import sys

import pytest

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
    (tmp_path / "mine" / "__init__.py").write_text("import cpdbt\n")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (tmp_path, ROOT)))}
    return lambda *arguments: subprocess.run(
        [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, text=True
    )


@pytest.mark.parametrize("line", ["-m cpdbt demo", "-u -m cpdbt", "bin/cpdbt detect games.csv"])
def test_the_command_ends_quietly(interrupted, line):
    done = interrupted(*line.split())
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")


@pytest.mark.parametrize("arguments", [("-c", "import cpdbt"), ("-m", "mine", "cpdbt")])
def test_another_program_keeps_its_keyboard_interrupt(interrupted, arguments):
    assert "KeyboardInterrupt" in interrupted(*arguments).stderr
