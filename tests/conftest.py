"""Shared fixtures, and the rule that in CI a skipped test fails."""

import os

import pytest

from cpdbt import datasets


@pytest.fixture(scope="session")
def public_data():
    """The folder with the pinned NBA and football files. Tests never download them."""
    try:
        paths = [datasets.fetch(name, download=False) for name in datasets.registry()]
    except datasets.DataUnavailableError as error:
        pytest.skip(str(error))
    return paths[0].parents[1]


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
