"""The style sheets and scripts that pages load. They hold no trial's data, so anyone may fetch them."""

from collections.abc import Awaitable, Callable
from importlib.resources import files

from fastapi import APIRouter, Response

router = APIRouter()
ASSETS = {
    "style.css": "text/css",
    "document.css": "text/css",
    "folds.js": "text/javascript",
    "tables.js": "text/javascript",
    "tablesort/tablesort.min.js": "text/javascript",
}


def _serving(content: bytes, media_type: str) -> Callable[[], Awaitable[Response]]:
    async def asset() -> Response:
        return Response(content, media_type=media_type)

    return asset


for name, media_type in ASSETS.items():
    router.get(f"/static/{name}")(_serving(files(__package__).joinpath(f"static/{name}").read_bytes(), media_type))
