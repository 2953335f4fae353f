"""Formats that are known but not read, so that a refusal can name them."""

import re

from ..table import unreadable

AS_CSV = "Save the table as CSV."
UNPACK = "Unpack it, or pack it with zip or gzip."
BINARY = {
    rb"%PDF": f"a PDF. {AS_CSV}",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file. Write it with the XPORT engine, or as CSV.",
    rb"\0{12}\xc2\xea\x81\x63": "a SAS catalogue of formats, which holds no data. Send the data set.",
    rb"RD[ABX][23]\n|X\n\0\0\0[\x02\x03]": "an R data file (RDS or RData). Write the table with write.csv.",
    rb"ARROW1|FEA1": "an Arrow or Feather file. Write it as Parquet or CSV.",
    rb"PARE": "an encrypted Parquet file. Write it without encryption.",
    rb"ORC[\0-\x1f]": "an ORC file. Write it as Parquet or CSV.",
    rb"Obj\x01": "an Avro file. Write it as Parquet or CSV.",
    rb"SQLite format 3\0": f"an SQLite database. {AS_CSV}",
    rb"\0\x01\0\0Standard (Jet|ACE) DB": f"an Access database. {AS_CSV}",
    rb"\x89HDF": f"an HDF5 file. {AS_CSV}",
    rb"MATLAB \d": f"a MATLAB file. {AS_CSV}",
    rb"\x80[\x02-\x05][\x95c(\]}]": "a Python pickle. Write the table as Parquet or CSV.",
    rb"\x1c\0{7}ENCRYPTED": "an encrypted SPSS file. Save it without a password.",
    rb"(?s).{40,200}SPSS PORT FILE": "an SPSS portable file. Save it as .sav or CSV.",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": f"a picture. {AS_CSV}",
    rb"7z\xbc\xaf": f"a 7z archive. {UNPACK}",
    rb"Rar!\x1a": f"a RAR archive. {UNPACK}",
    rb"BZh\d1AY": f"a bzip2 file. {UNPACK}",
    rb"\xfd7zXZ": f"an xz file. {UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"a Zstandard file. {UNPACK}",
    rb"(?s).{257}ustar[\0 ]": f"a tar archive. {UNPACK}",
}
TEXT = {
    r"\s*<.*<?\b(\w+:)?ODM[\s>]": "CDISC ODM XML. Export the data as CSV, SAS transport or Dataset-JSON.",
    r"\s*<.*urn:schemas-microsoft-com:office:spreadsheet": "an Excel 2003 XML workbook. Save it as xlsx or CSV.",
    r"\s*<(.*<)?(!doctype html|html|table)\b": f"a web page (HTML), whatever its name. {AS_CSV}",
    r"\s*<\?xml": f"XML. {AS_CSV}",
    r"\{\\rtf": f"an RTF document. {AS_CSV}",
}


def refuse_binary(content: bytes) -> None:
    for start, what in BINARY.items():
        if re.match(start, content[:300]):
            raise unreadable(f"This is {what}")


def refuse_text(content: bytes) -> None:
    start = content[:2000].replace(b"\0", b"").decode("ascii", errors="ignore")
    for pattern, what in TEXT.items():
        if re.match(pattern, start, re.IGNORECASE | re.DOTALL):
            raise unreadable(f"This is {what}")
