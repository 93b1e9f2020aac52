"""The loaders. Downloads go to a server on this computer."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pooch
import pytest
from tables import games

from cpdbt import InputError, datasets, fit_scores

NAME = "files/international_results.csv"
CONTENT = (
    b"date,home_team,away_team,home_score,away_score,neutral\n"
    b"1900-01-01,X,Y,1,1,TRUE\n1900-01-02,Y,X,0,2,FALSE\n1900-01-03,Y,X,NA,NA,FALSE\n"
)
pytest_plugins = ["pytester"]


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The file that a loopback server offers in place of the public one, with an empty cache."""
    (tmp_path / "results.csv").write_bytes(CONTENT)
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    pinned = (
        hashlib.sha256(CONTENT).hexdigest(),
        f"http://127.0.0.1:{server.server_port}/results.csv",
    )
    monkeypatch.setattr(datasets, "registry", lambda: {NAME: pinned})
    monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
    monkeypatch.delenv("CPDBT_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield tmp_path / "results.csv"
    server.shutdown()
    server.server_close()


def test_a_download_is_cached_and_a_damaged_cache_is_replaced(served):
    with pytest.raises(datasets.DataUnavailableError, match="not in the cache"):
        datasets.fetch(NAME, download=False)
    assert games(datasets.load_football()) == [("X", "Y", 0.5), ("Y", "X", 0)]
    datasets.fetch(NAME).write_bytes(b"damaged")
    assert datasets.fetch(NAME).read_bytes() == CONTENT
    served.unlink()
    assert list(datasets.load_football().neutral) == [True, False]


def test_a_download_with_another_hash_is_not_kept(served):
    served.write_bytes(CONTENT + b"\n")
    with pytest.raises(InputError, match="wrong SHA-256"):
        datasets.load_football()
    assert not list((served.parent / "cache").rglob("*.csv"))


def test_a_failed_download_says_how_to_get_the_file(served):
    served.unlink()
    with pytest.raises(datasets.DataUnavailableError, match=r"save http://127.*set CPDBT_DATA"):
        datasets.load_football()


def test_the_users_folder_is_checked_and_never_filled(served, monkeypatch):
    own = served.parent / "own" / NAME
    monkeypatch.setenv("CPDBT_DATA", str(own.parents[1]))
    with pytest.raises(datasets.DataUnavailableError, match="is missing"):
        datasets.load_football()
    own.parent.mkdir(parents=True)
    own.write_bytes(CONTENT.replace(b"0,2", b"3,2"))
    with pytest.raises(InputError, match="SHA-256 differs"):
        datasets.load_football()
    own.write_bytes(CONTENT)
    assert datasets.fetch_all() == [own]


@pytest.mark.parametrize(("ci", "outcome"), [("", {"skipped": 1}), ("true", {"errors": 1})])
def test_missing_data_skips_a_test_except_in_ci(pytester, monkeypatch, ci, outcome):
    monkeypatch.setenv("CI", ci)
    monkeypatch.setenv("CPDBT_DATA", str(pytester.path))
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    pytester.makeconftest(Path(__file__).with_name("conftest.py").read_text())
    pytester.makepyfile("def test_games(nba): pass")
    run = pytester.runpytest("-rs")
    run.assert_outcomes(**outcome)
    run.stdout.fnmatch_lines(["*log-1981.csv is missing*"])


def test_the_nba_games_are_the_published_ones(nba):
    seasons = datasets.nba_seasons()
    assert (len(nba), nba.items, nba.ties) == (27_738, datasets.NBA_TEAMS, 0)
    assert len(seasons) == len(nba)
    assert seasons.is_monotonic_increasing
    assert list(seasons.unique()) == list(range(1980, 2016))
    july_to_june = (nba.time.astype("M8[M]") - 6).astype("M8[Y]").astype(int) + 1970
    np.testing.assert_array_equal(seasons, july_to_june)
    assert 0.6 < nba.outcome.mean() < 0.63  # Home teams win about three games in five.


def test_the_demo_is_reproducible_and_follows_its_stated_truth():
    demo = datasets.load_demo()
    assert games(demo) == games(datasets.load_demo()) != games(datasets.load_demo(seed=1))
    starts = demo.time[list(datasets.DEMO_CHANGE_POINTS)]
    np.testing.assert_array_equal(starts, np.array(["2023-01-07", "2024-07-20"], "M8[D]"))
    edges = [0, *datasets.DEMO_CHANGE_POINTS, len(demo)]
    for k, truth in datasets.demo_scores().items():
        fitted = fit_scores(demo[edges[k] : edges[k + 1]], advantage=True)
        assert (fitted - truth).abs().max() < 0.75  # three standard errors
