"""Finds the encoding of a text file."""

import codecs
import logging
import re
from itertools import islice
from typing import BinaryIO

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac_roman", "gb18030", "cp932", "cp949", "big5"]
_CONTINUATION_BYTES = bytes(range(0x80, 0xC0))
_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*")
# Western text has a few accented letters in a word of plain ones, and signs only at its start or end.
_ACCENTED = "[\xc0-\xd6\xd8-\xf6\xf8-\xffŒœŠšŽž]"
_SIGN = "[€£¥§°ºª©®™«»¿¡·±²³½…\xa0\u2013\u2014\u2018\u2019\u201c\u201d\u201e]"
_is_western = re.compile(
    f"(?!.*{_ACCENTED}{{3}})(?![£¥³][a-z\xe0-\xff]){_SIGN}*(?:[A-Za-z\xa0\u2013\u2019]|{_ACCENTED})*{_SIGN}*"
).fullmatch


def detect_encoding(stream: BinaryIO, name: str) -> str:
    """Where nothing fits this says UTF-8, and the reader names the first line that is not."""
    head = stream.read(4096)
    if marked := next((encoding for mark, encoding in _BYTE_ORDER_MARKS if head.startswith(mark)), None) or _wide(head):
        return marked
    stream.seek(0)
    pieces = iter(lambda: stream.readline(4096), b"")  # a long line is cut, perhaps inside a character
    lines = list(islice((line for line in pieces if not line.isascii()), 1000))
    legacy = [line for line in lines if not is_utf8(line.lstrip(_CONTINUATION_BYTES))]
    if 2 * len(legacy) <= len(lines):
        return "utf-8-sig"
    code_page = _code_page(_WORD.findall(b"".join(legacy)))
    if code_page:
        logging.getLogger(__name__).warning(
            "%s is not UTF-8; reading it as %s (change with --encoding)", name, code_page
        )
    return code_page or "utf-8-sig"


def is_utf8(data: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(data)
    except UnicodeDecodeError:
        return False
    return True


def _wide(head: bytes) -> str | None:
    """UTF-16 and UTF-32 without a byte-order mark are recognised by where their zero bytes fall."""
    zeros = [2 * head[offset::4].count(0) > len(head[offset::4]) for offset in range(4)]
    patterns = {"0101": "utf-16-le", "1010": "utf-16-be", "0111": "utf-32-le", "1110": "utf-32-be"}
    return patterns.get("".join(str(int(zero)) for zero in zeros))


def _code_page(words: list[bytes]) -> str | None:
    if all(_is_western(word.decode("cp1252", "replace")) for word in words):
        return "cp1252"
    from charset_normalizer import from_bytes

    matches = list(from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES))
    best = [match for match in matches if (match.chaos, match.coherence) == (matches[0].chaos, matches[0].coherence)]
    return best[0].encoding if len(best) == 1 and best[0].coherence else None
