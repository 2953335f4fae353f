"""Import a file into a trial."""

import hashlib
from collections.abc import Sequence
from typing import Any

from pydantic import Field, ValidationError

from ..core.database import row_of
from ..core.errors import Forbidden
from ..core.roles import Action, Actor
from ..core.work import Caller, View, Work
from ..imports.any_file import read_records
from ..imports.endpoints import other_fields
from ..imports.options import BY_FIELD, ImportOptions, Kind, Mapping, parse_mapping
from ..imports.reading import Reading
from ..imports.safety_layout import KINDS as SAFETY_KINDS
from ..imports.stored import Stored
from ..monitoring.design import PRIMARY, Design
from ..monitoring.errors import Conflict, Invalid
from ..monitoring.records import ADVERSE_EVENT, COURSE, OTHER_OUTCOME, OUTCOME, RANDOMIZATION
from ..records.levels import known_levels
from ..records.store import current
from ..records.tables import other_outcomes, outcomes, randomizations
from . import batches
from .ingest import ingest
from .receipts import Receipt, Tally
from .reconciling import Reconciled, Transfer
from .tables import mappings
from .terms import Terms

READER = 2
"""The reader's number, which each file's audit entry records. The first converted no unit of time, and left none."""
NEEDS: dict[Kind, tuple[Action, ...]] = {
    "randomizations": ("randomize",),
    "outcomes": ("send_outcomes",),
    "both": ("randomize", "send_outcomes"),
    "adverse_events": ("send_outcomes",),
    "courses": ("send_outcomes",),
}


class ImportReport(Reconciled, Receipt):
    """The counts at the top are the sums over the kinds of record."""

    randomizations: Tally
    outcomes: Tally
    other_outcomes: Tally
    adverse_events: Tally
    courses: Tally
    reading: Reading
    unread: list[str] = Field([], description="The columns that look important, and were not used.")
    saved_mapping: Kind | None = Field(description="The saved mapping that was used, if one was.")


def kinds_for(actor: Actor) -> list[Kind]:
    return [kind for kind, actions in NEEDS.items() if all(map(actor.may, actions))]


def main_kinds_for(actor: Actor) -> list[Kind]:
    """Lists the kinds that this role's file can be taken for, unless its headers or its sender say otherwise."""
    return [kind for kind in kinds_for(actor) if kind not in SAFETY_KINDS]


def permit(actor: Actor, kind: Kind) -> None:
    if kind not in kinds_for(actor):
        allowed = " or ".join(kinds_for(actor))
        raise Forbidden(f"The role {actor.role} handles only {allowed}. To take just those, set kind to {allowed}.")


def saved_mappings(view: View) -> dict[Kind, Mapping]:
    """Each kind has its own mapping, so that a coordinator can neither read nor change how arms are coded."""
    rows = view.connection.execute(view.select(mappings).order_by(mappings.c.entry))
    return {row.kind: Mapping.model_validate_json(row.body) for row in rows}


def save_mapping(work: Work, kind: Kind, mapping: Mapping) -> None:
    row = row_of(mappings, entry=work.next_entry, kind=kind, body=mapping.model_dump_json(exclude_defaults=True))
    work.audit("mapping.saved", {"kind": kind}, store={mappings: [row]})


def _choose_mapping(view: View, actor: Actor, options: ImportOptions) -> tuple[Kind | None, Mapping]:
    """Returns the kind whose saved mapping applies, if one does, and the mapping to read the file with."""
    if options.mapping is not None:
        return None, parse_mapping(options.mapping)
    saved = saved_mappings(view)
    if options.kind in SAFETY_KINDS:
        return (options.kind, saved[options.kind]) if options.kind in saved else (None, Mapping())
    kinds = [options.kind] if options.kind else main_kinds_for(actor)
    usable = [kind for kind in kinds if kind in saved]
    if len(usable) > 1 and "both" not in usable:
        raise Invalid.at("/query/kind", "This trial has a mapping for each kind of file. Say which this one is.")
    if not usable and "both" not in saved:
        return None, Mapping()
    chosen = usable[-1] if usable else "both"
    return chosen, saved[chosen]


def _set_aside(saved: dict[Kind, Mapping], kind: Kind, given: Mapping, options: ImportOptions) -> list[str]:
    """Warns that a mapping sent with the file took the place of the saved one, which its sender may not expect."""
    usual = saved.get(kind) or (None if kind in SAFETY_KINDS else saved.get("both"))
    dropped = usual.model_dump(exclude_defaults=True).keys() - given.model_dump(exclude_defaults=True) if usual else ()
    if options.save_mapping or not dropped:
        return []
    return [f"This file came with its own mapping, so the saved one's {', '.join(sorted(dropped))} did not apply."]


