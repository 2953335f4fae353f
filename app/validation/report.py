"""Make a dated record of the checks, with the versions of everything that they ran on."""

import hashlib
import platform
import re
import sqlite3
from importlib import metadata
from pathlib import Path

from .. import __version__
from ..core import clock
from ..monitoring.fields import Model
from .checks import Check, run_checks


class Validation(Model):
    passed: bool
    checked_at: str
    versions: dict[str, str]
    checks: list[Check]


def _dependencies() -> dict[str, str]:
    """Give the version of each installed package that Interlook requires, directly or not."""
    versions: dict[str, str] = {}
    waiting = ["interlook"]
    while waiting:
        name = re.sub(r"[-_.]+", "-", waiting.pop().lower())
        try:
            if name not in versions:
                versions[name] = metadata.version(name)
                needs = [line for line in metadata.requires(name) or () if not re.search(r"\bextra\s*==", line)]
                waiting += [re.split(r"[^\w.-]", line)[0] for line in needs]
        except metadata.PackageNotFoundError:  # It is needed only on another platform.
            continue
    return dict(sorted(versions.items()))


def _source_digest() -> str:
    """Hash the Python source of app/, so that a wheel and its checkout give the same digest."""
    digest, root = hashlib.sha256(), Path(__file__).parents[1]
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        if not name.startswith("_migrations/"):  # Only a wheel has the migrations in this folder.
            digest.update(name.encode() + b"\0" + (root / name).read_bytes())
    return digest.hexdigest()


def validate() -> Validation:
    checks = list(run_checks())
    versions = {
        "interlook": __version__,
        "source SHA-256": _source_digest(),
        "Python": f"{platform.python_implementation()} {platform.python_version()}",
        "platform": platform.platform(),
        "SQLite": sqlite3.sqlite_version,
    }
    libraries = {name: version for name, version in _dependencies().items() if name != "interlook"}
    passed = all(check.passed for check in checks)
    return Validation(passed=passed, checked_at=clock.now(), versions=versions | libraries, checks=checks)
