"""Go by the byte-order mark, then strict UTF-8, then cp1252. Detectors misread short files, so none is used."""

import codecs
import re

from ..table import unreadable

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")
# Western European text never has this many accented letters in a row, nor a word of nothing else. Other scripts do.
OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}|(?<![A-Za-z\x80-\xff])[\xc0-\xff]{2,3}(?![A-Za-z\x80-\xff])")
CHUNK = 2**22
ADVICE = "Save it as UTF-8, or name its encoding with the option encoding."


def choose_encoding(content: bytes, named: str | None) -> str:
    marked = next((name for mark, name in MARKS if content.startswith(mark)), None)
    if not (marked or named) and content[:200].count(0) > len(content[:200]) // 3:
        marked = "utf-16-le" if content[0] else "utf-16-be"
    encoding = marked or named or "utf-8"
    bad = _first_bad_byte(content, encoding)
    if bad is None:
        return encoding
    western = not (marked or named or UTF8_LETTER.search(content) or OTHER_SCRIPT.search(content))
    if western and _first_bad_byte(content, "cp1252") is None:
        return "cp1252"
    row = content.count(b"\n", 0, bad) + 1
    raise unreadable(f"The text is not all {encoding}, and its encoding cannot be told. {ADVICE}", row)


def _first_bad_byte(content: bytes, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(content), CHUNK):
        try:
            decoder.decode(content[start : start + CHUNK], final=start + CHUNK >= len(content))
        except UnicodeError as error:
            return start + getattr(error, "start", 0)
    return None
