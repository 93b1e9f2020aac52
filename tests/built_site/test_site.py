"""The built book in a real browser, with every address but its own refused."""

import os
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
import yaml

from tools.browser import WIDTHS, chromium, find_chromium, offline_page, overflow
from tools.notebooks import ROOT

SITE = ROOT / "_build" / "html"
TOC = yaml.safe_load((ROOT / "_toc.yml").read_text())
PAGES = [TOC["root"], *(entry["file"] for part in TOC["parts"] for entry in part["chapters"])]


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def home():
    assert (SITE / "index.html").is_file(), "run make book first"
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=SITE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    executable = find_chromium() or pytest.fail("install Chromium, or set CPDBT_CHROMIUM")
    with chromium(executable) as running:
        yield running


def test_no_page_is_left_out():
    sources = [*ROOT.glob("book/*.md"), *ROOT.glob("notebooks/*.ipynb")]
    assert {f"{path.parent.name}/{path.stem}" for path in sources} == set(PAGES)


@pytest.mark.parametrize("screen", WIDTHS)
@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_whole_and_fits(browser, home, name, screen):
    with offline_page(browser, WIDTHS[screen], home) as (page, faults):
        page.goto(f"{home}{name}.html")
        assert page.locator("article h1").count() == 1
        if page.locator("article .math").count():
            page.wait_for_function(
                "[...document.querySelectorAll('article .math')]"
                ".every(formula => formula.querySelector('mjx-container'))"
            )
        assert page.locator("mjx-merror, .output.stderr, .output.traceback").count() == 0
        images = page.eval_on_selector_all(
            "article img", "all => all.map(image => [image.naturalWidth, image.alt])"
        )
        assert all(width and alt and not alt.endswith(".png") for width, alt in images)
        assert overflow(page) <= 0
        assert page.evaluate(CUT_OFF) == []
    assert faults == []


# The theme hides what overflows the article, so look for that too, unless it can be scrolled to.
CUT_OFF = """() => {
    const article = document.querySelector('article');
    const scrolls = node => node !== article &&
        (getComputedStyle(node).overflowX === 'auto' || scrolls(node.parentElement));
    return [...article.querySelectorAll('table, img, pre, p, dt, mjx-math')]
        .filter(node => node.checkVisibility() && !scrolls(node))
        .filter(node => node.getBoundingClientRect().right > window.innerWidth)
        .map(node => node.outerHTML.slice(0, 120));
}"""


def test_equations_are_typeset(browser, home):
    with offline_page(browser, WIDTHS["desktop"], home) as (page, _):
        page.goto(f"{home}notebooks/method.html")
        page.wait_for_selector("div.math mjx-container")
        assert "\\frac" not in page.inner_text("article")


@pytest.mark.parametrize("screen", WIDTHS)
def test_search_leads_from_the_front_page_to_a_chapter(browser, home, screen):
    with offline_page(browser, WIDTHS[screen], home) as (page, faults):
        page.goto(home)
        page.wait_for_url("**/book/index.html")
        page.locator("button.search-button__button:visible").first.click()
        page.locator("input[name=q]:visible").fill("refinement")
        page.keyboard.press("Enter")
        page.wait_for_url("**/search.html?q=refinement")
        page.locator("ul.search a[href*='notebooks/method.html']").first.click()
        assert "How the paper" in page.inner_text("article h1")
    assert faults == []


def test_a_name_in_the_reference_leads_to_its_source(browser, home):
    with offline_page(browser, WIDTHS["desktop"], home) as (page, faults):
        page.goto(f"{home}book/api.html")
        page.locator("[id='cpdbt.dplr'] .viewcode-link").click()
        assert "def dplr(" in page.inner_text("#dplr")
    assert faults == []


def test_every_file_of_trials_can_be_downloaded(browser, home):
    with offline_page(browser, WIDTHS["desktop"], home) as (page, _):
        page.goto(f"{home}book/rerun.html")
        links = page.eval_on_selector_all("article a.download", "all => all.map(a => a.href)")
        offered = {link.rpartition("/")[2]: page.request.get(link).body() for link in links}
    assert offered == {path.name: path.read_bytes() for path in ROOT.glob("data/trials/*.csv")}


def test_buttons_lead_only_to_the_repository_that_was_named():
    html = (SITE / "notebooks" / "method.html").read_text(encoding="utf-8")
    named = bool(os.environ.get("CPDBT_REPOSITORY"))
    assert ("mybinder.org" in html, "source-repository-button" in html) == (named, named)
    assert "github.com/executablebooks" not in html


def test_the_menu_opens_on_a_phone(browser, home):
    with offline_page(browser, WIDTHS["phone"], home) as (page, _):
        page.goto(f"{home}book/index.html")
        page.locator(".primary-toggle:visible").first.click()
        page.locator("nav.bd-links a:visible", has_text="User guide").click()
        assert page.inner_text("article h1").startswith("User guide")
