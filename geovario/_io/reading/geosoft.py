"""Geosoft XYZ: ``/`` starts a comment, ``*`` is missing, and a marker such as ``Line 10`` heads its rows."""

from __future__ import annotations

import re

import numpy as np

from .axes import named_pairs
from .table import Table

_COMMENTS = rb"(?:[ \t]*(?:/.*)?\n)*+"
_LABEL = rb"[ \t,]+[a-z]?\d[\w.:-]*[ \t]*"
_MARKER = re.compile(rb"(?im)^[ \t]*((?:line|tie|base|test|trend|random|special)" + _LABEL + rb")$")
# Comments, perhaps with a bare header among them, then a marker; or comments alone. Then the first row.
_TOP = re.compile(
    rb"(?i)(?:%b(?:[a-z].*\n%b)?(?:[ \t]*(?:line|tie)%b\n%b)+|\s*/.*\n%b)(?P<row>[ \t]*(?:[-+.*]|[a-z]?\d).*)"
    % (_COMMENTS, _COMMENTS, _LABEL, _COMMENTS, _COMMENTS)
)


def as_plain_table(data: bytes) -> tuple[bytes, dict[int, str]]:
    """The text without Geosoft's marks, line for line, and its markers by line. Other text is unchanged."""
    top = _TOP.match(data[:100_000])
    if top is None:
        return data, {}
    markers, line, seen = {}, 1, 0
    for found in _MARKER.finditer(data):
        line, seen = line + data.count(b"\n", seen, found.start()), found.start()
        markers[line] = " ".join(found[1].decode().replace(",", " ").split())
    # The header is the comment that has a name for each column.
    comments = {
        found.start(1): _cells(found[2])
        for found in re.finditer(rb"(?m)^[ \t]*(/)(?!/)(.*[A-Za-z].*)", data[: top.start("row")])
    }
    fitting = [at for at, names in comments.items() if len(names) == len(_cells(top["row"]))]
    for at in ([at for at in comments if named_pairs(comments[at]) and at in fitting] or fitting)[-1:]:
        data = data[:at] + b" " + data[at + 1 :]
    data = _MARKER.sub(b"", re.sub(rb"(?m)^[ \t]*/.*", b"", data))
    return re.sub(rb"\*(?<![^\s,]\*)(?![^\s,])", b"NA", data), markers


def add_lines(table: Table, markers: dict[int, str]) -> None:
    """Give each row the marker that it is under, so that the survey's lines can be told apart."""
    if markers:
        name = "line"
        while name in map(str.lower, table.cells.columns):
            name += "_marker"
        labels = np.array(["", *markers.values()], dtype=object)
        table.cells = table.cells.assign(**{name: labels[np.searchsorted(list(markers), table.cells.index)]})


def _cells(line: bytes) -> list[str]:
    return line.decode(errors="replace").replace(",", " ").split()
