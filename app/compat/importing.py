"""Make `app` an alias of `interlook._app`, and give its modules the names that `released.py` lists.

Both names give the very same module objects, so there is only ever one copy of a class or of a module's state.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from .released import MEMBERS, MODULES, NAMES

ALIAS, REAL_NAME = "app", "interlook._app"


def install_alias() -> None:
    """This is called when a program imports `app` and has none of its own."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        # It goes first, or Python's usual finder would load a second copy of each file under the alias.
        sys.meta_path.insert(0, _Finder())
        for name, module in list(sys.modules.items()):
            if name.startswith(f"{REAL_NAME}."):
                _restore_names(module)
    _register(ALIAS, sys.modules[REAL_NAME])


def resolve(target: str) -> Any:
    """Import what `released.py` writes as `module` or `module:name`."""
    path, _, name = target.partition(":")
    module = import_module(f"{REAL_NAME}.{path}")
    return getattr(module, name) if name else module


def _register(alias: str, module: ModuleType) -> None:
    """Enter a module in `sys.modules` under an alias, together with its submodules that are already loaded.

    Python binds each newly imported submodule in its package. If these were imported anew under the alias, that would
    overwrite a function which the package exports under its submodule's name.
    """
    sys.modules[alias] = module
    for name, submodule in list(sys.modules.items()):
        if name.startswith(f"{module.__name__}."):
            sys.modules.setdefault(alias + name.removeprefix(module.__name__), submodule)


class _Finder:
    """Finds every module under `app`, and under the real name too.

    The real name matters because Python answers `from app.stats import blocks` by importing
    `interlook._app.stats.blocks`.
    """

    def find_spec(self, name: str, folders: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        if name.startswith(f"{REAL_NAME}."):
            return self._find_by_real_name(name, folders)
        if name.startswith(f"{ALIAS}.") and sys.modules.get(ALIAS) is sys.modules.get(REAL_NAME):
            return self._find_by_alias(name)
        return None

    def _find_by_real_name(self, name: str, folders: Sequence[str] | None) -> ModuleSpec | None:
        path = name.removeprefix(f"{REAL_NAME}.")
        if path in MODULES:
            return _alias_spec(name, MODULES[path])
        spec = PathFinder.find_spec(name, folders)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _RestoringLoader(name, spec.loader.path)
        return spec

    def _find_by_alias(self, name: str) -> ModuleSpec | None:
        path = name.removeprefix(f"{ALIAS}.")
        if path == "__main__":  # `python -m app` runs that file as a script, and so needs the usual loader.
            return None
        return _alias_spec(name, MODULES.get(path, path))


def _alias_spec(alias: str, path: str) -> ModuleSpec | None:
    """Describe the module at `path` under another name, if there is such a module."""
    real_spec = find_spec(f"{REAL_NAME}.{path}")
    if real_spec is None:
        return None
    # The loader does not inherit from `importlib.abc.Loader`, whose import would slow `python -m app --help`.
    spec = ModuleSpec(alias, _AliasLoader(path), origin=real_spec.origin)  # type: ignore[arg-type]
    spec.submodule_search_locations = real_spec.submodule_search_locations
    return spec


class _AliasLoader:
    """Loads an alias by importing the real module."""

    def __init__(self, path: str) -> None:
        self.path = path

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make a placeholder, which `exec_module` replaces."""

    def exec_module(self, placeholder: ModuleType) -> None:
        _register(placeholder.__name__, resolve(self.path))


class _RestoringLoader(SourceFileLoader):
    """Loads a real module as usual, and then gives it its released names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _restore_names(module)


def _restore_names(module: ModuleType) -> None:
    """Add a module's released names and submodules, and its classes' released members, without importing them."""
    path = module.__name__.removeprefix(f"{REAL_NAME}.")
    names, submodules = NAMES.get(path, {}), _moved_submodules(path)
    if names or submodules:
        _add_lazy_attributes(module, submodules | names)
    if names:  # `from module import *` takes its names from `__all__`.
        public = [name for name in vars(module) if not name.startswith("_")]
        vars(module)["__all__"] = [*vars(module).get("__all__", public), *names]
    for owner, members in MEMBERS.items():
        owner_path, _, class_name = owner.partition(":")
        if owner_path == path and (cls := vars(module).get(class_name)):
            for name, target in members.items():
                if name not in vars(cls):
                    setattr(cls, name, _LazyMember(cls, name, target))


def _moved_submodules(package: str) -> dict[str, str]:
    """Give the name and the target of each module that a release had in this package and that has since moved."""
    submodules = {}
    for released_path, target in MODULES.items():
        parent, _, name = released_path.rpartition(".")
        if MODULES.get(parent, parent) == package:
            submodules[name] = target
    return submodules


def _add_lazy_attributes(module: ModuleType, targets: dict[str, str]) -> None:
    """Python calls a module's `__getattr__` for any name that the module does not define."""
    earlier_getattr = vars(module).get("__getattr__")

    def released_attribute(name: str) -> Any:
        if name in targets:
            return resolve(targets[name])
        if earlier_getattr:
            return earlier_getattr(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = released_attribute


class _LazyMember:
    """Stands in a class for a released member, and puts the member in its own place when it is first used."""

    def __init__(self, cls: type, name: str, target: str) -> None:
        self.cls, self.name, self.target = cls, name, target

    def __get__(self, instance: object, cls: type) -> Any:
        setattr(self.cls, self.name, resolve(self.target))
        return getattr(cls if instance is None else instance, self.name)

    def __set__(self, instance: object, value: object) -> None:
        setattr(self.cls, self.name, resolve(self.target))
        setattr(instance, self.name, value)
