"""Results as JSON, and back. Later releases must still read schema 1."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpdbt import results
from cpdbt.errors import InputError
from cpdbt.results import Result
from cpdbt.views.wording import iso_time

SCHEMA = 1
# Strict JSON has no infinity. These spellings suit float() in Python and Number() in JavaScript.
_INFINITIES = {"Infinity": math.inf, "-Infinity": -math.inf}
_WORDS: dict[tuple[type, str], tuple[str | None, ...]] = {
    (results.Change, "kind"): ("abrupt", "gradual", None),
    (results.Event, "kind"): ("jump", "trend", "unclear"),
    (results.TurningPoint, "kind"): ("jump", "trend", "unclear"),
    (Result, "verdict"): ("stable", "jumps", "drift", "drift and jumps", None),
}
_PARTS = {"drift": results.Drift, "moves": results.Moves, "outlook": results.Outlook}
# What JSON may hold for each plain type in a record's annotations.
_TYPES: dict[str, list[type]] = {
    "int": [int],
    "float": [int, float],
    "str": [str],
    "bool": [bool],
    "Item": [str, int],
}
# The lists that the first release did not save: for each key, its field and its record.
_LATER_LISTS: dict[str, tuple[str, type]] = {
    "snapshots": ("snapshots", results.Snapshot),
    "events": ("event_records", results.Event),
    "turning_points": ("turning_point_records", results.TurningPoint),
    "effects": ("effect_records", results.Effect),
    "last_seen": ("last_seen", results.LastSeen),
    "groups": ("groups", results.Group),
    "pauses": ("pauses", results.Pause),
}


def dump_result(result: Result) -> str:
    """The result as strict JSON in ASCII, with null for whatever is missing."""
    names = [str(item) for item in result.items]
    segments = [
        vars(segment)
        | {
            "scores": dict(zip(names, segment.scores, strict=True)),
            "standard_errors": dict(zip(names, segment.standard_errors, strict=True)),
        }
        for segment in result.segments
    ]
    document = {
        "schema": SCHEMA,
        "method": result.method,
        "comparisons": result.comparisons,
        "items": len(result.items),
        "ties": result.ties,
        "effective_comparisons": result.effective_comparisons,
        "verdict": result.verdict,
        "drift": result.drift,
        "change_points": result.change_points,
        "changes": result.breaks,
        "turning_points": result.turning_point_records,
        "events": result.event_records,
        "context": result.context,
        "effects": result.effect_records,
        "notes": result.notes,
        "settings": result.settings,
        # Keys are always text, so this list is what remembers that a name was a number.
        "item_names": result.items,
        "segments": segments,
        "candidates": result.candidates,
        "snapshots": result.snapshots,
        "last_seen": result.last_seen,
        "groups": result.groups,
        "pauses": result.pauses,
        "outlook": result.outlook,
    }
    return json.dumps(_plain(document), indent=1, allow_nan=False) + "\n"


def load_result(source: str | PathLike[str]) -> Result:
    """Read what :func:`dump_result` wrote, from the text itself or from a file."""
    if not isinstance(source, str | PathLike):
        raise InputError(f"give JSON text or a path, not {type(source).__name__}")
    is_text = isinstance(source, str) and source.lstrip("\ufeff \t\r\n").startswith("{")
    name = "the text" if is_text else str(source)[:200]
    try:
        # From bytes, json works out UTF-8, 16 or 32, which a shell's redirection may have chosen.
        document = json.loads(str(source).encode() if is_text else Path(source).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}") from None
    schema = document.get("schema") if isinstance(document, dict) else None
    if type(schema) is not int or schema < 1:
        raise InputError(f"{name} is not a saved cpdbt result: it has no schema number")
    if schema > SCHEMA:
        raise InputError(
            f"{name} has schema {schema}, but this cpdbt reads up to {SCHEMA}; upgrade cpdbt"
        )
    try:
        return _result(document)
    except KeyError as error:
        raise InputError(f"{name} is damaged: {error} is missing") from None
    except (ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{name} is damaged: {error}") from None


def _plain(value: Any) -> Any:
    if value is None or (type(value) is float and math.isfinite(value)):
        return value
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, tuple | list | np.ndarray):
        return [_plain(inner) for inner in value]
    if isinstance(value, pd.Timestamp):
        return iso_time(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else json.dumps(value)
    return value


def _result(document: dict[str, Any]) -> Result:
    items = _list(document, "item_names", str, int)
    names = [str(item) for item in items]
    settings = _checked("settings", document["settings"], dict)
    later: dict[str, Any] = {
        name: _records(kind, {key: []} | document, key, names)
        for key, (name, kind) in _LATER_LISTS.items()
    }
    for key in ("verdict", "drift", "effective_comparisons", "outlook"):
        later[key] = _field(Result, document, key, names)
    result = Result(
        method=_checked("method", document["method"], str),
        settings={key: _setting(value) for key, value in settings.items()},
        items=items,
        ties=_checked("ties", document["ties"], int),
        breaks=_records(results.Change, document, "changes", names),
        segments=_records(results.Segment, document, "segments", names),
        candidates=_records(results.Candidate, document, "candidates", names),
        notes=_list(document, "notes", str),
        context=_list({"context": []} | document, "context", str),
        **later,
    )
    starts, stops = [s.start for s in result.segments], [s.stop for s in result.segments]
    if starts != [0, *result.change_points] or stops[:-1] != result.change_points:
        raise ValueError("the segments do not meet at the changes")
    if any(start >= stop for start, stop in zip(starts, stops, strict=True)):
        raise ValueError("a segment is empty")
    if len(names) < 2:
        raise ValueError("there are fewer than two items")
    derived = {
        "comparisons": result.comparisons,
        "items": len(set(names)),
        "change_points": result.change_points,
    }
    _check_references(result)
    for key, value in derived.items():
        if document[key] != value:
            raise ValueError(f"{key!r} disagrees with the rest")
    return result


def _check_references(result: Result) -> None:
    effects = [effect.name for effect in result.effect_records]
    known: dict[bool, set[Any]] = {False: set(result.items), True: {*effects, results.ADVANTAGE}}
    moves: dict[str, Any] = {
        "an event": result.event_records,
        "a turning point": result.turning_point_records,
    }
    for name, records in moves.items():
        for move in records:
            if move.item not in known[move.is_effect]:
                raise ValueError(f"{name} names {move.item!r:.60}, which is not listed")
    points: list[Any] = [*result.segments, *result.snapshots]
    if any({len(p.effects), len(p.effect_errors)} not in ({0}, {len(effects)}) for p in points):
        raise ValueError("the sizes of the effects do not match 'effects'")
    if (ahead := result.outlook) and not (ahead.cycle > 0 and ahead.drift and ahead.fading):
        raise ValueError("'outlook' has no cycle")


def _records(kind: type, document: dict[str, Any], key: str, names: list[str]) -> tuple[Any, ...]:
    return tuple(_record(kind, row, names) for row in _list(document, key, dict))


def _record(kind: type, row: dict[str, Any], names: list[str]) -> Any:
    """Unknown keys are passed over, so that a later release can add some within the schema."""
    return kind(**{field.name: _field(kind, row, field.name, names) for field in fields(kind)})


def _field(kind: type, row: dict[str, Any], key: str, names: list[str]) -> Any:
    """One field of a record, checked against its annotation."""
    if key == "change_points":
        return _list(row, key, int)
    if key in ("effects", "effect_errors"):
        return _list({key: []} | row, key, int, float, type(None))
    if key == "shared_errors":
        rows = _list({key: []} | row, key, list)
        return tuple(_by_item(key, values, names, int, float) for values in rows)
    annotation = kind.__annotations__[key]
    if annotation == "Values" or key in ("scores", "standard_errors"):
        return _by_item(key, row[key], names, int, float, type(None))
    if annotation == "tuple[float, ...]":
        return _list(row, key, int, float)
    is_optional = annotation == "Time" or annotation.endswith(" | None")
    value = row.get(key) if is_optional else row[key]
    if (kind, key) in _WORDS and value not in _WORDS[kind, key]:
        raise ValueError(f"{key!r} cannot hold {value!r:.60}")
    if value is None and is_optional:
        return None
    if key == "games":
        return _by_item(key, value, names, int)
    if key == "pools":
        return _by_item(key, value, names, int, type(None))
    if key in _PARTS:
        return _record(_PARTS[key], _checked(key, value, dict), names)
    if annotation == "Time" and isinstance(value, str) and value[:4].isdigit():
        return pd.Timestamp(value)
    types = _TYPES[annotation.removesuffix(" | None").replace("Time", "float")]
    return _checked(key, _setting(value) if float in types else value, *types)


def _by_item(key: str, values: Any, names: list[str], *kinds: type) -> tuple[Any, ...]:
    """A value for each item, given by name or in the order of ``item_names``."""
    if isinstance(_checked(key, values, dict, list), dict) and values.keys() == set(names):
        values = [values[name] for name in names]
    if isinstance(values, dict) or len(values) != len(names):
        raise ValueError(f"the items in {key!r} are not those in 'item_names'")
    return tuple(_checked(key, _setting(value), *kinds) for value in values)


def _setting(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(_setting(inner) for inner in value)
    return _INFINITIES.get(value, value) if isinstance(value, str) else value


def _list(row: dict[str, Any], key: str, *kinds: type) -> tuple[Any, ...]:
    return tuple(_checked(key, value, *kinds) for value in _checked(key, row[key], list))


def _checked(key: str, value: Any, *kinds: type) -> Any:
    if type(value) not in kinds or value != value:
        raise ValueError(f"{key!r} cannot hold {value!r:.60}")
    return value
