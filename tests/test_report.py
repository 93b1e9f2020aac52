import math
import re
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from handmade import AWKWARD, far_dates, make_eventful, make_judged, make_result, make_turn

import cpdbt
from cpdbt.views.summary import summarise
from tools.browser import WIDTHS, chromium, find_chromium, offline_page, overflow


@pytest.fixture(scope="module")
def browser():
    executable = find_chromium() or pytest.skip("install Chromium, or set CPDBT_CHROMIUM")
    with chromium(executable) as running:
        yield running


@pytest.fixture
def opened(browser, tmp_path):
    @contextmanager
    def open_report(result, **options):
        path = tmp_path / "report.html"
        result.to_html(path, **options)
        with offline_page(browser, WIDTHS["desktop"], path.as_uri()) as (page, faults):
            page.goto(path.as_uri())
            yield page
            for width in WIDTHS.values():
                page.set_viewport_size({"width": width, "height": 800})
                assert overflow(page) <= 0
                assert page.locator("#picture svg:visible").count() == 1
        assert faults == []

    return open_report


def cells(page, selector):
    return page.locator(selector).first.locator("td").all_text_contents()


def choose(page, text):
    page.fill("#query", text)
    page.press("#query", "Enter")


def test_the_page_gives_the_finding_and_the_results_numbers(opened):
    result = replace(make_eventful(), source="games.csv", cautions=("skipped 2 rows",))
    with opened(result, elo=True) as page:
        assert page.title() == "games.csv: " + page.inner_text("h1")
        header = page.inner_text("header")
        assert all(text in header for text in ("games.csv", "August 1993", "Hm.", "skipped 2"))
        when = "between 17 September and 18 September 1994"
        # -2.04 and 1.96 * 2.04 / 5, each times 400 / ln 10.
        assert cells(page, "#events tbody tr") == ["Team 1", "−354 ±139", when, "jump", "97%"]
        assert "Probability of more than drift" in page.inner_text("#events")
        assert "one judge, <u9>" in page.inner_text("#events")
        assert page.locator("#effects svg:visible").count() == 1
        _, told, moved = cells(page, "#change-2")
        assert "abrupt; probability of being abrupt: 98%;" in told
        assert "95% interval: 6 September to 13 October 1994; p = 0.005" in told
        assert moved == "Team 1\xa0−347"
        best = result.elo[2].max() + 0.1 * 400 / math.log(10)
        assert cells(page, "#now tbody tr")[:4] == [
            "1",
            result.elo[2].idxmax(),
            f"{best:.0f}",
            "±51",
        ]
        ranked = page.locator(".segment").first.locator(".name").all_text_contents()
        assert ranked == result.scores[0].dropna().sort_values(ascending=False).index.tolist()


def test_the_search_draws_and_compares_any_items(opened):
    result = make_judged(("Ash", "Curaçao", *(f"Team {k}" for k in range(60))))
    chance = result.predict("Curaçao", "Team 5", neutral=True)
    with opened(result) as page:
        choose(page, "CURACAO")
        choose(page, "team 5")
        assert page.locator("#chosen bdi").all_inner_texts() == ["Curaçao", "Team 5"]
        assert "around 18 September 1994" in page.inner_text("#chosen li")
        assert f"about {chance:.0%}" in page.inner_text("#match-up")
        assert page.locator("#chart polygon").count() == 2
        points = page.locator("#chart polyline").first.get_attribute("points").split()
        heights = [float(point.split(",")[1]) for point in points]
        scores = result.curves.query("item == 'Curaçao'")["score"]
        assert np.corrcoef(heights, scores)[0, 1] == pytest.approx(-1, abs=1e-4)
        page.click("#chosen button")
        assert page.locator("#chart polyline").count() == 1
        choose(page, "nobody")
        assert "No item" in page.inner_text("#matches")


def test_looking_up_an_item_gives_its_own_turning_points(opened):
    turns = [make_turn(f"Team {k}", 100 + 9 * k, 1) for k in range(20)]
    turns += [make_turn("Team 19", 120, -1)]
    result = replace(make_judged(20, ["gradual"]), turning_point_records=tuple(turns))
    with opened(result) as page:
        assert page.locator("header li:visible").count() == 6 + 1  # The last is a note.
        assert page.locator("#more li").count() == 15
        choose(page, "team 19")
        told = page.locator("#chosen .move").all_inner_texts()
        assert [line.partition(":")[0] for line in told] == [
            "Team 19 fell around 12 December 1993",
            "Team 19 rose around 12 May 1994",
        ]
        assert page.locator("#chart path").count() == 2


