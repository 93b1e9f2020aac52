"""Bytes to text: the encoding, and the limits on size."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import IO

from cpdbt import progress
from cpdbt.errors import InputError
from cpdbt.support import limits

BLOCK = 4 * 2**20
Opener = Callable[[], IO[bytes]]

# UTF-32's little-endian mark begins with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# The letters that one word may have besides a to z: a set for each language.
_WESTERN = "äöüß àâçéèêëîïôùûüÿœ áéíóúñüºª àèéìòù àçèéíïòóúü· áâãàçéêíóôú åäöæøéü õäöüšž šžé çãõ"
_CENTRAL = "ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű čćđšž ăâîşţ äöüß"
# Earlier pages win a tie. Turkish read as cp1252 looks like Icelandic, which has more accents.
_LATIN_PAGES = (
    ("cp1252", _WESTERN),
    ("cp1254", "çğıİöşüâîû äöüß é"),
    ("cp1252", f"{_WESTERN} áðéíóúýþæö ðæø"),
    ("cp1250", _CENTRAL),
    ("mac_roman", _WESTERN),
    ("cp850", _WESTERN),
    ("iso8859_2", _CENTRAL),
    ("cp1257", "ąčęėįšųūž āčēģīķļņšūž õäöüšž"),
)
_OTHER_PAGES = "cp1251 koi8_r cp1253 cp1255 cp1256 cp874 cp932 euc_jis_2004 gb18030 big5 cp949"
_PUNCTUATION = re.compile("[\xa0–—’´]|^[‘“„«¿¡]|[”“»…®™°]$")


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


def guess_code_page(content: bytes, likely: str | None) -> str | None:
    """The encoding, which is the ``likely`` one if that fits; None for damaged UTF-8."""
    as_utf8 = re.sub(r"[\x00-\x7f]", "", content.decode(errors="replace"))
    if 2 * as_utf8.count("\ufffd") <= len(as_utf8):
        return None
    if likely and _decodes(content, likely):
        return likely
    # Statistical detectors need prose, and misjudge a few accented names.
    found = dict.fromkeys(re.findall(rb"[a-zA-Z\x80-\xff]{2,}", content))
    words = [word for word in found if not word.isascii()][:2000]
    fits = [
        (sum(_is_word(word.decode(page, errors="replace"), alphabets) for word in words), page)
        for page, alphabets in _LATIN_PAGES
        if _decodes(content, page)
    ]
    spelt, latin = max(fits, key=lambda fit: fit[0])
    # Accents come singly; other scripts fill whole words.
    runs = re.findall(rb"[\x80-\xff]+", content)
    if spelt >= 0.7 * len(words) or sum(map(len, runs)) <= 1.2 * len(runs):
        return latin
    import chardet

    # Its usual names are those of narrower code pages, which lack some rare characters.
    guesses = chardet.detect_all(
        content,
        ignore_threshold=True,
        compat_names=False,
        include_encodings=_OTHER_PAGES.split(),
        no_match_encoding="big5",
    )
    for page in filter(None, [*(guess["encoding"] for guess in guesses), "cp932", "gb18030"]):
        if _decodes(content, page) and _is_script(content.decode(page, errors="replace")):
            return codecs.lookup(page).name
    return latin


def telling_names(names: list[str]) -> list[str]:
    """A few names with the most letters that a wrong guess would change."""
    # Many code pages agree on these letters, so they show little.
    common = set("äöüçéáíóúß")
    letters = {frozenset(c for c in name if not c.isascii()): name for name in names}
    telling = sorted(filter(None, letters), key=lambda own: (-len(own - common), -len(own)))
    return [letters[own] for own in telling[:4]]


def _decodes(content: bytes, page: str) -> bool:
    # A long line may have been cut within a character.
    return not re.search("\ufffd.", content.decode(page, errors="replace"))


def _is_script(text: str) -> bool:
    """Whether what is not ASCII is mostly letters, and seldom shares a word with a to z."""
    foreign = re.sub(r"[\x00-\x7f]", "", text)
    mixed = len(re.findall(r"[^\x00-\x7f][a-zA-Z]", text))
    return sum(map(str.isalpha, foreign)) - 2 * mixed > 0.5 * len(foreign)


def _is_word(word: str, alphabets: str) -> bool:
    """Whether the letters are those of one language, with no accented capital after a small one."""
    word = _PUNCTUATION.sub("-", word)
    if any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word)):
        return False
    letters = {c if c == "İ" else c.lower() for c in word if not c.isascii()}
    return bool(re.search("[a-zA-Z]", word)) and any(letters <= set(a) for a in alphabets.split())
