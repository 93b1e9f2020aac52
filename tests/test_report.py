from contextlib import contextmanager

import pytest
from handmade import AWKWARD, make_result

import cpdbt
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
                assert page.locator("svg:visible").count() == 1
        assert faults == []

    return open_report


def cells(page, selector):
    return page.locator(selector).first.locator("td").all_text_contents()


def test_the_page_gives_the_results_numbers(opened):
    result = make_result()
    mover = result.movers(0).iloc[0]
    with opened(result, elo=True) as page:
        assert page.inner_text("h1") == "2 changes found"
        assert cells(page, ".changes tbody tr")[:6] == [
            *("1", "1994-03-02", "200", "1994-02-18 to 1994-03-27", "14.5", "0.005")
        ]
        before, after = (f"{value:.0f}" for value in result.elo.loc[mover["item"], :1])
        row = cells(page, ".movers tbody tr")
        assert (row[0], row[4], row[5]) == ("Team 0", before, after)
        ranked = page.locator(".ranking").first.locator(".name").all_inner_texts()
        assert ranked == result.scores[0].dropna().sort_values(ascending=False).index.tolist()


def test_names_stay_text(opened):
    with opened(make_result((*AWKWARD, "W" * 200, "bell\x07"))) as page:
        assert page.locator("script").count() == 0
        names = page.locator(".ranking").last.locator(".name").all_text_contents()
        assert set(names) == {*AWKWARD, "W" * 200, r"bell\x07"}
        drawn = page.locator(".wide svg text").all_text_contents()
        assert set(AWKWARD[1:]) <= set(drawn)
        assert any(text.startswith("<script>") for text in drawn)


def test_300_items_and_100_changes_fold_away(opened):
    with opened(make_result(300, 100, "none")) as page:
        assert page.evaluate("document.documentElement.scrollHeight") < 12_000
        page.click("a[href='#change-77']")
        assert page.locator("#change-77 .name").first.inner_text() == "Team 76"
        assert page.locator("#change-77").is_visible()
        last = page.locator(".cards > details").last
        assert last.locator(".name:visible").count() == 10
        last.locator(".rest summary").click()
        assert last.locator(".name:visible").count() == 300


@pytest.mark.parametrize(("changes", "clock"), [(0, "moments"), (1, "fractions")])
def test_a_method_without_intervals_claims_none(opened, changes, clock):
    with opened(make_result((1, 2), changes, clock, "wbs-sst")) as page:
        assert page.inner_text("h1") == ("No change found", "1 change found")[changes]
        text = page.inner_text("body")
        assert "WBS-SST" in text
        assert not any(word in text for word in ("95%", "None", "nan"))


def test_the_notebook_display_escapes_names_and_stays_short():
    summary = make_result(AWKWARD, 40)._repr_html_()
    assert "40 changes found" in summary
    assert "&lt;script&gt;" in summary
    assert "<script" not in summary
    assert "$x_1$" not in summary
    assert summary.count("<tr>") == 31


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "columns",
    [
        {"time": [5, 5, 5, 5]},
        {"time": [4, 3, 2, 1], "sort": False},
        {"time": [1.7e18, 1.7e18 + 256, 1.7e18 + 512, 1.7e18 + 768]},
        {"time": ["0001-01-01", "1000-01-01", "2000-01-01", "9999-12-31"]},
        {"time": [f"2024-01-01T00:00:00.00000{k}" for k in range(4)]},
        {"weight": [0, 0, 1, 1]},
        {"items": ["never played"]},
    ],
)
def test_odd_results_still_render_and_save(columns):
    # The two segments have no item in common.
    data = cpdbt.Comparisons.from_arrays([*"aacc"], [*"bbdd"], [1, 1, 0, 0.5], **columns)
    result = cpdbt.fit_segments(data, [2])
    assert "No item played on both sides" in result.to_html()
    assert cpdbt.Result.from_json(result.to_json()) == result
