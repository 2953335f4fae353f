"""Files in a gzip or a zip. Dataset-JSON's `.dsjc` is gzip, or a bare zlib stream."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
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
ZIP = (b"PK\x03\x04", b"PK\x05\x06")


class Allowance:
    """Unpacks files within one limit, which holds for their sum. `size` is that of all that was sent."""

    def __init__(self, size: int) -> None:
        self._left = min(MAX_BYTES, unpacked_limit(size))

    def _spend(self, content: bytes) -> bytes:
        self._left -= len(content)
        if self._left < 0:
            raise TooLarge(
                f"What is sent unpacks to at most {MAX_BYTES // 2**20} MiB, and {MAX_RATIO} times its size. Unpack it."
            )
        return content

    def unpack(self, content: bytes) -> tuple[str | None, bytes]:
        """Returns how a file was packed, if it was, and what it holds. A workbook is a zip, but is left as it is."""
        packing, inner = _unpack(content, self._left)
        self._spend(inner)
        if packing and _unpack(inner, 0)[0]:
            raise unreadable("This holds another packed file. Send that one.")
        return packing, inner

    def unzip(self, content: bytes, leave: Collection[str]) -> Iterator[tuple[str, bytes]]:
        """Gives the name and content of each file in a zip but those to `leave`. One in a gzip is unpacked too."""
        with _undamaged(), zipfile.ZipFile(io.BytesIO(content)) as archive:
            for member in archive.infolist():
                if not (member.is_dir() or member.filename in leave):
                    inner = self._spend(_read(archive, member, self._left))
                    if names_in_zip(inner) is not None:
                        raise unreadable(f"This holds another packed file, {member.filename[:80]!r}. Unpack that one.")
                    self._left += len(inner)  # What it unpacks to is counted in its place.
                    yield member.filename, self.unpack(inner)[1]


def unpack(content: bytes) -> tuple[str | None, bytes]:
    return Allowance(len(content)).unpack(content)


def names_in_zip(content: bytes) -> list[str] | None:
    """Lists the files in a zip. It returns None for anything else, and for a zip that is a workbook or a document."""
    if not content.startswith(ZIP):
        return None
    with _undamaged(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
    return None if _is_workbook(names) or DOCUMENTS.keys() & names else names


def is_hidden(name: str) -> bool:
    """Whether this is one of the files that a desktop or an open workbook leaves in a folder."""
    return bool(re.search(r"(^|/)(\.(?!\.?/)|__MACOSX/|~\$|Thumbs\.db$|desktop\.ini$)", name))


@contextmanager
def _undamaged() -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, ValueError, NotImplementedError, zlib.error, zipfile.BadZipFile):
        raise unreadable("This gzip, zip or xlsx file is damaged or cut short. Copy it again.") from None


def _unpack(content: bytes, limit: int) -> tuple[str | None, bytes]:
    """Unpacks at most one byte more than the limit, which is enough to tell that the file is too large."""
    with _undamaged():
        if content.startswith(b"\x1f\x8b"):
            return "gzip", gzip.GzipFile(fileobj=io.BytesIO(content)).read(limit + 1)
        if ZLIB.match(content):
            stream = zlib.decompressobj()
            inner = stream.decompress(content, limit + 1)
            if not stream.eof and len(inner) <= limit:
                raise EOFError
            return "zlib", inner
        if content.startswith(ZIP):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if member := _member(archive):
                    return "zip", _read(archive, member, limit)
    return None, content


def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo, limit: int) -> bytes:
    if member.flag_bits & 1:
        raise unreadable("This zip has a password. Unpack it, and send the file itself.")
    return archive.open(member).read(limit + 1)


def _is_workbook(names: list[str]) -> bool:
    return "[Content_Types].xml" in names or any(name.startswith("xl/") for name in names)


def _member(archive: zipfile.ZipFile) -> zipfile.ZipInfo | None:
    """Returns the one file of records in a zip, or None if the zip is a workbook."""
    names = archive.namelist()
    for part, what in DOCUMENTS.items():
        if part in names:
            raise unreadable(f"This is {what}")
    if _is_workbook(names):
        return None
    files = [member for member in archive.infolist() if not (member.is_dir() or is_hidden(member.filename))]
    data = [member for member in files if PurePosixPath(member.filename).suffix[1:].lower() in DATA] or files
    if len(data) != 1:
        held = ", ".join(repr(member.filename[:80]) for member in data[:10]) or "no file"
        raise unreadable(f"This zip holds {held}, where one file of records was expected.")
    return data[0]
