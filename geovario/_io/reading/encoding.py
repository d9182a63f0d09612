"""Bytes in any encoding to UTF-8 with plain line ends."""

from __future__ import annotations

import codecs
import re

from .codepages import guess_code_page

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def to_utf8(data: bytes, encoding: str | None, name: str, notices: list[str]) -> bytes:
    """The text as UTF-8, with no byte-order mark, padding or carriage return."""
    encoding = encoding or _wide_encoding(data)
    if encoding is None:
        head = data[:4096]
        if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > len(head) / 50:
            raise ValueError(f"{name} is not a text table, an Excel workbook or a known GIS format.")
        encoding = _narrow_encoding(data, name, notices)
    if encoding is not None:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise ValueError(
                f"{name} cannot be read as {encoding} ({error}). Pass its true encoding as encoding=."
            ) from None
    if not data.isascii():
        # Joining files leaves a mark at the start of each.
        data = data.replace(codecs.BOM_UTF8, b"")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        data = _without_padding(data, name)
    return data.rstrip(b"\x1a")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:2048]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _narrow_encoding(data: bytes, name: str, notices: list[str]) -> str | None:
    """None for UTF-8, else the code page."""
    if data.isascii():
        return None
    try:
        data.decode()
    except UnicodeDecodeError as error:
        line = len(data[: error.start + 1].splitlines())
        byte = data[error.start]
    else:
        return None
    unusual = b"\n".join([row for row in data.splitlines() if not row.isascii()][:2000])
    runs = re.findall(rb"[\x80-\xff]+", unusual)
    valid = sum(run.decode(errors="ignore").encode() == run for run in runs)
    # A few runs of a two-byte code page pass for UTF-8 by chance, but not so many.
    if data.startswith(codecs.BOM_UTF8) or valid >= 0.4 * len(runs):
        raise ValueError(
            f"{name} mixes encodings: it is UTF-8, but line {line} has the byte 0x{byte:02X}, which is not. "
            "Retype that character, or pass encoding='latin-1' to accept garbled accents."
        )
    return guess_code_page(unusual, name, line, notices)


def _without_padding(data: bytes, name: str) -> bytes:
    # pandas ends a cell at NUL, which would lose whatever follows it.
    inside = re.search(rb'[^\0\s,;|"]\0+[^\0\s,;|"]', data)
    if inside:
        line = data.count(b"\n", 0, inside.start()) + 1
        raise ValueError(
            f"Line {line} of {name} has NUL bytes inside a value, as an interrupted write leaves. "
            "Repair that line, or pass encoding= if the file is UTF-16."
        )
    return data.replace(b"\0", b"")
