"""What releases 0.1 and 0.2 gave to programs is still there: Python names, routes, commands and settings.

`released_names.json` describes each public name of `app.stats` and `app.monitoring`, by module:

- `"root": "(f,low=,*,tolerance=)"` is a function. A parameter that ends in `=` had a default.
- `"Walk": "class(sides) steps advance(self,bound)"` is a class: its constructor, and then its members.
  `fields(...)` in place of `class(...)` means that each parameter is an attribute too.
- `"see app.stats.blocks"` means that the name, or the whole module, is described there.
- The names under the key `""` are constants and type aliases.
"""

import inspect
import json
import pickle
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import click
import pytest
from app.monitoring.ledger import Ledger

import interlook
from app.cli import main
from app.compat import released
from app.compat.importing import resolve
from app.monitoring.design import Design
from app.monitoring.errors import Conflict
from app.settings import Settings
from tests.support.data import ROOT, design

NAMES = json.loads(Path(__file__).with_name("released_names.json").read_text())
API = json.loads(Path(__file__).with_name("released_api.json").read_text())


def descriptions_in(module):
    """Give the description of each of a module's released names, with every `see` followed."""
    if isinstance(NAMES[module], str):
        return descriptions_in(NAMES[module].removeprefix("see "))
    descriptions = dict.fromkeys(NAMES[module].get("", "").split(), "")
    for name, description in NAMES[module].items():
        if name and description.startswith("see "):
            descriptions[name] = NAMES[description.removeprefix("see ")][name]
        elif name:
            descriptions[name] = description
    return descriptions


def call_fault(function, parameters):
    """Say why a call that suited the released `parameters` would fail now, or give None if none would."""
    written = [parameter for parameter in parameters.split(",") if parameter]
    named = [parameter.rstrip("=") for parameter in written if not parameter.startswith("*")]
    required = [name for name in named if name in written]
    positional = [parameter.rstrip("=") for parameter in parameters.partition("*")[0].split(",") if parameter]
    signature = inspect.signature(function)
    declared = list(signature.parameters)
    kinds = {parameter.kind for parameter in signature.parameters.values()}
    if declared[: len(positional)] != positional or not set(named) <= set(declared):
        return f"took ({parameters}), and now takes ({','.join(declared)})"
    for pattern, kind in ((r"(^|,)\*\w", inspect.Parameter.VAR_POSITIONAL), (r"\*\*", inspect.Parameter.VAR_KEYWORD)):
        if re.search(pattern, parameters) and kind not in kinds:
            return f"no longer takes {kind.description} arguments"
    try:
        signature.bind(**dict.fromkeys(required))
        signature.bind(**dict.fromkeys(named))
        signature.bind(*positional, **{name: None for name in named if name not in positional})
    except TypeError as error:
        return str(error)
    return None


def has_member(cls, name):
    """An instance's attributes are not in its class, so look for their annotations and assignments too."""
    if hasattr(cls, name):
        return True
    bases = [base for base in cls.__mro__ if base.__module__.startswith("interlook.")]
    if any(name in inspect.get_annotations(base) for base in bases):
        return True
    return any(re.search(rf"\bself\.{name}\b", inspect.getsource(base)) for base in bases)


def faults_of(value, description):
    """Yield each way in which a function or a class falls short of its released description."""
    if not description:
        return
    (kind, _, parameters), *members = (part.rstrip(")").partition("(") for part in description.split())
    if "(" in description.split()[0] and (fault := call_fault(value, parameters)):
        yield fault
    if kind == "fields":
        members += [(name, "", "") for name in re.findall(r"\w+", parameters)]
    for name, is_method, parameters in members:
        if not has_member(value, name):
            yield f".{name} is gone"
        elif is_method and hasattr(value, name) and (fault := call_fault(getattr(value, name), parameters)):
            yield f".{name}: {fault}"


@pytest.mark.parametrize("path", NAMES)
def test_a_released_name_is_still_there_and_takes_the_same_calls(path):
    module, faults = import_module(path), []
    for name, description in descriptions_in(path).items():
        if hasattr(module, name):
            faults += [f"{name}: {fault}" for fault in faults_of(getattr(module, name), description)]
        else:
            faults.append(f"{name} is gone")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("function", "suits"),
    [
        (lambda a, b=1, c=2, *, d=3, e=4: None, True),
        (lambda a, b, *, d=3: None, False),
        (lambda b, a=1, *, d=3: None, False),
        (lambda a, *, b=1, d=3: None, False),
        (lambda a, b=1: None, False),
        (lambda a, b=1, *, d=3, e: None, False),
    ],
)
def test_a_changed_signature_is_noticed(function, suits):
    assert (call_fault(function, "a,b=,*,d=") is None) == suits


def test_the_compatibility_lists_lead_somewhere_and_hide_nothing():
    for path, target in released.MODULES.items():
        file = ROOT / "app" / path.replace(".", "/")
        assert not (file.with_suffix(".py").exists() or (file / "__init__.py").exists()), path
        assert import_module(f"app.{path}") is resolve(target)
    for path, names in released.NAMES.items():
        assert path not in released.MODULES
        for name, target in names.items():
            assert getattr(resolve(path), name) is resolve(target), (path, name)
    for owner, members in released.MEMBERS.items():
        module, _, class_name = owner.partition(":")
        assert class_name in vars(resolve(module)), owner
        assert [name for name in members if not hasattr(resolve(owner), name)] == []


def test_a_released_path_gives_the_same_module_in_a_fresh_program():
    program = (
        "from app.monitoring import cohort; import app.monitoring.look.cohort as home, app.monitoring;"
        "assert cohort is home and app.monitoring.ledger.Ledger is home.Ledger"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=False).returncode == 0


def test_a_ledger_is_plain_data_that_can_be_copied_compared_and_assigned():
    first = Ledger(Design(**design()))
    record = {"subject": "1", "center": "C", "block": "1", "arm": "A"}
    first.add_randomizations([record], entry=1, reason=None)
    assigned = Ledger(first.design)
    assigned.randomizations, assigned.randomized = dict(first.randomizations), 1
    for twin in (pickle.loads(pickle.dumps(first)), assigned):
        assert twin == first
        (row,), _ = twin.add_randomizations([record | {"subject": "2"}], entry=2, reason=None)
        assert (row.arrival, len(twin.randomizations), first.randomized) == (1, 2, 1)
        with pytest.raises(Conflict):
            twin.add_randomizations([record | {"arm": "B"}], entry=3, reason=None)


def test_the_released_routes_parameters_schemas_and_fields_keep_their_names(lite):
    now = lite.client.get("/openapi.json").json()
    for route, names in API["routes"].items():
        method, path = route.split()
        parameters = now["paths"][path][method].get("parameters", [])
        assert set(names.split()) <= {parameter["name"] for parameter in parameters}, route
    for schema, names in API["schemas"].items():
        assert set(names.split()) <= set(now["components"]["schemas"][schema].get("properties", {})), schema


@pytest.mark.parametrize("words", API["commands"])
def test_a_released_command_keeps_its_flags(words):
    command = main
    for word in words.split()[1:]:
        command = command.get_command(click.Context(command), word)
    flags = {flag for parameter in command.params for flag in parameter.opts + parameter.secondary_opts}
    assert set(API["commands"][words].split()) <= flags


def test_the_released_settings_and_the_python_packages_names_remain():
    assert set(API["settings"].split()) <= {f"INTERLOOK_{name.upper()}" for name in Settings.model_fields}
    assert set(API["interlook.__all__"].split()) <= set(interlook.__all__)
