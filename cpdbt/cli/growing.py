"""A copy of a file that another program may still be writing, up to its last whole row."""

from __future__ import annotations

import hashlib
import json
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from cpdbt.errors import InputError
from cpdbt.support import limits

# Archives, workbooks, Parquet and Feather have no lines.
_BINARY = re.compile(rb"\x1f\x8b|\xfd7zXZ|BZh\d1AY|PK\x03\x04|\xd0\xcf\x11\xe0|PAR1|ARROW1")
_JSON = re.compile(r'\ufeff?\s*(\{|\[\s*[\[{"\]\d])')
_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


@contextmanager
def snapshot(name: str) -> Iterator[IO[bytes]]:
    """The file as it is now, or standard input for ``-``."""
    with tempfile.TemporaryFile() as copy:
        try:
            if name != "-":
                with open(os.path.expanduser(name), "rb") as file:
                    shutil.copyfileobj(file, copy)
            elif sys.stdin is None or sys.stdin.isatty():
                raise InputError("nothing is piped in; give a file, or pipe one to the command")
            else:
                shutil.copyfileobj(sys.stdin.buffer, copy)
        except OSError as error:
            raise InputError(f"{name} cannot be read: {error.strerror}") from error
        yield copy


def checksum(copy: IO[bytes]) -> str:
    """A digest of the bytes, by which an unchanged file need not be read again."""
    digest = hashlib.blake2b(digest_size=16)
    for block in _blocks(copy):
        digest.update(block)
    return digest.hexdigest()


def cut_unfinished_line(copy: IO[bytes]) -> bool:
    """Drop a last line that has no line end, unless it is whole JSON. True if there was one."""
    copy.seek(0)
    head = copy.read(256)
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
    copy.truncate(start + end)
    return True


def cut_open_quotation(copy: IO[bytes]) -> bool:
    """Drop a last row that stops within a quoted cell of several lines. True if there was one."""
    quotes = sum(block.count(b'"') for block in _blocks(copy))
    start, tail = _tail(copy)
    end = len(tail)
    while quotes % 2 and end:
        line_start = tail.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - tail.count(b'"', line_start, end), line_start
    if end in (0, len(tail)):
        return False
    copy.truncate(start + end)
    return True


def _blocks(copy: IO[bytes]) -> Iterator[bytes]:
    copy.seek(0)
    return iter(lambda: copy.read(2**20), b"")


def _tail(copy: IO[bytes]) -> tuple[int, bytes]:
    """Enough to hold the longest line, from a place that splits no wide character."""
    start = copy.seek(max(0, copy.seek(0, os.SEEK_END) - limits.MAX_LINE_BYTES) // 4 * 4)
    return start, copy.read()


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
