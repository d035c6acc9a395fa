"""From the bytes of a text file to UTF-8."""

import codecs
import re
import unicodedata
from contextlib import suppress

from fastmc.model.errors import InputError
from fastmc.model.text import MARKS

_MARKS = (*MARKS, (codecs.BOM_UTF8, "utf-8-sig"))
_EAST_ASIAN = ("cp932", "gb18030", "cp949", "cp950")
_CODE_PAGES = ("cp1252", *_EAST_ASIAN, "cp1250", "cp1251", *(f"cp{n}" for n in range(1253, 1259)), "cp874")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_STEP = 2**22
# East Asian keyboards type digits and signs at full width. Joined files have marks in the middle.
_PLAIN = {ord(mark) + 0xFEE0: mark for mark in "0123456789.+-"} | {0xFEFF: ""}
_NOT_PLAIN = re.compile(f"[{''.join(map(chr, _PLAIN))}]")


def folded(name: str) -> str:
    """A name as it is compared: without regard to case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def plain(text: str) -> str:
    """The text with ASCII digits and signs, and without byte-order marks."""
    return _NOT_PLAIN.sub(lambda found: _PLAIN[ord(found[0])], text)


def to_utf8(data: bytes, encoding: str | None, wanted: str | None, notes: list[str]) -> tuple[bytes, str]:
    """The text as UTF-8, and the encoding it was in. A `wanted` column name can settle the code page."""
    encoding = encoding or _encoding_by_mark(data)
    if encoding is None:
        _refuse_binary(data)
        try:
            return _transcode(data, "utf-8"), "utf-8"
        except InputError:
            if wanted and not wanted.isascii() and wanted.encode() in data:
                notes.append("The file is UTF-8 with some invalid bytes, which were replaced by \ufffd.")
                return _transcode(data, "utf-8", "replace"), "utf-8"
            encoding = _code_page(data, wanted)
        notes.append(
            f"The file is not UTF-8 and was read as {encoding}, a guess that affects names but not "
            "numbers. If the names look wrong, give --encoding."
        )
    text = _transcode(data, encoding)
    _refuse_binary(text)
    return text, encoding


def _encoding_by_mark(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows: every other byte of a digit is zero.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_binary(data: bytes) -> None:
    if not data:
        raise InputError("the file is empty.")
    head = data[:65536].rstrip(b"\0")
    if not head or len(_CONTROL.findall(head)) > len(head) / 50:
        raise InputError(
            "this is not a text table, an .xlsx workbook, Parquet or a .npy array. "
            "Export it as CSV or, if it is text, give its --encoding."
        )


def _transcode(data: bytes, encoding: str, errors: str = "strict") -> bytes:
    name = codecs.lookup(encoding).name
    if name == "utf-8" and data.isascii():
        return data
    decoder = codecs.getincrementaldecoder(name)(errors)
    parts: list[bytes] = []
    try:
        for start in range(0, len(data), _STEP):
            text = decoder.decode(data[start : start + _STEP], start + _STEP >= len(data))
            parts.append(plain(text).encode())
    except UnicodeError as error:
        before = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
        line = sum(part.count(b"\n") for part in parts) + before.count(b"\n") + 1
        raise InputError(f"line {line} is not valid {encoding}. Give the right --encoding.") from None
    return b"".join(parts)


def _code_page(data: bytes, wanted: str | None) -> str:
    from charset_normalizer import from_bytes

    # Only lines with a high byte carry evidence, and rows of digits would drown them.
    found = re.search(rb"[\x80-\xff]", data)
    start = data.rfind(b"\n", 0, found.start()) + 1 if found else 0
    window = data[start : start + _STEP].splitlines()
    window = window[:-1] if start + _STEP < len(data) else window
    sample = b"\n".join([line for line in window if not line.isascii()][:200])
    readings = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings[page] = sample.decode(page)
    if wanted:
        readings = {p: text for p, text in readings.items() if folded(wanted) in folded(text)} or readings
    if not readings:
        return "latin-1"
    # A lone accent or degree sign among ASCII is Western, and too little for statistics.
    if "cp1252" in readings and not re.search(rb"[\x80-\xff]{3}|[\x81-\x9f].[\x81-\x9f]", sample):
        return "cp1252"
    best = from_bytes(sample, cp_isolation=list(readings)).best()
    return best.encoding if best else next(iter(readings))
