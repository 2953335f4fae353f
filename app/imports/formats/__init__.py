"""One reader for each file format. The format is told from the content, never from the file's name."""

import re

from app.imports.formats.delimited import read_delimited
from app.imports.formats.encodings import choose_encoding
from app.imports.formats.json_files import read_json
from app.imports.options import Mapping
from app.imports.table import Recognise, Table, check_bytes, unreadable

OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "This is an old or password-protected Excel file. Save it as plain xlsx, or as CSV.",
    b"\x1f\x8b": "This is a gzip file. Unpack it first.",
    b"%PDF": "This is a PDF. Send the table itself, as CSV or xlsx.",
    b"**COMPRESSED**": "This is a SAS CPORT file. Write it with the XPORT engine, or as CSV.",
    b"\0" * 12 + b"\xc2\xea\x81\x60": "This is a SAS data set. Write it as a transport (XPT) file, or as CSV.",
}


def open_table(content: bytes, mapping: Mapping, recognise: Recognise) -> Table:
    check_bytes(len(content))
    for signature, advice in OTHER_FORMATS.items():
        if content.startswith(signature):
            raise unreadable(advice)
    # The two binary formats' libraries are slow to load, and most files need neither.
    if content.startswith(b"PK\x03\x04"):
        from app.imports.formats.xlsx import read_xlsx

        return read_xlsx(content, mapping, recognise)
    if content.startswith(b"HEADER RECORD*******"):
        from app.imports.formats.xpt import read_xpt

        return read_xpt(content, mapping)
    encoding = choose_encoding(content, mapping.encoding)
    start = content[:4096].decode(encoding, errors="ignore").lstrip("\ufeff")
    if not start.strip() and len(content) <= 4096:
        raise unreadable("The file is empty.")
    if re.match(r'\s*(\{\s*["}]|\[\s*[\[{\]])', start):
        return read_json(content, encoding)
    return read_delimited(content, encoding, mapping, recognise)
