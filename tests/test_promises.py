"""Whatever a release offered still works. tools/promises.py wrote the records; never edit them."""

import inspect
import json
import pkgutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import cpdbt
from cpdbt._moved import MOVED
from tools import promises

RECORDS = {
    path.stem: json.loads(path.read_text())
    for path in sorted((Path(__file__).parent / "fixtures").glob("release-*.json"))
}
# Every release recorded the same command lines, so each is run once.
run = cache(promises.run)


def entries(part):
    """Each release with each key of this part of its record."""
    return [
        (release, key)
        for release, record in RECORDS.items()
        for key in record[part]
        # ruptures has no wheels for Python 3.14.
        if "ruptures" not in key or sys.version_info < (3, 14)
    ]


def losses(old, new, where=""):
    """What ``old`` has and ``new`` lacks or has changed. Additions are no loss."""
    if where.endswith("/parameters"):
        return [f"{where}: {fault}" for fault in narrowings(old, new)]
    if isinstance(old, dict) and isinstance(new, dict):
        gone = [f"{where}/{key} is gone" for key in old if key not in new]
        kept = [key for key in old if key in new]
        return gone + [
            loss for key in kept for loss in losses(old[key], new[key], f"{where}/{key}")
        ]
    if isinstance(old, list) and isinstance(new, list):
        return [f"{where} lacks {part!r}" for part in old if part not in new]
    return [] if old == new else [f"{where} was {old!r} and is {new!r}"]


def narrowings(old, new):
    """How a call that fitted the old signature could fail, or mean something else, in the new."""
    before, after = (inspect.signature(eval(f"lambda {s[1:-1]}: 0")).parameters for s in (old, new))
    kinds = {parameter.kind for parameter in after.values()}
    for position, (name, was) in enumerate(before.items()):
        now = after.get(name)
        if was.kind in (was.VAR_POSITIONAL, was.VAR_KEYWORD):
            if was.kind not in kinds:
                yield f"{was} is gone"
        elif now is None:
            yield f"{name} is gone"
        elif now.kind not in (was.kind, now.POSITIONAL_OR_KEYWORD):
            yield f"{name} is now {now.kind.description}"
        elif was.kind != was.KEYWORD_ONLY and list(after).index(name) != position:
            yield f"{name} has moved"
        elif was.default is not was.empty and now.default != was.default:
            yield f"{was} is now {now}"
    for name, now in after.items():
        collects = now.kind in (now.VAR_POSITIONAL, now.VAR_KEYWORD)
        if name not in before and now.default is now.empty and not collects:
            yield f"{name} is new and has no default"


@pytest.mark.parametrize(
    ("new", "faults"),
    [
        ("(a, b=1, c=2, e=0, *, d=3, **more)", 0),
        ("(a, b=1, *, c=2)", 1),
        ("(a, b=1, **more)", 1),
        ("(a, *, b=1, c=2, **more)", 1),
        ("(a, e=0, b=1, *, c=2, **more)", 1),
        ("(a, b, *, c=2, **more)", 1),
        ("(a, b=5, *, c=2, **more)", 1),
        ("(a, b=1, *, c=2, e, **more)", 1),
        ("(a, /, b=1, *, c=2, **more)", 1),
    ],
)
def test_the_guard_tells_a_wider_signature_from_a_narrower(new, faults):
    old = {"parameters": "(a, b=1, *, c=2, **more)"}
    assert len(losses(old, {"parameters": new})) == faults


def test_the_guard_notices_what_is_missing_or_changed():
    old = {"a": {"b": [1, 2], "c": 0}, "d": {}}
    assert len(losses(old, {"a": {"b": [2, 3], "c": 1}, "e": {}})) == 3


@pytest.mark.parametrize(("release", "path"), entries("names"))
def test_a_name_is_where_it_was_and_takes_what_it_took(release, path):
    now = promises.describe(pkgutil.resolve_name(path))
    assert losses(RECORDS[release]["names"][path], now) == []


def test_old_module_paths_work_as_attributes_and_as_imports():
    lines = ["import cpdbt.cli, sys"]
    for old, new in MOVED.items():
        lines += [f"assert {old} is sys.modules[{new!r}]", f"import {old} as m; assert m is {old}"]
    subprocess.run([sys.executable, "-c", "\n".join(lines)], check=True, cwd=promises.ROOT)
    assert not hasattr(cpdbt, "no_such_name")


@pytest.mark.parametrize("release", RECORDS)
@pytest.mark.parametrize("part", ["flags", "notebooks", "project"])
def test_flags_notebooks_and_files_remain(release, part):
    assert losses(RECORDS[release][part], getattr(promises, part)()) == []


@pytest.mark.parametrize(("release", "line"), entries("runs"))
def test_a_command_line_ends_as_it_did_and_writes_what_it_wrote(release, line):
    assert losses(RECORDS[release]["runs"][line], run(line)) == []


def test_results_keep_their_columns():
    now = {name: promises.tables(result) for name, result in promises.results().items()}
    for record in RECORDS.values():
        assert losses(record["tables"], now) == []


def kept(old, new):
    """``new``, without the keys that ``old`` did not have."""
    if isinstance(old, dict):
        return {key: kept(old[key], new[key]) for key in old}
    return [kept(*pair) for pair in zip(old, new, strict=True)] if isinstance(old, list) else new


@pytest.mark.parametrize(("release", "method"), entries("saved"))
def test_a_saved_result_opens_whole(release, method):
    saved = RECORDS[release]["saved"][method]
    result = cpdbt.Result.from_json(json.dumps(saved))
    assert kept(saved, json.loads(result.to_json())) == saved
    assert losses(RECORDS[release]["tables"][method], promises.tables(result)) == []
    assert "1,716" in result.to_html()
