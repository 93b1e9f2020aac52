"""The command on large files, reading included: ``python -m benchmarks.scale``."""

import argparse
import json
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv
from scipy.special import expit

from benchmarks.measure import in_new_process, publish
from cpdbt import datasets
from cpdbt.study import hausdorff

# Comparisons, items and changes.
SIZES = [
    (10**6, 100, 4),
    (10**7, 100, 4),
    (200_000, 2000, 2),
    (30_000, 4000, 0),
    (500_000, 20, 100),
]
_PARSE = "import pandas, sys; pandas.read_csv(sys.argv[1])"


def write_log(path: Path, rows: int, n: int, changes: int) -> list[int]:
    """A CSV with time stamps. At each unevenly spaced change, every score moves by about 0.5."""
    rng = np.random.default_rng(rows + n)
    spacing = rows / (changes + 1)
    truth = (spacing * (np.arange(1, changes + 1) + rng.uniform(-0.3, 0.3, changes))).astype(int)
    scores = rng.normal(0, 0.6, n) + rng.normal(0, 0.35, (changes + 1, n))
    first = rng.integers(n, size=rows)
    second = (first + rng.integers(1, n, size=rows)) % n
    era = np.searchsorted(truth, np.arange(rows), "right")
    won = rng.random(rows) < expit(scores[era, first] - scores[era, second])
    names = pa.array([f"model-{k}" for k in range(n)])
    columns = {
        "time": np.datetime64("2024-01-01T00:00:00") + 3 * np.arange(rows),
        "model_a": names.take(first),
        "model_b": names.take(second),
        "winner": pa.array(["model_b", "model_a"]).take(won.astype(int)),
    }
    csv.write_csv(pa.table(columns), path)
    return truth.tolist()


def run(
    name: str, *source: str, truth: list[int] | None = None, baseline: str | None = None
) -> dict[str, Any]:
    """One row of the table. A file is also parsed by pandas, likewise in a new process."""
    command = "-m", "cpdbt", "detect", *source, "--json"
    output, seconds, memory = in_new_process(*command)
    result, used = json.loads(output), (seconds, memory)
    row = {
        "data": name,
        "comparisons": result["comparisons"],
        "items": result["items"],
        "planted": "" if truth is None else len(truth),
        "found": len(result["change_points"]),
        "abrupt": sum(change["kind"] == "abrupt" for change in result["changes"]),
        "worst miss, rows": int(hausdorff(result["change_points"], truth)) if truth else "",
        "seconds": round(seconds, 1),
        "MB": memory,
    }
    if Path(source[0]).is_file():
        _, *parsing = in_new_process("-c", _PARSE, source[0])
        row["time / read_csv"], row["memory / read_csv"] = np.divide(used, parsing).round(1)
    if baseline:
        _, *before = in_new_process("-P", *command, env={"PYTHONPATH": baseline})
        print(name, row["comparisons"], "time and memory over the baseline's:", end=" ")
        print(*np.divide(used, before).round(2), flush=True)
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", help="a checkout of another version, to print ratios to")
    measure = partial(run, **vars(parser.parse_args()))
    football = str(datasets.fetch("files/international_results.csv"))
    measure("warm-up", football)
    measured = []
    with tempfile.TemporaryDirectory() as folder:
        for size in SIZES:
            log = Path(folder) / "log.csv"
            planted = write_log(log, *size)
            measured.append(measure("simulated", str(log), truth=planted))
    measured.append(measure("NBA", "--dataset", "nba", "--advantage"))
    measured.append(measure("football", football, "--advantage"))
    publish("scale", measured)
