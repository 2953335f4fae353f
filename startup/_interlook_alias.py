"""Give Interlook for `import app`, but only to a program that has no `app` of its own.

`interlook.pth` runs this whenever Python starts, so it imports nothing until a program asks for `app`.
"""

import sys

TYPE_CHECKING = False  # Importing `typing` for this name would slow every start of Python.
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from types import ModuleType


class LastResort:
    """An import finder and loader that answers for `app` when every other finder has failed."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> "ModuleSpec | None":
        if name != "app":
            return None
        from importlib.machinery import ModuleSpec

        # Other packages may have added finders after this one, such as that of the user's own editable install.
        for finder in sys.meta_path:
            if finder is not self and hasattr(finder, "find_spec") and (spec := finder.find_spec(name, None)):
                return spec
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]  # `importlib.abc` is slow to import.

    def create_module(self, spec: "ModuleSpec") -> None:
        """Leave it to Python to make a placeholder, which `exec_module` replaces."""

    def exec_module(self, placeholder: "ModuleType") -> None:
        from importlib import import_module

        import_module("interlook._app.compat.importing").install_alias()


def install() -> None:
    """Add the finder once, although Python can run a `.pth` file several times."""
    if not any(isinstance(finder, LastResort) for finder in sys.meta_path):
        sys.meta_path.append(LastResort())
