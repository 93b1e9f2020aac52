"""Recompute notebooks from an empty cache and compare every output, with strict nbval."""

import argparse
import filecmp
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbval.plugin import find_comment_markers, find_metadata_tags

from tools.notebooks import ROOT, PublicData, find, prepare_environment, tags


def loopholes(notebook: NotebookNode) -> list[str]:
    """What would let nbval pass a cell without comparing it."""
    cells = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]
    found = [] if cells else ["it has no code"]
    for number, cell in enumerate(cells):
        markers = [*find_comment_markers(cell.source), *find_metadata_tags(cell.metadata)]
        if cell.execution_count is None:
            found.append(f"cell {number} was never executed")
        if ("check", False) in markers or ("skip", True) in markers:
            found.append(f"cell {number} opts out of nbval; only timings are exempt")
        if "injected-parameters" in tags(cell):
            found.append(f"cell {number} overrides the default parameters")
    return found


def recompute(paths: list[Path]) -> bool:
    """Run nbval on a copy, then compare the files that the notebooks wrote to ``data/``."""
    source = paths[0].resolve().parent
    data = source.parent / "data"
    with tempfile.TemporaryDirectory() as name:
        copy = Path(name)
        (copy / "notebooks").mkdir()
        for path in paths:
            shutil.copy(path, copy / "notebooks")
        if data.is_dir():
            shutil.copytree(data, copy / "data")
        command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env"]
        command += [f"--nbval-sanitize-with={ROOT / 'tools' / 'timings.cfg'}"]
        command += ["-p", "no:cacheprovider", "--durations=5", "notebooks"]
        environment = os.environ | {
            "CPDBT_CACHE": str(copy / "cache"),
            "CPDBT_RESULTS": str(copy / "data" / "trials"),
            "PYTEST_ADDOPTS": "",
        }
        passed = subprocess.run(command, cwd=copy, env=environment).returncode == 0
        for written in sorted((copy / "data").rglob("*")):
            stored = data / written.relative_to(copy / "data")
            if written.is_file() and not (stored.is_file() and filecmp.cmp(written, stored, False)):
                print(f"FAILED {stored}: the notebooks now write something else")
                passed = False
    return passed


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.verify", description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, help="default: all")
    paths = find(parser.parse_args(arguments).notebooks)
    notebooks = {path: nbformat.read(path, as_version=4) for path in paths}
    faults = [f"FAILED {path}: {fault}" for path in paths for fault in loopholes(notebooks[path])]
    if faults or not paths:
        print("\n".join(faults) or "FAILED: there are no notebooks")
        return 1

    prepare_environment()
    public = PublicData()
    unchecked = {path: why for path in paths if (why := public.missing(notebooks[path]))}
    ready = [path for path in paths if path not in unchecked]
    passed = recompute(ready) if ready else True
    for path, why in unchecked.items():
        print(f"NOT CHECKED {path.name}: {why}")
    if unchecked and os.environ.get("CI", "").lower() in ("true", "1"):
        print("FAILED: in CI every notebook must be checked")
        passed = False
    if passed:
        print(f"Recomputed {len(ready)} of {len(paths)} notebooks and found no difference.")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
