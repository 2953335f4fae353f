"""Choose the mapping that a file is read with: one that was sent with it, or one that is saved with the trial.

A source is the name under which a file comes again and again, such as `adtte`. A mapping is saved for a kind of
record from one source, or else for that kind in general.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple, get_args

from ..monitoring.errors import Invalid, Refusal
from .formats import open_table
from .headers import key, recogniser
from .options import BY_FIELD, ImportOptions, Kind, Mapping, SafetyKind, parse_mapping, parse_mappings
from .safety_layout import KINDS as SAFETY_KINDS
from .safety_layout import columns_of
from .sent_files import SentFile
from .set_flags import is_about_sets
from .sheet import matching, read_columns

MAIN_KINDS: tuple[Kind, ...] = ("randomizations", "outcomes", "both")
WHOLE_FILE = ("confirmed", "missing_codes", "filter", "encoding", "delimiter", "sheet", "date_order", "date_system")
"""The options of a mapping that hold for every kind of record in a file."""
COMMON_FIELDS = ("subject", "center")


class Saved(NamedTuple):
    kind: Kind
    source: str | None
    mapping: Mapping


class Choice(NamedTuple):
    mapping: Mapping
    saved: Saved | None = None
    """The saved mapping that it is, if it is one."""


@dataclass(frozen=True)
class FileMappings:
    """The mappings that could apply to one file."""

    source: str | None
    given: Mapping | None
    saved: dict[Kind, Saved]
    """For each kind, the saved mapping that suits this file best."""
    unfit: dict[Kind, Saved]
    """For each kind that has none, the latest that names columns or values which the file lacks."""

    def for_kind(self, kind: Kind | None, permitted: Collection[Kind]) -> Choice:
        """Chooses for this kind. With no kind, it chooses for the randomizations and outcomes that a role may send."""
        if self.given is not None:
            return Choice(self.given)
        kinds = [kind] if kind else [main for main in MAIN_KINDS if main in permitted]
        usable = [self.saved[name] for name in kinds if name in self.saved]
        usable = [saved for saved in usable if self.source and saved.source == self.source] or usable
        if len(usable) > 1 and usable[-1].kind != "both":
            raise Invalid.at("/query/kind", "This trial has a mapping for each kind of file. Say which this one is.")
        if not usable and kind not in SAFETY_KINDS and "both" in self.saved:
            usable = [self.saved["both"]]
        return Choice(usable[-1].mapping, usable[-1]) if usable else Choice(Mapping())

    def warnings(self, kind: Kind, used: Saved | None, *, saving: bool) -> list[str]:
        """Tells the sender where the file was not read with the mapping that they may expect."""
        kinds: list[Kind] = [kind] if kind in SAFETY_KINDS else [kind, "both"]
        if self.given is not None:
            usual = next((self.saved[name].mapping for name in kinds if name in self.saved), Mapping())
            dropped = _options_in(usual) - _options_in(self.given)
            if saving or not dropped:
                return []
            names = ", ".join(sorted(dropped))
            return [f"This file came with its own mapping, so the saved one's {names} did not apply."]
        if used and self.source and used.source not in (None, self.source):
            return [f"No mapping is saved for the source {self.source!r}, so that of {used.source!r} was used."]
        if not used and (unfit := next((self.unfit[name] for name in kinds if name in self.unfit), None)):
            whose = repr(unfit.source) if unfit.source else unfit.kind
            return [f"The mapping that is saved for {whose} does not fit this file, and was not used."]
        return []


def mappings_for(file: SentFile, options: ImportOptions, saved: Sequence[Saved], *, alone: bool) -> FileMappings:
    """Finds a file's mappings among those `saved`, which are in the order of saving.

    The mapping of the file's own source comes first. Failing that, a file in a transfer takes its kind's general
    mapping, if that fits it. A file that comes `alone` may be a renamed export, so it takes the latest of its kind:
    the general one in any case, and another source's if that fits it.
    """
    source = options.source or file.source
    given = parse_mappings(options.mappings).get(source or "")
    if given is None and options.mapping is not None:
        given = parse_mapping(options.mapping)
    suited: dict[Kind, Saved] = {entry.kind: entry for entry in saved if source and entry.source == source}
    settled = {*suited, *(MAIN_KINDS if suited.keys() & MAIN_KINDS else ())}
    unfit: dict[Kind, Saved] = {}
    for entry in reversed(saved):
        if entry.kind in settled or (entry.source and (options.source or not alone)):
            continue
        if (alone and not entry.source) or _fits(entry.mapping, file.content):
            suited[entry.kind] = entry
            settled.add(entry.kind)
        else:
            unfit.setdefault(entry.kind, entry)
    return FileMappings(source, given, suited, unfit)


def _fits(mapping: Mapping, content: bytes) -> bool:
    """Whether the file has every column that the mapping names, and each value that its filter keeps rows by."""
    try:
        table = open_table(content, mapping, recogniser(mapping))
        places = {key(header): at for at, header in enumerate(table.header)}
        named = [*filter(None, mapping.columns.values()), *mapping.filter, *mapping.complete_when]
        if not all(key(header) in places for header in named):
            return False
        if not (filters := {places[key(header)]: values for header, values in mapping.filter.items()}):
            return True
        sheet = read_columns(table, filters, next(iter(filters)))
        return all(any(matching(sheet, at, values)) for at, values in filters.items())
    except Refusal:
        return False


def _options_in(mapping: Mapping) -> set[str]:
    return set(mapping.model_dump(exclude_defaults=True))


def _fields_of(mapping: Mapping, kind: SafetyKind) -> set[str]:
    """The fields of adverse events or of courses. Those of analysis sets are known by their names."""
    named = (field for option in BY_FIELD for field in getattr(mapping, option))
    return {*columns_of(kind), *(filter(is_about_sets, named) if kind == "courses" else ())}


def share_for_safety(mapping: Mapping, kind: SafetyKind) -> Mapping:
    """Returns what the mapping of a file with several kinds of record says of its adverse events or its courses."""
    fields = {*COMMON_FIELDS, *_fields_of(mapping, kind)}
    by_field = {
        option: {field: given for field, given in getattr(mapping, option).items() if field in fields}
        for option in BY_FIELD
        if option != "events"
    }
    return Mapping(**by_field, **{option: getattr(mapping, option) for option in WHOLE_FILE})


def share_for_main(mapping: Mapping, kinds: Collection[Kind]) -> Mapping:
    """Returns the mapping of a file that has these kinds, without what it says of adverse events or courses."""
    others = {field for kind in get_args(SafetyKind) if kind in kinds for field in _fields_of(mapping, kind)}
    others -= {*COMMON_FIELDS, *mapping.covariates}
    return mapping.model_copy(
        update={
            option: {field: given for field, given in getattr(mapping, option).items() if field not in others}
            for option in BY_FIELD
        }
    )
