"""A gzip or zip that holds one file. Dataset-JSON's `.dsjc` is gzip, or a bare zlib stream."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import PurePosixPath

from ...monitoring.errors import TooLarge
from ..table import MAX_BYTES, MAX_RATIO, unpacked_limit, unreadable

DATA = ("csv", "tsv", "tab", "xlsx", "xls", "xpt", "sas7bdat", "dta", "sav", "zsav", "parquet", "json", "ndjson")
# Zip files that are documents, by a part that each has.
DOCUMENTS = {
    "xl/workbook.bin": "a binary Excel workbook (xlsb). Save it as xlsx or CSV.",
    "META-INF/manifest.xml": "an OpenDocument file, such as ods. Save it as xlsx or CSV.",
    "word/document.xml": "a Word document. Save the table as CSV.",
    "ppt/presentation.xml": "a PowerPoint file. Save the table as CSV.",
    "Index/Document.iwa": "an Apple Numbers or Pages file. Export it as xlsx or CSV.",
    "audit_entries.ndjson": "an Interlook archive. Use interlook restore.",
}
ZLIB = re.compile(rb"\x78[\x01\x9c\xda]")


def unpack(content: bytes) -> tuple[str | None, bytes]:
    """Returns how the file was packed, if it was, and what it holds. A workbook is a zip, but is left as it is."""
    limit = min(MAX_BYTES, unpacked_limit(len(content)))
    packing, inner = _unpack(content, limit)
    if len(inner) > limit:
        raise TooLarge(
            f"A file unpacks to at most {MAX_BYTES // 2**20} MiB, and {MAX_RATIO} times its size. Unpack it."
        )
    if packing and _unpack(inner, 0)[0]:
        raise unreadable("This holds another packed file. Send that one.")
    return packing, inner


def _unpack(content: bytes, limit: int) -> tuple[str | None, bytes]:
    """Unpacks at most one byte more than the limit, which is enough to tell that the file is too large."""
    try:
        if content.startswith(b"\x1f\x8b"):
            return "gzip", gzip.GzipFile(fileobj=io.BytesIO(content)).read(limit + 1)
        if ZLIB.match(content):
            stream = zlib.decompressobj()
            inner = stream.decompress(content, limit + 1)
            if not stream.eof and len(inner) <= limit:
                raise EOFError
            return "zlib", inner
        if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if member := _member(archive):
                    return "zip", archive.open(member).read(limit + 1)
    except (OSError, EOFError, ValueError, NotImplementedError, zlib.error, zipfile.BadZipFile):
        raise unreadable("This gzip, zip or xlsx file is damaged or cut short. Copy it again.") from None
    return None, content


def _member(archive: zipfile.ZipFile) -> zipfile.ZipInfo | None:
    """Returns the one file of records in a zip, or None if the zip is a workbook."""
    names = archive.namelist()
    for part, what in DOCUMENTS.items():
        if part in names:
            raise unreadable(f"This is {what}")
    if "[Content_Types].xml" in names or any(name.startswith("xl/") for name in names):
        return None
    files = [
        member
        for member in archive.infolist()
        if not (member.is_dir() or re.search(r"(^|/)(\.|__MACOSX/)", member.filename))
    ]
    data = [member for member in files if PurePosixPath(member.filename).suffix[1:].lower() in DATA] or files
    if len(data) != 1:
        held = ", ".join(repr(member.filename[:80]) for member in data[:10]) or "no file"
        raise unreadable(f"This zip holds {held}. Send one file of records at a time.")
    if data[0].flag_bits & 1:
        raise unreadable("This zip has a password. Unpack it, and send the file itself.")
    return data[0]
