"""Hold a file's subjects and blocks to the spellings that the trial has, so that none is entered twice."""

import re
from collections.abc import Collection
from typing import Any

from .findings import FaultyFile
from .labels import loose_id
from .layout import Layout
from .sheet import Sheet
from .spelling import as_value, without_point_zero
from .stored import Stored

HASH = re.compile(r"[0-9a-f]{32}")
EXPONENT = re.compile(r"\d(\.\d+)?[eE]\+\d\d?")
HASHED = (
    "Every id is 32 hexadecimal digits that this trial does not know, as when REDCap hashes the record ids for a "
    "user with de-identified export rights. Give that user Full Data Set rights, and export again."
)


def settle_subjects(sheet: Sheet, layout: Layout, subjects: list[Any], stored: Collection[str]) -> list[Any]:
    """Returns the subjects as the trial spells them, and reports those who may be known by another spelling.

    A spreadsheet that has stripped the zeros from 007 must not enrol that subject a second time.
    """
    at, present = layout.fields["subject"], set(subjects)
    if None in present:
        present.remove(None)
        for index in (index for index, subject in enumerate(subjects) if subject is None):
            sheet.fault(at, index, "This row has no subject.")
    new = present.difference(stored, layout.mapping.values.get("subject", {}).values()) if stored else present
    all_hashed = bool(new) and len(new) == len(present) and all(map(HASH.fullmatch, new))
    if all_hashed and (layout.redcap or stored) and not any(map(HASH.fullmatch, stored)):
        raise FaultyFile("The subjects' ids seem to be hashed, so nothing was stored.", [sheet.finding(at, 0, HASHED)])

    alike = _stored_lookalikes(new, present, stored)
    same = {
        subject: other for subject, other in alike.items() if without_point_zero(subject) == without_point_zero(other)
    }
    if "." in "".join(present):  # The file itself may have both 12 and 12.0.
        alike |= {
            subject: whole for subject in new if (whole := without_point_zero(subject)) != subject and whole in present
        }
    if doubtful := alike.keys() - same.keys():
        for index, subject in enumerate(subjects):
            if subject in doubtful:
                whose = "stored subject" if alike[subject] in stored else "subject"
                detail = (
                    f"This may be the {whose} {alike[subject]!r}, spelled another way. "
                    "Correct the file, or map it in the option values."
                )
                sheet.fault(at, index, detail, resembles=alike[subject], option="values")
    if padded := [subject for subject in new if subject[0] == "0" and subject.lstrip("0") in present]:
        first = min(padded)
        sentence = f"The subjects {first!r} and {first.lstrip('0')!r} look alike, but are kept apart."
        layout.doubt("alike", sentence, at=at)
    _report_joined(layout, "subject", same)
    return [same.get(subject, subject) for subject in subjects] if same else subjects


def _stored_lookalikes(new: Collection[str], present: Collection[str], stored: Collection[str]) -> dict[str, str]:
    """Pairs each new subject with a stored one who looks alike and is absent from the file."""
    absent = {loose_id(subject): subject for subject in stored if subject not in present} if new else {}
    if not absent:
        return {}
    return {subject: absent[loose_id(subject)] for subject in new if loose_id(subject) in absent}


def settle_blocks(layout: Layout, values: dict[str, list[Any]], stored: Stored) -> None:
    """Gives each block one spelling in `values`, so that 6, 6.0 and 06 are one block.

    A block is named by its stratum and its id, so a slip in either would split it.
    """
    blocks, strata = values.get("block", []), values.get("stratum", [])
    if None in strata and any(strata):
        layout.warn(
            f"Rows with no stratum, where others have one: {strata.count(None):,}.", at=layout.fields["stratum"]
        )
    present = list(filter(None, dict.fromkeys(blocks)))
    if not present:
        return
    settled = {*stored.blocks(), *filter(None, layout.mapping.values.get("block", {}).values())}
    new = [block for block in present if block not in settled]
    if not new:
        return
    by_number: dict[str, str] = {}
    for block in (*sorted(settled), *present):
        if (whole := as_whole(block)).isdecimal():
            by_number.setdefault(whole.lstrip("0"), block if block in settled else whole)
    joined = {block: usual for block in new if (usual := by_number.get(as_whole(block).lstrip("0"), block)) != block}
    _report_joined(layout, "block", joined)
    if joined:
        values["block"] = [joined.get(block, block) for block in blocks]
    seen = {loose_id(block): block for block in settled if not block.isdecimal()}
    for block in new:
        if (
            not block.isdecimal()
            and block not in joined
            and (other := seen.setdefault(loose_id(block), block)) != block
        ):
            layout.doubt(
                "alike",
                f"The blocks {other!r} and {block!r} look alike, but are kept apart.",
                at=layout.fields["block"],
            )
            return


def as_whole(label: str) -> str:
    """Writes a label such as 6.0 or 6E+00 as 6, and leaves any other as it is."""
    if label.isdecimal():
        return label
    return as_value(label) if EXPONENT.fullmatch(label) else without_point_zero(label)


def _report_joined(layout: Layout, name: str, joined: dict[str, str]) -> None:
    if joined:
        spelling, usual = min(joined.items())
        more = f", and {len(joined) - 1:,} more likewise" if len(joined) > 1 else ""
        layout.warn(f"The {name} {spelling!r} was read as {usual!r}{more}.", at=layout.fields[name])
