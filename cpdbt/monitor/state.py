"""The monitor's saved form: JSON, with a version and a checksum.

The engine's fields are saved under their own names, and its arrays follow the filters in ``bank``.
So a change to either needs a new ``SCHEMA``. A field that an older state lacks takes its default.
Schema 1 also differs in the command's books, which ``schema_1`` reads.
"""

from __future__ import annotations

import base64
import hashlib
import json
from dataclasses import fields, is_dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from cpdbt.errors import InputError
from cpdbt.support.files import write_whole

FORMAT, SCHEMA = "cpdbt monitor", 3


def write_state(path: str | PathLike[str], content: dict[str, Any]) -> None:
    """Replace the file whole, or not at all."""
    document = {"format": FORMAT, "schema": SCHEMA, **content}
    write_whole(path, json.dumps(document | {"sha256": _checksum(document)}, indent=1) + "\n")


def read_state(path: str | PathLike[str]) -> dict[str, Any]:
    """What :func:`write_state` wrote, if it is whole."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not a monitor's state, or has been cut short") from None
    is_state = isinstance(document, dict) and document.get("format") == FORMAT
    if not is_state or type(document.get("schema")) is not int:
        raise InputError(f"{path} is not a monitor's state")
    if document["schema"] > SCHEMA:
        raise InputError(
            f"{path} has schema {document['schema']}, but this cpdbt reads up to {SCHEMA}; "
            "upgrade cpdbt"
        )
    # Compiled code trusts the arrays' shapes, so nothing that was altered may reach it.
    if document.pop("sha256", None) != _checksum(document):
        raise InputError(
            f"{path} was edited or damaged; restore a copy, or delete it and replay the log"
        )
    return document


def pack(value: Any) -> Any:
    """A dataclass of numbers and arrays as JSON values, exactly."""
    if is_dataclass(value):
        return {field.name: pack(getattr(value, field.name)) for field in fields(value)}
    if not isinstance(value, np.ndarray):
        return value
    if value.dtype.names:
        return {name: pack(value[name]) for name in value.dtype.names}
    little_endian = value.astype(value.dtype.newbyteorder("<"))
    text = base64.b64encode(little_endian.tobytes()).decode("ascii")
    return {"type": little_endian.dtype.str, "shape": list(value.shape), "base64": text}


def unpack(packed: Any, like: Any) -> Any:
    """The reverse of :func:`pack`, for a value of the same kind as ``like``."""
    if is_dataclass(like) and not isinstance(like, type):
        return replace(like, **{key: unpack(packed[key], getattr(like, key)) for key in packed})
    if not isinstance(like, np.ndarray):
        return packed
    if names := like.dtype.names:
        table = np.zeros(packed[names[0]]["shape"], like.dtype)
        for name in names:
            table[name] = unpack(packed[name], like[name])
        return table
    values = np.frombuffer(base64.b64decode(packed["base64"]), packed["type"])
    return values.reshape(packed["shape"]).astype(like.dtype)


def _checksum(document: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
