"""Files that a route hands over."""

from typing import Any

from starlette.responses import Response


def download(content: bytes | str, media_type: str, name: str) -> Response:
    """`name` must be built from a trial id and fixed words, which need no quoting."""
    return Response(content, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{name}"'})


def documented(media_type: str) -> dict[str, Any]:
    """Route options that describe such a file in OpenAPI."""
    schema = {"type": "string"} if media_type.startswith("text/") else {"type": "string", "format": "binary"}
    return {"response_class": Response, "responses": {200: {"content": {media_type: {"schema": schema}}}}}
