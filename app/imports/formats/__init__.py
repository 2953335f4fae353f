"""One reader for each file format. The format is told from the content, never from the file's name.

The binary formats' libraries are slow to load, so each is loaded by the first file that needs it.
"""

import re

from ..options import Mapping
from ..table import Recognise, Table, check_bytes, unreadable
from .delimited import read_delimited
from .encodings import choose_encoding
from .json_files import read_json
from .packed import unpack
from .unread import refuse_binary, refuse_text

STATISTICAL = {
    "xpt": re.compile(rb"HEADER RECORD\*{7}"),
    "sas7bdat": re.compile(rb"\0{12}\xc2\xea\x81\x60"),
    "sav": re.compile(rb"\$FL[23]"),
    "dta": re.compile(rb"<stata_dta>|[\x68\x69\x6c\x6e-\x73][\x01\x02]\x01"),
}


def open_table(content: bytes, mapping: Mapping, recognise: Recognise) -> Table:
    check_bytes(len(content))
    packing, content = unpack(content)
    table = _open_binary(content, mapping, recognise) or _open_text(content, mapping, recognise)
    table.packing = packing
    return table


def _open_binary(content: bytes, mapping: Mapping, recognise: Recognise) -> Table | None:
    refuse_binary(content)
    if content.startswith(b"PK\x03\x04"):
        from .xlsx import read_xlsx

        return read_xlsx(content, mapping, recognise)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        from .xls import read_xls

        return read_xls(content, mapping, recognise)
    if content.startswith(b"PAR1\x15") or (content.startswith(b"PAR1") and content.endswith(b"PAR1")):
        from .parquet import read_parquet

        return read_parquet(content)
    if name := next((name for name, start in STATISTICAL.items() if start.match(content)), None):
        from .statistical import read_statistical

        return read_statistical(name, content, mapping)
    return None


def _open_text(content: bytes, mapping: Mapping, recognise: Recognise) -> Table:
    refuse_text(content)
    encoding = choose_encoding(content, mapping.encoding)
    start = content[:4096].decode(encoding, errors="ignore").lstrip("\ufeff")
    if not start.strip() and len(content) <= 4096:
        raise unreadable("The file is empty.")
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', start):
        return read_json(content, encoding)
    return read_delimited(content, encoding, mapping, recognise)
