"""Data to try the methods on: public data sets at pinned versions, and a simulated league."""

from __future__ import annotations

import os
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpdbt.comparisons import Comparisons
from cpdbt.errors import InputError, whole_number

_HOST = "https://raw.githubusercontent.com"

#: The 24 teams of the paper's Table 2.
NBA_TEAMS = (
    *("76ers", "Bucks", "Bulls", "Cavaliers", "Celtics", "Clippers", "Heat", "Hornets"),
    *("Jazz", "Kings", "Knicks", "Lakers", "Magic", "Mavericks", "Nets", "Nuggets", "Pacers"),
    *("Pistons", "Rockets", "Spurs", "Suns", "Timberwolves", "Trail Blazers", "Warriors"),
)

#: The 20 birds of :func:`load_parakeets`, by their colour marks.
PARAKEETS = (
    *("BBB", "BOB", "GGG", "GGO", "GOO", "GOP", "GPG", "OBB", "OGO", "OOO"),
    *("OOP", "OPP", "PBB", "PBO", "PGG", "POO", "POP", "PPB", "PPO", "PPP"),
)

#: The demo league's true changes, on 2023-01-07 and 2024-07-20.
DEMO_CHANGE_POINTS = (630, 1110)
#: The demo league's true home advantage, in log odds.
DEMO_ADVANTAGE = 0.3
_DEMO_WEEKS = 286
_DEMO_SCORES = {
    "Amber Foxes": (1.3, -0.7, -0.7),
    "Birch Owls": (1.0, 1.0, 1.0),
    "Cedar Wolves": (0.8, 0.8, -1.2),
    "Dune Hares": (0.5, 0.5, 0.5),
    "Elm Herons": (0.3, 0.3, 0.3),
    "Fern Otters": (0.1, 0.1, 0.1),
    "Glen Stags": (-0.1, -0.1, -0.1),
    "Heath Ravens": (-0.3, -0.3, -0.3),
    "Ivy Badgers": (-0.5, -0.5, 1.5),
    "Juniper Lynx": (-0.8, -0.8, -0.8),
    "Kelp Seals": (-1.0, 1.0, 1.0),
    "Larch Moles": (-1.3, -1.3, -1.3),
}


class DataUnavailableError(InputError):
    """A public file is neither on this computer nor within reach."""


def load_nba(*, margin: bool = False) -> Comparisons:
    """The paper's 27,738 NBA games: 24 teams, regular seasons from 1980-81 to 2015-16.

    The home team is first, and teams go by their nickname at the time. Games are in the published
    order, by season and then game id, so the dates within a season are not quite sorted.
    The files are downloaded once, unless ``CPDBT_DATA`` names a folder that holds them.
    With ``margin``, each game also has the home team's points less the visitor's.
    """
    games = _nba_games()
    return _scored(games["home"], games["away"], games["lead"], games["date"], margin, sort=False)


def nba_seasons() -> pd.Series:
    """For each game of :func:`load_nba`, the year in which its season began (1980 to 2015)."""
    return _nba_games()["season"]


def load_football(*, margin: bool = False) -> Comparisons:
    """49,520 men's international football matches since 1872, with the neutral-venue flag.

    The home team is first. A match settled by a shoot-out is a tie.
    The file is downloaded once, unless ``CPDBT_DATA`` names a folder that holds it.
    With ``margin``, each match also has the home team's goals less the visitor's.
    """
    games = pd.read_csv(fetch("files/international_results.csv"))
    games = games.dropna(subset=["home_score", "away_score"])
    sides = games["home_team"], games["away_team"]
    lead = games["home_score"] - games["away_score"]
    return _scored(*sides, lead, games["date"], margin, neutral=games["neutral"])


def load_nfl(*, margin: bool = False) -> Comparisons:
    """16,810 NFL games from 1920 to February 2021, playoffs included, with the neutral-venue flag.

    The home team is first, and teams go by FiveThirtyEight's abbreviations.
    The file is downloaded once, unless ``CPDBT_DATA`` names a folder that holds it.
    With ``margin``, each game also has the home team's points less the visitor's.
    """
    games = pd.read_csv(fetch("files/nfl_games.csv"))
    sides, lead = (games["team1"], games["team2"]), games["score1"] - games["score2"]
    return _scored(*sides, lead, games["date"], margin, neutral=games["neutral"])


