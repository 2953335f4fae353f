"""A dated record of the checks, with the versions of everything that they ran on."""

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
    """Everything installed that Interlook requires, directly or not."""
    found: dict[str, str] = {}
    waiting = ["interlook"]
    while waiting:
        name = re.sub(r"[-_.]+", "-", waiting.pop().lower())
        try:
            if name not in found:
                found[name] = metadata.version(name)
                needs = [line for line in metadata.requires(name) or () if not re.search(r"\bextra\s*==", line)]
                waiting += [re.split(r"[^\w.-]", line)[0] for line in needs]
        except metadata.PackageNotFoundError:  # needed on another platform only
            continue
    return dict(sorted(found.items()))


def _source_digest() -> str:
    digest, root = hashlib.sha256(), Path(__file__).parents[1]
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        if not name.startswith("_migrations/"):  # only a wheel has them here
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
