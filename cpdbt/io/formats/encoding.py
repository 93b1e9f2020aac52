"""Bytes to text: the encoding, and the limits on size."""

from __future__ import annotations

import codecs
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

from cpdbt import progress
from cpdbt.errors import InputError
from cpdbt.io.formats.code_pages import guess_code_page
from cpdbt.support import limits

BLOCK = 4 * 2**20
Opener = Callable[[], IO[bytes]]

# UTF-32's little-endian mark begins with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


@dataclass(frozen=True)
class TextFile:
    """A file of text that is within the limits and has a known encoding."""

    opener: Opener
    encoding: str
    guessed: bool = False

    @classmethod
    def examine(cls, opener: Opener, encoding: str | None, likely: str | None) -> TextFile:
        """Go through the bytes once, quickly, so that too much is refused before it is parsed."""
        with opener() as stream:
            start = stream.read(4096)
        encoding = encoding or _wide_encoding(start)
        if encoding is None and (b"\0" in start.rstrip(b"\0") or start.startswith(b"%PDF")):
            raise InputError(
                "this is not a table, or has binary (NUL) bytes in its text; "
                "use CSV, TSV, xlsx, Parquet, JSON or JSON Lines"
            )
        # JSON may be all on one line, and limits the size of a record instead.
        is_json = start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"[", b"{"))
        is_utf8, evidence = _scan(opener, by_line=not is_json)
        if encoding is None and not is_utf8 and not start.startswith(codecs.BOM_UTF8):
            page = guess_code_page(b"\n".join(evidence), likely)
            if page is not None:
                return cls(opener, page, guessed=True)
        return cls(opener, "utf-8-sig" if encoding in (None, "utf-8") else str(encoding))

    @contextmanager
    def open(self) -> Iterator[IO[str]]:
        """The text, with every kind of line ending as a newline."""
        try:
            with io.TextIOWrapper(self.opener(), self.encoding) as stream:
                yield stream
        except UnicodeError as error:
            raise InputError(
                f"line {self._undecodable_line()} is not valid "
                f"{self.encoding.removesuffix('-sig')} text; "
                "name the file's encoding with --encoding, or save it all as UTF-8"
            ) from error

    def _undecodable_line(self) -> int:
        try:
            with io.TextIOWrapper(self.opener(), self.encoding, errors="replace") as stream:
                return next((n for n, line in enumerate(stream, 1) if "\ufffd" in line), 1)
        except UnicodeError:  # UTF-16 without its byte-order mark
            return 1


def check_size(size: int, share: int = 1) -> None:
    """Refuse more bytes than the limit, or a ``share``-th of it for what is held in memory."""
    if size > limits.MAX_DECOMPRESSED_BYTES // share:
        raise InputError(
            f"the data is over the limit of {limits.MAX_DECOMPRESSED_BYTES // share / 2**20:,.0f} "
            "MiB when unpacked; save only the columns needed, as CSV or Parquet"
        )


def _scan(opener: Opener, by_line: bool) -> tuple[bool, list[bytes]]:
    """Whether all is UTF-8, and some lines that are not plain ASCII."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    is_utf8, size, lines, unfinished = True, 0, 0, 0
    evidence: list[bytes] = []
    with opener() as stream:
        while block := stream.read(min(BLOCK, limits.MAX_LINE_BYTES)):
            size += len(block)
            check_size(size)
            progress.report("Checking the file", 0)
            if by_line:
                ending = b"\n" if b"\n" in block else b"\r"
                first, last = block.find(ending), block.rfind(ending)
                if unfinished + (len(block) if first < 0 else first) > limits.MAX_LINE_BYTES:
                    raise InputError(
                        f"line {lines + 1} is longer than the limit of {limits.MAX_LINE_BYTES:,} "
                        "bytes; a table has one comparison on each line"
                    )
                unfinished = unfinished + len(block) if last < 0 else len(block) - last - 1
                lines += block.count(ending)
                limits.check_rows(lines - 1)
            if len(evidence) < 500 and not block.isascii():
                evidence += [line[:5000] for line in block.splitlines() if not line.isascii()][:500]
            if is_utf8:
                try:
                    decoder.decode(block)
                except UnicodeDecodeError:
                    is_utf8 = False
    return is_utf8 and not decoder.getstate()[0], evidence


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, from a byte-order mark or from where the zero bytes fall."""
    for encoding, marks in _MARKS.items():
        if start.startswith(marks):
            return encoding
    zeros = tuple(start[k::4].count(0) > len(start) / 10 for k in range(4))
    patterns = {"0101": "utf-16-le", "1010": "utf-16-be", "0111": "utf-32-le", "1110": "utf-32-be"}
    return patterns.get("".join(str(int(zero)) for zero in zeros))