def load_leagues(since: str | None = "2010-07-01", *, margin: bool = False) -> Comparisons:
    """Football matches in the leagues of nine European countries, with the home team first.

    The files are downloaded once, unless ``CPDBT_DATA`` names a folder that holds them.

    Args:
        since: The first day to keep. The default leaves 54,097 matches, and None all 181,753.
        margin: Also give each match the home team's goals less the visitor's.
    """
    paths = [fetch(name) for name in registry() if name.startswith("leagues/")]
    columns = ["Date", "home", "visitor", "hgoal", "vgoal"]
    games = pd.concat([pd.read_csv(path, usecols=columns) for path in paths]).dropna()
    games = games[pd.to_datetime(games["Date"]) >= pd.Timestamp(since or pd.Timestamp.min)]
    home, visitor = (games[side].str.strip() for side in ("home", "visitor"))
    return _scored(home, visitor, games["hgoal"] - games["vgoal"], games["Date"], margin)


def load_parakeets(*, identified_only: bool = False) -> Comparisons:
    """32,526 acts of aggression in a captive group of 20 monk parakeets, from May to July 2021.

    The aggressor is first and wins. :func:`parakeet_removals` gives the known changes.
    The file is downloaded once, unless ``CPDBT_DATA`` names a folder that holds it.

    Args:
        identified_only: Keep only the rows between two of the 20 birds. By default every row is
            kept, with ten further labels: ``UNK_1`` and the like for a bird that the observer
            could not identify, and four labels, on seven rows, that name no one bird of the group.
    """
    acts = pd.read_csv(fetch("files/parakeets_2021.csv"))
    if identified_only:
        acts = acts[acts["actor"].isin(PARAKEETS) & acts["subject"].isin(PARAKEETS)]
    time = pd.to_datetime(acts["date"] + " " + acts["time"], format="%Y-%m-%d %H:%M")
    return Comparisons.from_arrays(acts["actor"], acts["subject"], np.ones(len(acts)), time)


def parakeet_removals() -> pd.DataFrame:
    """The three times that the top bird was taken out: ``bird``, ``removed`` and ``returned``.

    A bird has no rows while it is away, so its own fall can be dated anywhere in its absence.
    """
    return pd.DataFrame(
        {
            "bird": ["BBB", "GPG", "OPP"],
            "removed": pd.to_datetime(["2021-05-19", "2021-06-05", "2021-06-23"]),
            "returned": pd.to_datetime(["2021-05-28", "2021-06-14", "2021-07-02"]),
        }
    )


def load_demo(seed: int = 0) -> Comparisons:
    """A simulated league: 12 fictional teams play 1,716 games, six each Saturday, home team first.

    At game 630 the Amber Foxes fall by 2 in log odds and the Kelp Seals rise by 2. At game 1,110
    the Cedar Wolves fall and the Ivy Badgers rise by as much. The truth is in
    :func:`demo_scores`, ``DEMO_CHANGE_POINTS`` and ``DEMO_ADVANTAGE``.
    """
    # RandomState's stream is frozen, so every version of NumPy draws the same league.
    random = np.random.RandomState(np.random.MT19937(whole_number("seed", seed)))
    truth = demo_scores()
    weeks = [random.permutation(len(truth)) for _ in range(_DEMO_WEEKS)]
    home, away = np.concatenate(weeks).reshape(-1, 2).T
    game = np.arange(len(home))
    era = np.searchsorted(DEMO_CHANGE_POINTS, game, side="right")
    scores = truth.to_numpy()
    lead = scores[home, era] - scores[away, era] + DEMO_ADVANTAGE
    won = random.uniform(size=len(game)) < 1 / (1 + np.exp(-lead))
    dates = np.datetime64("2021-01-02", "s") + game // (len(truth) // 2) * np.timedelta64(7, "D")
    return Comparisons.from_arrays(truth.index[home], truth.index[away], won, dates)


