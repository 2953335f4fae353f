"""The mappings that are saved with a trial."""

from ..core.database import row_of
from ..core.work import View, Work
from ..imports.options import Mapping
from ..imports.saved import Saved
from .tables import mappings


def saved_mappings(view: View) -> list[Saved]:
    """Lists the latest mapping of each kind and source, in the order of saving.

    Each kind has its own, so that a coordinator can neither read nor change how arms are coded.
    """
    rows = view.connection.execute(view.select(mappings).order_by(mappings.c.entry))
    latest = sorted({(row.kind, row.source): row for row in rows}.values(), key=lambda row: row.entry)
    return [Saved(row.kind, row.source, Mapping.model_validate_json(row.body)) for row in latest]


def save_mapping(work: Work, saved: Saved) -> None:
    body = saved.mapping.model_dump_json(exclude_defaults=True)
    row = row_of(mappings, entry=work.next_entry, kind=saved.kind, body=body, source=saved.source)
    detail = {"kind": saved.kind, "source": saved.source} if saved.source else {"kind": saved.kind}
    work.audit("mapping.saved", detail, store={mappings: [row]})
