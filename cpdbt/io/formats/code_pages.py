"""The likeliest legacy encoding of text that is not UTF-8."""

from __future__ import annotations

import codecs
import re
from itertools import pairwise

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
    """A few names that between them show the most letters that a wrong guess would change."""
    left = {name: {c for c in name if not c.isascii()} for name in names if not name.isascii()}
    shown: list[str] = []
    while len(shown) < 4 and any(left.values()):
        # Many code pages agree on these letters, so they show little.
        shown.append(max(left, key=lambda n: (len(left[n] - set("äöüçéáíóúß")), len(left[n]))))
        left = {name: letters - left[shown[-1]] for name, letters in left.items()}
    return shown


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