def mapping_to_show(caller: Caller, options: ImportOptions) -> tuple[Design, Mapping]:
    """Returns the mapping that a file would be read with, less what it says of records that this role may not send."""
    with caller.view() as view:
        design, mapping = view.design, _choose_mapping(view, caller.actor, options)[1]
    if options.mapping is not None:
        return design, mapping
    visible = {"subject", "center"}
    if caller.actor.may("randomize"):
        visible.update(RANDOMIZATION.columns, mapping.covariates)
        visible.update(design.adjustment.record_covariates, design.described_covariates)
    if caller.actor.may("send_outcomes"):
        visible.update(OUTCOME.columns, ADVERSE_EVENT.columns, COURSE.columns, other_fields(design))
    shown = {
        option: {field: given for field, given in getattr(mapping, option).items() if field in visible}
        for option in BY_FIELD
    }
    return design, mapping.model_copy(update=shown)


def _stored(caller: Caller, view: View) -> Stored:
    def fetch(*names: str) -> Sequence[Any]:
        with caller.view() as later:
            return later.connection.execute(
                current(later, randomizations).with_only_columns(*randomizations.c[names])
            ).all()

    def measures(endpoint: str) -> Sequence[float]:
        table = outcomes if endpoint == PRIMARY else other_outcomes
        with caller.view() as later:
            query = current(later, table).with_only_columns(table.c.value).where(table.c.value.is_not(None))
            if table is other_outcomes:
                query = query.where(table.c.endpoint == endpoint)
            return later.connection.scalars(query).all()

    def times_as_written() -> bool:
        with caller.view() as later:
            early = outcomes.c.entry.in_(batches.files_read_before(later, READER))
            query = current(later, outcomes).where(early, outcomes.c.time.is_not(None))
            return later.connection.execute(query.limit(1)).first() is not None

    subjects = set(view.connection.scalars(current(view, randomizations).with_only_columns(randomizations.c.subject)))
    return Stored(
        subjects,
        known_levels(view),
        blocks=lambda: {row.block for row in fetch("block")},
        dates=lambda: {row.subject: row.randomized_on for row in fetch("subject", "randomized_on")},
        covariates=lambda: {row.covariates for row in fetch("covariates")},
        measures=measures,
        times_as_written=times_as_written,
    )


def import_file(
    caller: Caller, content: bytes, options: ImportOptions, *, only_permitted: bool = False
) -> ImportReport:
    """The file is read before the trial is locked, so a large one holds up other writers only to be stored.

    With `only_permitted`, a role that sends only one of randomizations and outcomes takes that from a file of both.
    """
    if options.kind:
        permit(caller.actor, options.kind)
    with caller.view() as view:
        saved, mapping = _choose_mapping(view, caller.actor, options)
        stored, on_file = _stored(caller, view), saved_mappings(view)

    def mapping_for(kind: Kind) -> Mapping:
        nonlocal saved
        saved = kind if kind in on_file else None
        return on_file.get(kind, Mapping())

    main_kinds = main_kinds_for(caller.actor)
    takes_one_kind = (only_permitted or saved == "both") and "both" not in main_kinds
    file = read_records(
        content,
        view.design,
        mapping,
        options,
        stored=stored,
        permit=lambda kind: permit(caller.actor, kind),
        mapping_for=mapping_for if options.mapping is None else None,
        usual_kind=main_kinds[0] if takes_one_kind else None,
    )
    passed_over = on_file if options.mapping is not None else {}
    del stored  # This frees a large trial's set of subjects before the records are stored.
    try:
        reason = options.reason or ImportOptions(reason=file.reason).reason
    except ValidationError as error:
        raise Invalid.of(error, "The file's reason") from None
    source = {"format": file.reading.format, "sha256": hashlib.sha256(content).hexdigest(), "reader": READER}
    with caller.work() as work, file.locating():
        if work.design_version != view.design_version:
            raise Conflict("The design was amended while the file was being read. Send it again.")
        if options.save_mapping and options.mapping is not None and not options.dry_run:
            save_mapping(work, file.reading.kind, mapping)
        ingested = ingest(
            work,
            file.batch,
            reason=reason,
            source=source,
            terms=Terms(options.dry_run, options.max_looks),
            transfer=Transfer([file], options),
        )
    warnings = _set_aside(passed_over, file.reading.kind, mapping, options) + file.reading.warnings
    kinds = (RANDOMIZATION, OUTCOME, OTHER_OUTCOME, ADVERSE_EVENT, COURSE)
    return ImportReport(
        **dict(ingested.receipt) | {"warnings": warnings + ingested.receipt.warnings},
        **{kind.name: Tally.of(ingested.changes[kind]) for kind in kinds},
        **dict(ingested.reconciled or {}),
        reading=file.reading,
        unread=file.reading.unread,
        saved_mapping=saved,
    )
