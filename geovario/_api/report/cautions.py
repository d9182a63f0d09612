"""The verbs' warnings, for a reader who cannot act on advice about code.

A warning names its cause and then its fix. The cause is kept, with the names of options put into words.
"""

from __future__ import annotations

import re

from ..._core import kind_of

#: These say nothing of the result.
_FOR_THE_ANALYST = re.compile(r"long job|The result replaces the columns|The columns .* earlier result")
_ADVICE = re.compile(
    r"(To|If|Add|Check|Correct|Drop|Fit|Hide|Hold|Look|Lower|Map|Pass|Raise|Run|Sample|Select|State|Use) "
)
_CODE = re.compile(r"\w=|\w\(|\w_\w+\(")
_IN_WORDS = {
    r"(?:[A-Z]\w+\((?:[^()]|\([^()]*\))*\)(?: [+*] )?)+": "the model",
    r"transform=.log.": "taking logarithms",
    r"transform=.sqrt.": "taking square roots",
    r"transform=.normal_score.": "taking normal scores",
    r"limits=\([^)]*\)": "the limits that were set",
    r"\berror_variance=": "measurement errors",
    r"\bcensored=": "values that are only limits",
    r"\bmake_valid\(\)": "a repair",
    r"\b(\w+)=": r"\1",
    r": try .*?\.(?= |$)": ".",
    r"\bNaN\b": "missing",
    r"\btarget(s?)\b": r"mapped place\1",
    r"\bat index\b": "labelled",
    r"\bCRS\b": "coordinate system",
    r"\bgamma\b": "semivariance",
}
#: Users' names and labels, which stay as they are.
_QUOTED = r"(?<![\w=])('(?:[^'\\]|\\.)*')"


def for_readers(notices: list[str]) -> list[str]:
    wanted = (notice for notice in notices if not _FOR_THE_ANALYST.match(kind_of(notice)))
    return list(dict.fromkeys(map(_cause, wanted)))


def _cause(notice: str) -> str:
    names = iter(re.findall(_QUOTED, notice))
    first, *rest = re.split(r"(?<=\.) (?=[A-Z])", re.sub(_QUOTED, "\0", notice))
    kept = [first]
    for sentence in rest:
        if _ADVICE.match(sentence) or _CODE.search(sentence):
            break
        kept.append(sentence)
    text = " ".join(kept)
    for pattern, words in _IN_WORDS.items():
        text = re.sub(pattern, words, text)
    return re.sub("\0", lambda _: next(names), text[0].upper() + text[1:])
