"""Shared fixtures, and the rule that in CI a skipped test fails."""

import json
import os
import sys

import pytest

from cpdbt import datasets

# ruptures has no wheels for Python 3.14.
collect_ignore = ["test_ruptures.py"] if sys.version_info >= (3, 14) else []


@pytest.fixture(scope="session")
def public_file():
    """Gives the path of a pinned file, or skips with the reason. Tests never download."""

    def path(name):
        try:
            return datasets.fetch(name, download=False)
        except datasets.DataUnavailableError as error:
            pytest.skip(f"{error}; `make data` downloads all the files")

    return path


@pytest.fixture(scope="session")
def public_data(public_file):
    """The folder with the NBA and football files."""
    for name in datasets.registry():
        if name.startswith("nba/"):
            public_file(name)
    return public_file("files/international_results.csv").parents[1]


@pytest.fixture(scope="session")
def nba(public_data):
    return datasets.load_nba()


@pytest.fixture(scope="session")
def football(public_data):
    return datasets.load_football()


def _fail_a_skip_in_ci(report):
    in_ci = os.environ.get("CI", "").lower() in {"true", "1"}
    if in_ci and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"Nothing may be skipped in CI. {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_a_skip_in_ci((yield))


@pytest.fixture
def run_monitor(tmp_path, monkeypatch, capsys):
    """Runs ``cpdbt monitor`` in an empty folder. Gives the status, the answer and the messages."""
    from cpdbt.cli import main

    monkeypatch.chdir(tmp_path)

    def command(*arguments, as_json=True):
        flags = ["--state", "state.json", "--horizon", "2000", *["--json"] * as_json]
        with pytest.raises(SystemExit) as stop:
            main(["monitor", *arguments, *flags])
        out, err = capsys.readouterr()
        return stop.value.code, json.loads(out) if out and as_json else out, err

    return command
