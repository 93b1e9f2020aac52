"""A copy of a file that another program may still be writing, up to its last whole row."""

from __future__ import annotations

import hashlib
import json
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from io import BufferedIOBase
from pathlib import Path
from typing import Any, cast

from cpdbt.errors import InputError
from cpdbt.io.formats.encoding import BLOCK, Opener, check_size
from cpdbt.io.formats.opening import plain_errors, unpacker
from cpdbt.support import limits
from cpdbt.support.files import draft_beside

# Zip archives, workbooks, Parquet and Feather have no lines.
_BINARY = re.compile(rb"PK\x03\x04|\xd0\xcf\x11\xe0|PAR1|ARROW1")
_JSON = re.compile(r'\ufeff?\s*(\{|\[\s*[\[{"\]\d])')
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


@contextmanager
def snapshot(name: str, state: str, finished: bool) -> Iterator[tuple[Path, str]]:
    """An unpacked copy of the file as it is now, and a checksum by which to know it again.

    The copy lies beside the state, so that the next run can remove it if this one is killed.
    """
    raw, plain = draft_beside(Path(state)), draft_beside(Path(state))
    with ExitStack() as stack:
        for path in (raw, plain):
            stack.callback(path.unlink, missing_ok=True)
        if name == "-" and (sys.stdin is None or sys.stdin.isatty()):
            raise InputError("nothing is piped in; give a file, or pipe one to the command")
        source: Any = partial(open, os.path.expanduser(name), "rb")
        checksum = _copy(name, (lambda: sys.stdin.buffer) if name == "-" else source, raw, True)
        with raw.open("rb") as file:
            packing, opener = ("", source) if file.read(2) == b"PK" else unpacker(raw, stack)
        if packing:
            _copy(name, opener, plain, finished)
        yield plain if packing else raw, checksum


def cut_unfinished_line(copy: Path) -> bool:
    """Drop a last line that has no line end, unless it is whole JSON. True if there was one."""
    with copy.open("rb") as file:
        head = file.read(256)
    if _BINARY.match(head):
        return False
    encoding = _encoding(head)
    start, tail = _tail(copy)
    width = len("\n".encode(encoding))
    end = len(tail) - len(tail) % width
    while end and tail[end - width : end] not in ("\n".encode(encoding), "\r".encode(encoding)):
        end -= width
    line = tail[end:].decode(encoding, errors="replace").lstrip("\ufeff")
    is_json = _JSON.match(head.decode(encoding, errors="ignore"))
    if not line.strip() or (start and not end) or (is_json and not _is_cut_record(line)):
        return False
    os.truncate(copy, start + end)
    return True


def cut_open_quotation(copy: Path) -> bool:
    """Drop a last row that stops within a quoted cell of several lines. True if there was one."""
    with copy.open("rb") as file:
        quotes = sum(block.count(b'"') for block in iter(partial(file.read, BLOCK), b""))
    start, tail = _tail(copy)
    end = len(tail)
    while quotes % 2 and end:
        line_start = tail.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - tail.count(b'"', line_start, end), line_start
    if end in (0, len(tail)):
        return False
    os.truncate(copy, start + end)
    return True


def _copy(name: str, opener: Opener, target: Path, finished: bool) -> str:
    """Returns a checksum. A failure to read is the input's fault, but a failure to write is not."""

    def blocks() -> Iterator[bytes]:
        try:
            # A compressed log that is still being written stops short.
            with plain_errors(), suppress(*[] if finished else [EOFError]), opener() as source:
                yield from iter(partial(cast(BufferedIOBase, source).read1, BLOCK), b"")
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    digest = hashlib.blake2b(digest_size=16)
    try:
        target.touch(0o600)
        with target.open("wb") as copy:
            for block in blocks():
                digest.update(block)
                copy.write(block)
                check_size(copy.tell())
    except OSError as error:
        raise OSError(f"cannot copy {name} to {target.parent}: {error.strerror}") from error
    return digest.hexdigest()


def _tail(copy: Path) -> tuple[int, bytes]:
    """Enough to hold the longest line, from a place that splits no wide character."""
    with copy.open("rb") as file:
        return file.seek(max(0, copy.stat().st_size - limits.MAX_LINE_BYTES) // 4 * 4), file.read()


def _encoding(head: bytes) -> str:
    """Only the width of a line end matters, so all narrow encodings pass for UTF-8."""
    for encoding in _WIDE:
        first = head[: len("\n".encode(encoding))].decode(encoding, errors="ignore")
        if first == "\ufeff" or (first and first.isascii()):
            return encoding
    return "utf-8"


def _is_cut_record(line: str) -> bool:
    if not line.startswith(("{", "[")):
        return False
    try:
        json.JSONDecoder().raw_decode(line)
    except (ValueError, RecursionError):
        return True
    return False
