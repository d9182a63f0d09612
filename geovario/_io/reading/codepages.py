"""Which code page a file is in, when it is not Unicode.

A survey has only a few words outside ASCII, too few for a statistical detector alone. So the code pages
that spell no language are ruled out first, and charset-normalizer ranks the rest.
"""

from __future__ import annotations

import re
import unicodedata

from ..._core import require

# The letters beyond ASCII of the languages that each page serves.
_WESTERN = ["äöüßé", "àâçéèêëîïôœùûü", "áéíóúüñ", "áàâãçéêíóôõú", "àèéìòù", "àçéèíïóòúü", "æøåé", "åäöéšž"]
_LATIN = {
    "cp1252": _WESTERN,
    "cp1250": ["ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"],
    "cp1254": ["çğıİöşüâî"],
    "cp1257": ["ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"],
    "mac_roman": _WESTERN,
    "cp850": _WESTERN,
}
_SCRIPTS = {"cp1251": "CYRILLIC", "cp1253": "GREEK", "cp1255": "HEBREW", "cp1256": "ARABIC", "cp874": "THAI"}
# The two-byte codes of each page's everyday characters.
_EAST_ASIAN = {
    "cp949": rb"[\xa1-\xa3\xa7\xb0-\xc8][\xa1-\xfe]",
    "gbk": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x87-\x98].",
    "cp950": rb"[\xa1-\xc6].",
}
_SYMBOLS = "°ºªµ²³¹±×÷‰€£¥§©®™·•…–—‘’‚“”„«»´¼½¾¿¡№\xa0\xad"  # noqa: RUF001
# What cp1252 makes of other Latin pages, and no Western language writes: Wroc³aw, Gdañsk, Gyõr, K”ln.
_NOT_WESTERN = re.compile(
    "[a-z][³¹¿¾¼º][a-z]{2}|[aeiouy][³¹¿¾º]|[£ª¼][a-zó¹³]{2}"
    "|ñ[b-df-hj-tv-z]|õ[b-df-hj-tv-z]|[èÈ][aeiou]|[A-Za-z][„”†‡][a-z]|[B-DF-HJ-NP-TV-Z]š[b-df-hj-np-tv-z]"
)
_SYMBOL_IN_WORD = re.compile("[³¹¿¾¼½÷×±§©®•][a-z]")
# Letters that are valid in their script, but turn up mostly when the code page is wrong.
_RARE = set("ЅѕЃѓЌќЏџҐґΐΰϊϋΪΫฃฅฆฌฎฏฐฑฒฦฬฮฯๅ๏๚๛ฺํ๎๐๑๒๓๔๕๖๗๘๙")
_WORD = re.compile(rf"(?:(?![{_SYMBOLS}])[A-Za-z\x80-\U0010ffff])+")


def guess_code_page(sample: bytes, name: str, line: int, notices: list[str]) -> str:
    """The code page of some lines that are not UTF-8, with a notice unless it is plain."""
    readings = {}
    for page in (*_LATIN, *_SCRIPTS, *_EAST_ASIAN):
        try:
            readings[page] = sample.decode(page)
        except UnicodeDecodeError:
            continue
    words = {page: [w for w in _WORD.findall(text) if not w.isascii()] for page, text in readings.items()}
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    # Latin text has its accents and symbols one or two at a time.
    unlikely = list(_LATIN) if sum(run for run in runs if run > 3) * 2 > sum(runs) else []
    if _NOT_WESTERN.search(readings.get("cp1252", "")):
        unlikely.append("cp1252")
    unlikely += [page for page in ("mac_roman", "cp850") if _SYMBOL_IN_WORD.search(readings[page])]
    readings = {page: text for page, text in readings.items() if page not in unlikely}
    fitting = [page for page in readings if _fits(page, set(words[page]))]
    if fitting[:1] == ["cp1252"]:
        return "cp1252"
    if "cp1252" in readings and not fitting and all(map(_is_latin_word, words["cp1252"])):
        return "cp1252"  # Icelandic, or names from several Western languages.

    if not _EAST_ASIAN.keys().isdisjoint(fitting):
        # Thai has no capitals to give a wrong reading away, so it fits nearly any two-byte text.
        fitting = [page for page in fitting if page != "cp874"]
    distinct = {readings[page]: page for page in reversed(fitting)}
    pages = [page for page in fitting if page in distinct.values()]
    page = pages[0] if len(pages) == 1 else _rank(sample, pages or list(readings), name, line)
    if len(pages) != 1 or len("".join(set(words[page]))) < 20:
        example = next(iter(words[page]), readings[page][:40])
        notices.append(
            f"{name} is not UTF-8 and does not say which code page it is in. It was read as {page}, which "
            f"gives {example!r}. Pass encoding={page!r} if that is right, or else the true encoding."
        )
    return page


def _rank(sample: bytes, pages: list[str], name: str, line: int) -> str:
    problem = (
        f"Line {line} of {name} is not UTF-8, and its code page is not clear. "
        "Pass it as encoding=, such as 'cp1252' (Western), 'cp1250' (Central European) or 'cp1251' "
        "(Cyrillic)."
    )
    try:
        detector = require("charset_normalizer", "files")
    except ImportError as error:
        raise ImportError(f"{problem} Or let it be detected. {error}") from error
    words = b" ".join(dict.fromkeys(re.findall(rb"[A-Za-z]*[\x80-\xff][\x40-\x7b\x7d-\xff]*", sample)))
    scores = {}
    for page in pages:
        match = detector.from_bytes(words, cp_isolation=[page]).best()
        if match is not None:
            scores[page] = match.coherence - match.chaos
    if not scores:
        raise ValueError(problem)
    # Small differences are noise, and the pages are listed with the likelier first.
    return next(page for page, score in scores.items() if score >= max(scores.values()) - 0.15)


def _fits(page: str, words: set[str]) -> bool:
    """Whether the words could be those of one language that this page serves."""
    letters = {letter for word in words for letter in word if not letter.isascii()}
    if page in _LATIN:
        one_language = any(letters <= set(alphabet + alphabet.upper()) for alphabet in _LATIN[page])
        return one_language and all(map(_is_latin_word, words))
    if page in _SCRIPTS:
        one_script = all(unicodedata.name(letter, "").startswith(_SCRIPTS[page]) for letter in letters)
        if len(letters & _RARE) > len(letters) / 15:
            return False
        return one_script and all(_has_usual_case(w) and not re.search("[A-Za-z]", w) for w in words)
    usual = sum(bool(re.fullmatch(_EAST_ASIAN[page], c.encode(page, "replace"), re.DOTALL)) for c in letters)
    # An accent and the letter after it also make a valid two-byte code, in the middle of a Latin word.
    embedded = any(re.search(r"[A-Za-z][^A-Za-z][a-z]|[a-z][^A-Za-z]$|^[^A-Za-z][a-z]", w) for w in words)
    return usual >= 0.95 * len(letters) and not embedded


def _is_latin_word(word: str) -> bool:
    all_accents = len(word) > 2 and not re.search("[A-Za-z]", word)
    return word.isalpha() and _has_usual_case(word) and not all_accents


def _has_usual_case(word: str) -> bool:
    """Whether no accented capital sits among small letters, as a wrong code page leaves them."""
    return word.replace("ß", "").isupper() or not any(c.isupper() and not c.isascii() for c in word[1:])
