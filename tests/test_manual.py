"""The manual, the pins and the citation keep in step with the package."""

import doctest
import json
import re
import tomllib
from dataclasses import is_dataclass

import matplotlib as mpl
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import cpdbt
from cpdbt import results
from tools import readme
from tools.notebooks import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_the_examples_run(tmp_path, monkeypatch):
    mpl.use("agg")
    monkeypatch.chdir(tmp_path)
    for page in ("README.md", "book/index.md", "book/results.md"):
        text = (ROOT / page).read_text(encoding="utf-8")
        exec("\n".join(re.findall(r"```python\n(.*?)```", text, flags=re.DOTALL)), {})
    assert {p.name for p in tmp_path.iterdir()} == {"report.html", "result.json", "timeline.png"}


@pytest.mark.parametrize("name", sorted(set(cpdbt.__all__) - {"Alarm", "InputError", "datasets"}))
def test_a_public_name_has_examples_that_hold(name, tmp_path, monkeypatch):
    mpl.use("agg")
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(verbose=False)
    for examples in doctest.DocTestFinder().find(getattr(cpdbt, name), globs={"cpdbt": cpdbt}):
        runner.run(examples)
    assert runner.tries > 0
    assert runner.failures == 0


def test_the_reference_names_every_key_and_record_of_a_saved_result():
    keys, api = ((ROOT / "book" / name).read_text("utf-8") for name in ("results.md", "api.md"))
    saved = json.loads(cpdbt.fit_segments(cpdbt.datasets.load_demo(), []).to_json())
    assert [key for key in saved if f"`{key}`" not in keys.partition("## JSON")[2]] == []
    records = [name for name, value in vars(results).items() if is_dataclass(value)]
    assert [name for name in records if f".{name}\n" not in api] == []


@pytest.mark.parametrize("name", sorted(set(cpdbt.__all__)))
def test_the_api_reference_lists_every_public_name(name):
    assert f":: cpdbt.{name}\n" in (ROOT / "book" / "api.md").read_text(encoding="utf-8")


def test_the_readme_quotes_the_answer_that_the_nba_gives(nba):
    current = readme.quoting(cpdbt.detect(nba, advantage=True))
    assert readme.README.read_text(encoding="utf-8") == current, "run python -m tools.readme"


@pytest.mark.parametrize("system", ["linux", "darwin"])
def test_every_dependency_is_pinned_within_its_range(system):
    def applying(lines):
        machine = {"sys_platform": system, "platform_machine": "x86_64"}
        return [r for r in map(Requirement, lines) if not r.marker or r.marker.evaluate(machine)]

    lines = re.findall(r"^\w.*", (ROOT / "pins.txt").read_text(), re.MULTILINE)
    pins = {pin.name: str(pin.specifier).removeprefix("==") for pin in applying(lines)}
    for group in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()):
        for needed in applying(group):
            if needed.name != "cpdbt":
                assert pins[canonicalize_name(needed.name)] in needed.specifier


def test_the_version_is_the_same_everywhere():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    assert cpdbt.__version__ == PROJECT["version"] == citation["version"]
