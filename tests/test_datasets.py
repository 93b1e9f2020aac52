"""The loaders. Downloads go to a server on this computer."""

import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pooch
import pytest
from tables import games

from cpdbt import InputError, datasets, fit_scores
from cpdbt.support import download

NAME = "files/international_results.csv"
CONTENT = (
    b"date,home_team,away_team,home_score,away_score,neutral\n"
    b"1900-01-01,X,Y,1,1,TRUE\n1900-01-02,Y,X,0,2,FALSE\n1900-01-03,Y,X,NA,NA,FALSE\n"
)
pytest_plugins = ["pytester"]


@pytest.fixture
def mishaps():
    """What the server does in place of its next answers."""
    return []


@pytest.fixture
def pauses(monkeypatch):
    waited = []
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=waited.append))
    return waited


@pytest.fixture
def served(tmp_path, monkeypatch, mishaps, pauses):
    """The file that a loopback server offers in place of the public one, with an empty cache."""

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            if mishaps:
                self.wfile.write(mishaps.pop(0))
            else:
                super().do_GET()

    (tmp_path / "results.csv").write_bytes(CONTENT)
    server = HTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path))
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


def test_a_failed_download_says_how_to_get_the_file(served, pauses):
    served.unlink()
    with pytest.raises(datasets.DataUnavailableError, match=r"404.*save http://127.*CPDBT_DATA"):
        datasets.load_football()
    assert pauses == []


def test_a_download_outlasts_a_busy_server_and_a_cut_line(served, mishaps, pauses):
    mishaps += [
        b"HTTP/1.0 200 OK\r\n\r\ndate,",
        b"HTTP/1.0 429 Too Many Requests\r\nRetry-After: 7\r\n\r\n",
        b"HTTP/1.0 503 Service Unavailable\r\nRetry-After: 9999\r\n\r\n",
        b"HTTP/1.0 200 OK\r\nContent-Length: 500\r\n\r\ndate,",
        b"",
    ]
    assert datasets.fetch(NAME).read_bytes() == CONTENT
    assert pauses == [1, 7, 60, 8, 16]


def test_a_server_that_stays_busy_is_given_up_with_its_status(served, mishaps):
    mishaps += [b"HTTP/1.0 503 Service Unavailable\r\n\r\n"] * 7
    with pytest.raises(datasets.DataUnavailableError, match="503 Service Unavailable, in 6 tries"):
        datasets.fetch(NAME)


def test_being_offline_is_reported_quickly(served, pauses, monkeypatch):
    def unreachable(*arguments, **options):
        raise OSError("Network is unreachable")

    monkeypatch.setattr("urllib3.util.connection.create_connection", unreachable)
    with pytest.raises(datasets.DataUnavailableError, match="no connection"):
        datasets.fetch(NAME)
    assert pauses == [1]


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


def test_the_nfl_loader_agrees_with_the_results_in_its_file(public_file):
    table = pd.read_csv(public_file("files/nfl_games.csv"))
    nfl = datasets.load_nfl()
    assert (len(nfl), len(nfl.items), nfl.ties) == (16_810, 123, 316)
    np.testing.assert_array_equal(nfl.outcome, table.result1)
    np.testing.assert_array_equal(nfl.neutral, table.neutral == 1)


@pytest.mark.parametrize(
    ("load", "file", "winner", "record"),
    [
        (datasets.load_nba, "nba/log-1992.csv", "Cavaliers", 148 - 80),
        (datasets.load_nfl, "files/nfl_games.csv", "CHI", 73 - 0),
        (datasets.load_football, NAME, "Australia", 31 - 0),
    ],
)
def test_margins_come_only_when_asked_for_and_hold_the_record_win(
    public_file, load, file, winner, record
):
    public_file(file)
    plain, scored = load(), load(margin=True)
    assert plain.margin is None and games(plain) == games(scored)
    wins = [(scored.first, scored.margin), (scored.second, -scored.margin)]
    assert max(lead[side == scored.items.index(winner)].max() for side, lead in wins) == record


def test_the_leagues_start_in_july_2010_unless_told_otherwise(public_file):
    public_file("leagues/france.csv")
    recent, every = datasets.load_leagues(), datasets.load_leagues(since=None)
    assert (len(recent), len(recent.items), len(every)) == (54_097, 347, 181_753)
    assert games(recent) == games(every[every.time >= np.datetime64("2010-07-01")])
    assert recent.margin is None and datasets.load_leagues(margin=True).margin.max() > 5
    assert 0.55 < recent.outcome.mean() < 0.6  # Home teams win more often than they lose.


def test_each_removed_parakeet_is_absent_on_the_stated_days(public_file):
    public_file("files/parakeets_2021.csv")
    every, known = datasets.load_parakeets(), datasets.load_parakeets(identified_only=True)
    assert (len(every), len(every.items), every.ties) == (32_526, 30, 0)
    assert known.items == datasets.PARAKEETS
    acts = known.to_frame()
    for bird, removed, returned in datasets.parakeet_removals().itertuples(index=False):
        days = acts.time[(acts["first"] == bird) | (acts["second"] == bird)].dt.normalize()
        assert days[days >= removed].min() == returned
        assert days[days < removed].max() == removed - pd.Timedelta(days=1)


def test_the_demo_is_reproducible_and_follows_its_stated_truth():
    demo = datasets.load_demo()
    assert games(demo) == games(datasets.load_demo()) != games(datasets.load_demo(seed=1))
    starts = demo.time[list(datasets.DEMO_CHANGE_POINTS)]
    np.testing.assert_array_equal(starts, np.array(["2023-01-07", "2024-07-20"], "M8[D]"))
    edges = [0, *datasets.DEMO_CHANGE_POINTS, len(demo)]
    for k, truth in datasets.demo_scores().items():
        fitted = fit_scores(demo[edges[k] : edges[k + 1]], advantage=True)
        assert (fitted - truth).abs().max() < 0.75  # three standard errors
