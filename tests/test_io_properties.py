"""One table, written in many spellings, reads back as the same comparisons."""

import csv
import gzip
import io
import json
from datetime import date

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from tables import games, read

from cpdbt import InputError

NAMES = ["NA", "None", "007", "=1+1", "Köln", "St. Pauli", "O'Neil, J", 'The "Reds"', "a;b", "x|y"]
DAYS = st.dates(date(1975, 1, 1), date(2025, 1, 1))
GAME = st.tuples(DAYS, st.permutations(NAMES), st.sampled_from([1, 0, 0.5]))
SHAPES = [
    (("home_team", "away_team", "result"), {1: ["H"], 0: ["A"], 0.5: ["D"]}),
    (("team1", "team2", "outcome"), {1: ["1"], 0: ["0"], 0.5: ["0,5"]}),
    (("White", "Black", "Result"), {1: ["1-0"], 0: ["0-1"], 0.5: ["1/2-1/2"]}),
    (("model_a", "model_b", "winner"), {1: ["model_a"], 0: ["model_b"], 0.5: ["tie (bothbad)"]}),
    (
        ("Home", "Away", "Home Goals", "Away Goals"),
        {1: ["10", "9"], 0: ["0", "1"], 0.5: ["2", "2"]},
    ),
]
DATE_FORMATS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%Y%m%d",
    "%a %b %d %Y",
    "%d %B %Y",
    "%FT00:00Z",
]
quick = settings(max_examples=120, deadline=None, derandomize=True, database=None)


def write(draw, header, rows):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    kind = pick("text", "text", "text", "json", "json lines", "parquet")
    if kind == "parquet":
        return pd.DataFrame(rows, columns=header).to_parquet()
    if kind != "text":
        records = [dict(zip(header, row, strict=True)) for row in rows]
        return json.dumps(records) if kind == "json" else "\n".join(map(json.dumps, records))
    pad, margin = pick("", " "), pick([], [""])
    body = [[*margin, *(f"{pad}{cell}{pad}" for cell in row)] for row in [header, *rows]]
    body.insert(draw(st.integers(0, len(body))), pick([], [""] * len(body[0])))
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=pick(*",;\t|"),
        lineterminator=pick("\n", "\r\n"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    ).writerows([*pick([], [["Results of the league"]]), *body])
    content = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    return pick(bytes, gzip.compress)(content)


@quick
@given(
    st.lists(GAME, max_size=12), st.sampled_from(SHAPES), st.sampled_from(DATE_FORMATS), st.data()
)
def test_every_spelling_reads_the_same(drawn, shape, date_format, data):
    # A 25th tells day from month.
    truth = [(date(2001, 3, 25), "Köln", "NA", 1), *((d, *names[:2], y) for d, names, y in drawn)]
    columns, results = shape
    case = data.draw(st.sampled_from([str, str.upper, str.lower]))
    header = [case(name) for name in ("date", *columns)]
    rows = [[day.strftime(date_format), a, b, *map(case, results[y])] for day, a, b, y in truth]
    order = data.draw(st.permutations(range(len(header))))
    header, *rows = ([row[k] for k in order] for row in [header, *rows])

    reading = read(write(data.draw, header, rows))

    truth.sort(key=lambda game: game[0])
    assert games(reading) == [game[1:] for game in truth]
    np.testing.assert_array_equal(reading.data.time, np.array([g[0] for g in truth], "M8[D]"))


PIECES = [*'\n\n\n,,,,;\t" []{}:', "home", "away", "result", "date", "X", "Y", "H", "1", "0", "2-1"]
PIECES += ["2024-01-02", "é", "\0", "game_id", "team", "winner", "²", "1e999"]


@quick
@given(
    st.sampled_from(["", "date,home,away,result\n"]), st.lists(st.sampled_from(PIECES), max_size=40)
)
def test_any_text_gives_sound_comparisons_or_an_input_error(header, pieces):
    try:
        data = read(header + "".join(pieces)).data
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert len(data) > 0
        assert (data.first != data.second).all()
        assert set(data.outcome) <= {0, 0.5, 1}
