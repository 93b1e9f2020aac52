"""The manual's recipes, run on the files that it shows and on longer ones."""

import re
from pathlib import Path

import pytest
from tables import games

from cpdbt import InputError
from cpdbt.io import read_explained

TESTS = Path(__file__).parent
PAGE = (TESTS.parent / "book" / "recipes.md").read_text(encoding="utf-8")
IMPORTS = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)[0]
RECIPES = {
    name: (sample, code)
    for name, sample, code in re.findall(
        r"`([\w-]+\.\w+)`[^`]*```text\n(.*?)```.*?```python\n(.*?)```", PAGE, re.DOTALL
    )
}
EXPECTED = {
    "keyed-by-player.json": [("Ash", "Elm", 1)],
    "pair-key.json": [("Ash-7b", "Elm-1b", 0), ("Oak-3b", "Ash-7b", 0.5)],
    "fixed-baseline.csv": [("short", "baseline", 0), ("long", "baseline", 1)],
    "matrix.csv": [("Elm", "Ash", 1), ("Ash", "Elm", 1), ("Ash", "Elm", 1)],
    "ballots.csv": [("Ash", "Elm", 1), ("Ash", "Oak", 1), ("Elm", "Oak", 1), ("Oak", "Ash", 1)],
    "two-cars.csv": [("Ash", "Elm", 1)],
    "marathons.csv": [("Ash", "Elm", 1), ("Elm", "Ash", 1)],
    "answers.csv": [("Ash", "Elm", 0)],
}


def follow(name):
    exec(IMPORTS + RECIPES[name][1], variables := {})
    return variables["data"]


@pytest.mark.parametrize("name", sorted({*RECIPES, *EXPECTED}))
def test_a_recipe_reads_its_own_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(name).write_text(RECIPES[name][0])
    assert games(follow(name)) == EXPECTED[name]


@pytest.mark.filterwarnings("ignore:kept .* possible duplicate")
@pytest.mark.parametrize(
    ("name", "size"),
    [("keyed-by-player.json", 90), ("pair-key.json", 100), ("fixed-baseline.csv", 80)],
)
def test_a_refusal_offers_nothing_wrong_and_points_to_a_recipe_that_works(name, size, monkeypatch):
    monkeypatch.chdir(TESTS / "fixtures" / "cases")
    with pytest.raises(InputError, match=r"book/recipes\.md") as refusal:
        read_explained(name)
    assert not refusal.value.offers
    assert len(follow(name)) == size
