"""Notice a column that seems to hold a visit or a component, in a file that gives the others and not that one."""

import string
from collections.abc import Sequence

from ..monitoring.design import Design
from .endpoints import FileEndpoint, file_endpoints
from .headers import key
from .layout import Layout


def _stem(header: str) -> str:
    """Returns what `Week 8` and `week24` share."""
    return key(header).rstrip(string.digits)


def _seems_to_hold(header: str, endpoint: FileEndpoint, visits_read: Sequence[str]) -> bool:
    return key(header).startswith(key(endpoint.name)) or _stem(header) in filter(None, map(_stem, visits_read))


def doubt_unread_parts(design: Design, layouts: Sequence[Layout], unread: Sequence[str]) -> None:
    """`layouts` are those of the endpoints that the file gives, and `unread` the headers that none of them took."""
    endpoints = {endpoint.name: endpoint for endpoint in file_endpoints(design)}
    read = {layout.endpoint.name for layout in layouts}
    for whole in endpoints.values():
        names = [name for name in (*whole.settings.kind.part_names, whole.name) if endpoints[name].record_fields]
        if read.isdisjoint(names):
            continue
        visits_read = [name for name in whole.earlier_visits if name in read]
        for lacking in (endpoints[name] for name in names if name not in read):
            if header := next((header for header in unread if _seems_to_hold(header, lacking, visits_read)), None):
                field = lacking.name_of(lacking.record_fields[0])
                sentence = (
                    f"No column was read for {lacking.name}. If it is {header!r}, name that as {field} in the option "
                    "columns."
                )
                layouts[0].doubt(f"no column {lacking.name}", sentence, option="columns")
