"""The routes that import a file, and that keep the mappings with which files are read."""

from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request
from pydantic import ValidationError
from starlette.datastructures import UploadFile

from ..access.guard import FileSender
from ..core.errors import NotFound
from ..imports.options import ImportOptions, Kind, Mapping
from ..monitoring.errors import Invalid
from . import files

router = APIRouter(prefix="/v1/trials/{trial_id}", tags=["imports"])

FILE = {"type": "string", "format": "binary"}
FORM = {"type": "object", "required": ["file"], "properties": {"file": FILE, "mapping": {"type": "string"}}}
BODY: dict[str, Any] = {
    "required": True,
    "content": {"multipart/form-data": {"schema": FORM}, "application/octet-stream": {"schema": FILE}},
}


async def _upload(request: Request, options: Annotated[ImportOptions, Query()]) -> tuple[bytes, ImportOptions]:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return await request.body(), options
    async with request.form(max_files=3, max_fields=20) as form:
        parts = {name: await part.read() if isinstance(part, UploadFile) else part for name, part in form.items()}
    content = parts.pop("file", None)
    if not isinstance(content, bytes):
        raise Invalid.at("/file", "Send the file as the form's part named file.")
    try:
        return content, ImportOptions.model_validate(dict(options) | parts)
    except ValidationError as error:
        raise Invalid.of(error, "The form") from None


@router.post("/imports", openapi_extra={"requestBody": BODY})
def import_file(
    caller: FileSender, upload: Annotated[tuple[bytes, ImportOptions], Depends(_upload)]
) -> files.ImportReport:
    """CSV, Excel, SAS, Stata, SPSS, Parquet or JSON, alone or in a zip or gzip, as the body or as a form's part `file`.

    The options go in the query, or in the form's other parts. The file is stored whole or not at all.
    """
    return files.import_file(caller, *upload)


@router.put("/mappings/{kind}")
def save_mapping(caller: FileSender, kind: Kind, mapping: Mapping) -> Mapping:
    """Later imports of this kind use it, unless they bring their own."""
    files.permit(caller.actor, kind)
    with caller.work() as work:
        files.save_mapping(work, kind, mapping)
    return mapping


@router.get("/mappings/{kind}")
def read_mapping(caller: FileSender, kind: Kind) -> Mapping:
    files.permit(caller.actor, kind)
    with caller.closed_read("mapping", kind=kind) as work:
        saved = files.saved_mappings(work)
        if kind not in saved:
            raise NotFound(f"No mapping is saved for {kind}.")
        return saved[kind]
