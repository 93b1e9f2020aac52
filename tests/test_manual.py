"""The manual, the pins and the citation keep in step with the package."""

import re
import tomllib

import matplotlib as mpl
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import cpdbt
from tools.notebooks import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def test_the_examples_run(tmp_path, monkeypatch):
    mpl.use("agg")
    monkeypatch.chdir(tmp_path)
    for page in ("README.md", "book/index.md", "book/guide.md"):
        text = (ROOT / page).read_text(encoding="utf-8")
        exec("\n".join(re.findall(r"```python\n(.*?)```", text, flags=re.DOTALL)), {})
    assert {p.name for p in tmp_path.iterdir()} == {"report.html", "result.json", "timeline.png"}


@pytest.mark.parametrize("name", sorted(set(cpdbt.__all__)))
def test_the_api_reference_lists_every_public_name(name):
    assert f":: cpdbt.{name}\n" in (ROOT / "book" / "api.md").read_text(encoding="utf-8")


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
