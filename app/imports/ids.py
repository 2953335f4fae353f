"""Hold a file's subjects and blocks to the spellings that the trial has, so that none is entered twice."""

import re
from collections.abc import Collection
from typing import Any

from ..monitoring.errors import Fault, Invalid
from .labels import loose_id
from .layout import Layout
from .options import Mapping
from .sheet import Sheet
from .spelling import as_value, without_point_zero
from .stored import Stored

HASH = re.compile(r"[0-9a-f]{32}")
EXPONENT = re.compile(r"\d(\.\d+)?[eE]\+\d\d?")
HASHED = (
    "Every id is 32 hexadecimal digits that this trial does not know, as when REDCap hashes the record ids for a "
    "user with de-identified export rights. Give that user Full Data Set rights, and export again."
)


def settle_subjects(
    sheet: Sheet, layout: Layout, mapping: Mapping, subjects: list[Any], stored: Collection[str]
) -> list[Any]:
    """A spreadsheet that has stripped the zeros from 007 must not enrol that subject a second time."""
    at, present = layout.fields["subject"], set(subjects)
    if None in present:
        present.remove(None)
        for index in (index for index, subject in enumerate(subjects) if subject is None):
            sheet.fault(at, index, "This row has no subject.")
    new = present.difference(stored, mapping.values.get("subject", {}).values()) if stored else present
    if (
        new
        and len(new) == len(present)
        and all(map(HASH.fullmatch, new))
        and (layout.redcap or stored)
        and not any(map(HASH.fullmatch, stored))
    ):
        raise Invalid(
            "The subjects' ids seem to be hashed, so nothing was stored.", [Fault("/file", HASHED, sheet.place(at, 0))]
        )
    absent = {loose_id(subject): subject for subject in stored if subject not in present} if new else {}
    alike = {subject: absent[loose_id(subject)] for subject in new if loose_id(subject) in absent} if absent else {}
    same = {
        subject: other for subject, other in alike.items() if without_point_zero(subject) == without_point_zero(other)
    }
    if "." in "".join(present):  # as 12 and 12.0 within the file
        alike |= {
            subject: whole for subject in new if (whole := without_point_zero(subject)) != subject and whole in present
        }
    for index, subject in enumerate(subjects if len(alike) > len(same) else ()):
        if subject in alike and subject not in same:
            whose = "stored subject" if alike[subject] in stored else "subject"
            detail = f"This may be the {whose} {alike[subject]!r}, spelled another way."
            sheet.fault(at, index, f"{detail} Correct the file, or map it in the option values.")
    if padded := min(
        (subject for subject in new if subject[0] == "0" and subject.lstrip("0") in present), default=None
    ):
        layout.warnings.append(f"The subjects {padded!r} and {padded.lstrip('0')!r} look alike, but are kept apart.")
    _report(layout, "subject", same)
    return [same.get(subject, subject) for subject in subjects] if same else subjects


def settle_blocks(layout: Layout, mapping: Mapping, values: dict[str, list[Any]], stored: Stored) -> None:
    """A block is named by its stratum and id, so a slip in either would split it. 6, 6.0 and 06 are one block."""
    blocks, strata = values.get("block", []), values.get("stratum", [])
    if None in strata and any(strata):
        layout.warnings.append(f"Rows with no stratum, where others have one: {strata.count(None):,}.")
    present = list(filter(None, dict.fromkeys(blocks)))
    if not present:
        return
    settled = {*stored.blocks(), *filter(None, mapping.values.get("block", {}).values())}
    usual: dict[str, str] = {}
    for block in (*sorted(settled), *present):
        if (whole := as_whole(block)).isdecimal():
            usual.setdefault(whole.lstrip("0"), block if block in settled else whole)
    joined = {b: to for b in present if b not in settled and (to := usual.get(as_whole(b).lstrip("0"), b)) != b}
    _report(layout, "block", joined)
    values["block"] = [joined.get(block, block) for block in blocks] if joined else blocks
    seen = {loose_id(block): block for block in settled if not block.isdecimal()}
    for block in present:
        if (
            not block.isdecimal()
            and block not in joined
            and block not in settled
            and (other := seen.setdefault(loose_id(block), block)) != block
        ):
            layout.warnings.append(f"The blocks {other!r} and {block!r} look alike, but are kept apart.")
            return


def as_whole(label: str) -> str:
    """6.0 and 6E+00 are 6."""
    return as_value(label) if EXPONENT.fullmatch(label) else without_point_zero(label)


def _report(layout: Layout, name: str, joined: dict[str, str]) -> None:
    if joined:
        spelling, usual = min(joined.items())
        layout.warnings.append(
            f"The {name} {spelling!r} was read as {usual!r}"
            + f", and {len(joined) - 1:,} more likewise" * (len(joined) > 1)
            + "."
        )