def demo_scores() -> pd.DataFrame:
    """The true scores behind :func:`load_demo`, teams by segments."""
    return pd.DataFrame(_DEMO_SCORES).T.rename_axis(index="item", columns="segment")


def fetch(name: str, *, download: bool = True) -> Path:
    """The path of a pinned public file, such as ``"nba/log-1981.csv"``, with its hash checked.

    It is taken from the folder that ``CPDBT_DATA`` names or, without that, from the user's cache,
    to which it is downloaded if need be and if ``download`` allows.
    """
    import pooch

    from cpdbt.support import download as transfer

    if name not in registry():
        raise InputError(f"{name!r} is not one of the pinned files")
    digest, address = registry()[name]
    own_folder = os.environ.get("CPDBT_DATA")
    path = Path(own_folder or pooch.os_cache("cpdbt")).expanduser() / name
    if path.is_file() and pooch.file_hash(path) == digest:
        return path
    if own_folder and path.is_file():
        raise InputError(f"{path} is not the pinned file (its SHA-256 differs); get {address}")
    if own_folder:
        raise DataUnavailableError(
            f"CPDBT_DATA is set, but {path} is missing; save {address} there, "
            "or unset CPDBT_DATA to have the files downloaded"
        )
    advice = f"save {address} as FOLDER/{name} and set CPDBT_DATA=FOLDER"
    if not download:
        raise DataUnavailableError(f"{name} is not in the cache; load it once online, or {advice}")
    try:
        transfer.download(address, digest, path)
    except transfer.WrongFileError as error:
        raise InputError(f"{address} sent a file with the wrong SHA-256; {advice}") from error
    except transfer.DownloadError as error:
        raise DataUnavailableError(
            f"could not download {name} to {path.parent} ({error}); try again "
            f"later, or {advice}, and likewise for the other files of the data set"
        ) from error
    return path


def fetch_all() -> list[Path]:
    """Fetch the data sets, and the published files on which the reader is tested."""
    return [fetch(name) for name in registry()]


def registry() -> dict[str, tuple[str, str]]:
    """The pinned public files: each one's SHA-256 and address, by its local name."""
    lines = files("cpdbt").joinpath("datasets.sha256").read_text(encoding="ascii").splitlines()
    return {name: (digest, f"{_HOST}/{place}") for name, digest, place in map(str.split, lines)}


def _scored(
    home: pd.Series, away: pd.Series, lead: pd.Series, time: pd.Series, margin: bool, **rest: Any
) -> Comparisons:
    """Games that the home side won by ``lead``, which is kept only if ``margin`` asks for it."""
    outcome, kept = (np.sign(lead) + 1) / 2, lead if margin else None
    return Comparisons.from_arrays(home, away, outcome, time, margin=kept, **rest)


def _nba_games() -> pd.DataFrame:
    columns = ["SEASON_ID", "TEAM_NAME", "GAME_ID", "GAME_DATE", "MATCHUP", "WL", "PTS"]
    paths = [fetch(name) for name in registry() if name.startswith("nba/")]
    logs = pd.concat([pd.read_csv(path, usecols=columns) for path in paths], ignore_index=True)
    logs["team"] = logs["TEAM_NAME"].str.extract(f" ({'|'.join(NBA_TEAMS)})$")
    # This drops the other teams, and a cancelled game that has no result.
    logs = logs.dropna(subset=["team", "WL"])
    at_home = logs["MATCHUP"].str.contains(" vs. ", regex=False)
    games = logs[at_home].merge(logs.loc[~at_home, ["GAME_ID", "team", "PTS"]], on="GAME_ID")
    games = games.sort_values(["SEASON_ID", "GAME_ID"], ignore_index=True)
    return pd.DataFrame(
        {
            "home": games["team_x"],
            "away": games["team_y"],
            "lead": games["PTS_x"] - games["PTS_y"],
            "date": games["GAME_DATE"],
            "season": games["SEASON_ID"] % 10_000,
        }
    )