def test_a_sure_rise_is_never_given_a_band_that_holds_a_fall(opened):
    turns = make_turn("Team 0", 100, 1), make_turn("Team 1", 200, 0.7, se=0.5)
    with opened(replace(make_judged(4, ["gradual"]), turning_point_records=turns)) as page:
        sure, rough = page.locator("header li .why").all_inner_texts()
    assert sure.startswith("A move of +1.00 ±0.39")
    assert rough.startswith("A move of roughly +0.70")
    assert "±" not in rough


def test_the_page_reads_without_scripts_and_prints(browser):
    page = browser.new_page(java_script_enabled=False)
    page.set_content(make_judged(40).to_html())
    assert page.locator("#picture svg:visible").count() == 1
    assert page.locator("#now .name").count() == 40
    assert "Look up" not in page.inner_text("body")
    page.emulate_media(media="print")
    assert not page.locator("nav").is_visible()
    assert 1 <= len(re.findall(rb"/Type /Page\b", page.pdf())) <= 4
    page.close()


def test_names_stay_text(opened):
    names = (*AWKWARD, "W" * 200, "bell\x07", "<!--")
    result = replace(make_eventful(names), drift=None, source=AWKWARD[0], cautions=AWKWARD[:1])
    with opened(result) as page:
        choose(page, "<script>")
        assert page.inner_text("#chosen bdi") == AWKWARD[0]
        assert page.locator("script").count() == 2
        names = page.locator("#now .name").all_text_contents()
        assert set(names) == {*AWKWARD, "W" * 200, r"bell\x07", "<!--"}
        drawn = page.locator("#picture .wide svg text").all_text_contents()
        assert set(AWKWARD) <= set(drawn)


def test_300_items_and_25_changes_fold_away(opened):
    with opened(make_result(300, 25, "none")) as page:
        assert page.evaluate("document.documentElement.scrollHeight") < 4700
        assert len(page.content()) < 1_500_000
        assert page.locator("#change-17 .name").text_content().startswith("Team 16\xa0")
        assert page.locator("#now .name:visible").count() == 22
        page.click("#now .rest summary")
        assert page.locator("#now .name:visible").count() == 300


@pytest.mark.parametrize(("changes", "clock"), [(0, "moments"), (1, "fractions")])
def test_a_method_without_intervals_claims_none(opened, changes, clock):
    with opened(make_result((1, 2), changes, clock, "wbs-sst")) as page:
        assert page.inner_text("h1") == ("No change found", "1 change found")[changes]
        text = page.inner_text("body")
        assert "WBS-SST" in text
        assert not any(word in text for word in ("95% interval", "None", "nan", "jump"))


def test_the_notebook_display_escapes_names_and_stays_short():
    summary = make_result(AWKWARD[:4], 14)._repr_html_()
    assert "14 changes found" in summary
    assert "&lt;script&gt;" in summary
    assert "<script" not in summary
    assert "$x_1$" not in summary
    assert summary.count("<li>") == 7


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "columns",
    [
        {"time": [5, 5, 5, 5]},
        {"time": [4, 3, 2, 1], "sort": False},
        {"time": [1.7e18, 1.7e18 + 256, 1.7e18 + 512, 1.7e18 + 768]},
        pytest.param(
            {"time": ["0001-01-01", "1000-01-01", "2000-01-01", "9999-12-31"]},
            marks=far_dates(cpdbt.InputError),
        ),
        {"time": [f"2024-01-01T00:00:00.00000{k}" for k in range(4)]},
        {"weight": [0, 0, 1, 1]},
        {"items": ["never played"]},
    ],
)
def test_odd_results_still_render_and_save(columns):
    # The two segments have no item in common.
    data = cpdbt.Comparisons.from_arrays([*"aacc"], [*"bbdd"], [1, 1, 0, 0.5], **columns)
    result = cpdbt.fit_segments(data, [2])
    assert "move is clear enough to name" in result.to_html()
    assert "1 change found" in summarise(result)
    assert cpdbt.Result.from_json(result.to_json()) == result
