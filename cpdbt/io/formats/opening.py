"""From a path, a stream or an object in memory to a table. Content decides the format."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from cpdbt.errors import InputError
from cpdbt.io.formats.data_frames import memory_table, parquet_table
from cpdbt.io.formats.delimited import delimited_table
from cpdbt.io.formats.encoding import BLOCK, Opener, TextFile, check_size
from cpdbt.io.formats.json_records import json_table, starts_like_json
from cpdbt.io.formats.pgn import pgn_table, starts_like_pgn
from cpdbt.io.formats.workbook import WORKBOOK_PARTS, workbook_table
from cpdbt.io.options import Options
from cpdbt.io.table import Table


def _open_zstd(path: Path) -> IO[bytes]:
    return io.BufferedReader(pa.input_stream(str(path), "zstd"))


_COMPRESSIONS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"\xfd7zXZ": ("xz", lzma.open),
    **dict.fromkeys((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"), ("zstd", _open_zstd)),
    **{b"BZh%d1AY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
}
_DAMAGE = EOFError, UnicodeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException
_NO_MEMORY = re.compile("Failed to launch worker thread|bad_alloc|Allocation error")
_ZIP, _OLD_EXCEL, _PARQUET, _FEATHER = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"ARROW1"


def is_file(source: Any) -> bool:
    """Whether ``source`` is a path or an open file, and not data in memory."""
    return isinstance(source, str | os.PathLike) or hasattr(source, "read")


def source_name(source: Any) -> str:
    """What messages call a source; empty for data in memory."""
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else os.fsdecode(source)
    return ""


@contextmanager
def plain_errors() -> Iterator[None]:
    """Within the block, a damaged or unreadable file raises InputError."""
    try:
        yield
    except (*_DAMAGE, OSError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        # Arrow's lack of memory is also one of its own errors, but no fault of the file.
        if isinstance(error, MemoryError) or _NO_MEMORY.search(reason):
            raise MemoryError(str(error)) from error
        if isinstance(error, OSError | pa.ArrowNotImplementedError):
            raise InputError(f"cannot be read: {reason}") from error
        raise InputError(f"the data is damaged or cut short ({error})") from error


def open_table(source: Any, options: Options, stack: ExitStack, alone: bool) -> Table:
    """The table in what ``rereadable`` gave. It is ``alone`` if no other source comes with it."""
    if isinstance(source, Path):
        return _file_table(source, options, stack, alone)
    options.refuse("data in memory", "encoding", "separator", "sheet")
    return memory_table(source, options)


def rereadable(source: Any, stack: ExitStack) -> Any:
    """Data in memory as it is; anything else as a file that can be read more than once."""
    if not is_file(source):
        return source
    if hasattr(source, "read"):
        return _spool(source, stack)
    if source == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped in; give a file, or pipe one to the command")
        return _spool(getattr(sys.stdin, "buffer", sys.stdin), stack)
    name = os.fsdecode(source)
    if "://" in name:
        raise InputError("addresses are not fetched; download the file and give its path")
    path = Path(os.path.expanduser(name))
    if path.is_dir():
        raise InputError("this is a folder; name the files in it, as in folder/*.csv")
    if not path.exists():
        raise InputError("there is no such file")
    return path if path.is_file() else _spool(stack.enter_context(path.open("rb")), stack)


def _spool(stream: IO[Any], stack: ExitStack) -> Path:
    path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "input"
    with path.open("wb") as copy:
        try:
            while block := stream.read(BLOCK):
                copy.write(block.encode() if isinstance(block, str) else block)
                check_size(copy.tell())
        except UnicodeError as error:
            raise InputError(f"{error}; give the path, or open the file in binary mode") from error
    return path


def _file_table(path: Path, options: Options, stack: ExitStack, alone: bool) -> Table:
    check_size(path.stat().st_size)
    packing, opener = unpacker(path, stack)
    start = _start(opener)
    if start.startswith((_ZIP, _OLD_EXCEL, _PARQUET, _FEATHER)):
        if packing:
            path = _spool(stack.enter_context(opener()), stack)
        options.refuse("a file that is not text", "encoding", "separator")
        if start.startswith((_PARQUET, _FEATHER)):
            options.refuse("Parquet or Feather", "sheet", "header")
            table = parquet_table(stack.enter_context(pa.OSFile(str(path))), start[:4] == _PARQUET)
        else:
            table = workbook_table(path, options)
    else:
        text = TextFile.examine(opener, options.encoding, options.earlier("encoding"))
        with text.open() as stream:
            opening = stream.read(4096)
        if starts_like_json(opening):
            table = json_table(text, options, alone)
        else:
            options.refuse("a text file", "sheet")
            table = (pgn_table if starts_like_pgn(opening) else delimited_table)(text, options)
        table.facts.append(text.encoding.removesuffix("-sig"))
        if text.guessed:
            table.settled["encoding"] = text.encoding
    return replace(table, facts=[*table.facts, packing]) if packing else table


def _start(opener: Opener) -> bytes:
    with opener() as stream:
        return stream.read(8)


def unpacker(path: Path, stack: ExitStack) -> tuple[str, Opener]:
    """The name of the compression, if any, and a way to open what it holds."""

    def plain() -> IO[bytes]:
        return path.open("rb")

    start = _start(plain)
    for magic, (name, unpack) in _COMPRESSIONS.items():
        if start.startswith(magic):
            return name, partial(unpack, path)
    if start.startswith(_ZIP):
        archive = stack.enter_context(zipfile.ZipFile(path))
        if not WORKBOOK_PARTS.intersection(archive.namelist()):
            members = [m for m in archive.infolist() if not m.is_dir()]
            members = [m for m in members if not m.filename.startswith("__MACOSX/")]
            # Bit 0 marks a password, and methods past these need other programs.
            usable = all(not m.flag_bits & 1 and m.compress_type in (0, 8, 12, 14) for m in members)
            if len(members) != 1 or not usable:
                raise InputError("a zip archive must hold one ordinary file; unpack it first")
            check_size(members[0].file_size)
            return "zip", partial(archive.open, members[0])
    return "", plain
