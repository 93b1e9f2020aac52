import os
import subprocess
import sys

import matplotlib
import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from cpdbt.study import notebook
from tools import run, verify
from tools.notebooks import ROOT

CELLS = [
    "import random\nimport pandas as pd\nfrom cpdbt.study.notebook import say, table, timing",
    "print(1001 * factor)",
    "table(pd.DataFrame({'x': [1002 * factor]}))",
    "say(f'It is {1003 * factor}, after {timing(random.random())}.')",
    "say(f'It took {timing(random.random())}, or {timing(random.random(), \"×\")} as long.')",
    "from pathlib import Path\n_ = Path('../data/x.csv').write_text(str(1004 * factor))",
]


@pytest.fixture(autouse=True)
def own_environment(monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())


def write(folder, sources=CELLS, tags=()):
    for name in ("notebooks", "data"):
        (folder / name).mkdir(exist_ok=True)
    first = new_code_cell("factor = 2", metadata={"tags": ["parameters", *tags]})
    cells = [first, *map(new_code_cell, sources)]
    path = folder / "notebooks" / "small.ipynb"
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": run.KERNEL}), path)
    return path


def command(tool, *arguments):
    line = [sys.executable, "-m", f"tools.{tool}", *map(str, arguments)]
    return subprocess.run(line, cwd=ROOT, capture_output=True, text=True)


def mark_executed(path):
    path.write_text(path.read_text().replace('"execution_count": null', '"execution_count": 1'))
    return str(path)


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    path = write(tmp_path_factory.mktemp("project"))
    done = command("run", path)
    assert (done.returncode, done.stderr) == (0, "")
    return path


def test_a_run_leaves_no_trace_and_verifies_despite_new_timings(executed):
    text = executed.read_text(encoding="utf-8")
    assert "2006" in text
    assert not any(word in text for word in ("papermill", "iopub", str(executed.parent)))
    assert verify.main([str(executed)]) == 0


def test_a_tampered_number_fails_in_print_tables_prose_and_saved_results(executed, tmp_path, capfd):
    path = write(tmp_path)
    text = executed.read_text(encoding="utf-8")
    for number in (2002, 2004, 2006):
        text = text.replace(str(number), str(number + 1))
    path.write_text(text, encoding="utf-8")
    (tmp_path / "data" / "x.csv").write_text("2009")
    assert verify.main([str(path)]) == 1
    said = capfd.readouterr().out
    assert "3 failed, 4 passed" in said
    assert "x.csv: the notebooks now write something else" in said
    assert (tmp_path / "data" / "x.csv").read_text() == "2009"


def test_an_unexecuted_notebook_fails(tmp_path, capsys):
    assert verify.main([str(write(tmp_path))]) == 1
    assert "never executed" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("source", "tags"),
    [("# NBVAL_IGNORE_OUTPUT\n1", []), ("# NBVAL_SKIP\n1", []), ("1", ["nbval-ignore-output"])],
)
def test_opting_out_fails(tmp_path, capsys, source, tags):
    assert verify.main([mark_executed(write(tmp_path, [source], tags))]) == 1
    assert "opts out" in capsys.readouterr().out


@pytest.mark.parametrize(("ci", "status"), [("", 0), ("true", 1)])
def test_missing_public_data_is_said_and_fails_in_ci(tmp_path, capsys, ci, status):
    os.environ |= {"CI": ci, "CPDBT_DATA": str(tmp_path)}
    assert verify.main([mark_executed(write(tmp_path, tags=["needs-nba"]))]) == status
    assert "NOT CHECKED small.ipynb" in capsys.readouterr().out


def test_parameters_go_to_another_file(tmp_path):
    path, other = write(tmp_path, ["print(factor * 2)"]), tmp_path / "other.ipynb"
    before = path.read_bytes()
    with pytest.raises(SystemExit, match="no parameter 'facter'; it has: factor"):
        run.main([str(path), "-p", "facter", "3", "-o", str(other)])
    with pytest.raises(SystemExit, match="2"):
        run.main([str(path), "-p", "factor", "3"])
    assert run.main([str(path), "-p", "factor", "[a]", "-o", str(other)]) == 0
    assert nbformat.read(other, 4).cells[-1].outputs[0].text == "['a', 'a']\n"
    assert path.read_bytes() == before


def test_a_kernel_that_is_slow_to_finish_is_not_interrupted(tmp_path):
    slow = (
        "import sys, time\nprint('notice', file=sys.stderr)\nkernel = get_ipython().kernel\n"
        "reply = kernel.shell_handlers['kernel_info_request']\n"
        "async def lingering(*message):\n    await reply(*message)\n    time.sleep(0.5)\n"
        "kernel.shell_handlers['kernel_info_request'] = lingering"
    )
    done = command("run", write(tmp_path, [slow]))
    assert (done.returncode, done.stderr) == (0, "notice\n")


def test_a_failed_run_writes_nothing(tmp_path):
    path = write(tmp_path, ["print(1)", "1 / 0"])
    before = path.read_bytes()
    with pytest.raises(SystemExit, match="ZeroDivisionError"):
        run.main([str(path)])
    assert path.read_bytes() == before


def test_only_a_run_with_other_parameters_says_so(capsys):
    with matplotlib.rc_context():
        notebook.setup(True)
        assert capsys.readouterr().out == ""
        notebook.setup(False)
    assert "the prose describes the default run" in capsys.readouterr().out
