# This tells mypy that `interlook._app.library` is `app/library/`, which is the one part of app/ that interlook/ uses.
from app.library import connections, notebook, replaying

__all__ = ["connections", "notebook", "replaying"]
