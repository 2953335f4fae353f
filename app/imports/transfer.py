"""Read the files that were sent together into one batch. A file that comes alone is a transfer of one."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, get_args

from ..monitoring.design import Design
from ..monitoring.errors import Fault, Invalid, Refusal
from ..monitoring.records import ADVERSE_EVENT, COURSE, RANDOMIZATION
from ..monitoring.records.kind import some_of
from ..monitoring.records.ledger import KINDS
from .any_file import read_records
from .contents import Contents, Take, contents_of, takes_of
from .findings import UNREAD, doubt_name, naming
from .merging import Merged
from .options import ImportOptions, Kind, Mapping, SafetyKind, parse_dictionary, parse_mappings
from .reading import ReadFile, Reading
from .saved import MAIN_KINDS, Choice, FileMappings, Saved, mappings_for
from .sent_files import PassedOver, SentFile, sort_out
from .stored import Stored

ORDER: tuple[Kind, ...] = ("randomizations", "both", "outcomes", "courses", "adverse_events")
"""The order of reading, in which every file knows the subjects that the transfer randomizes."""


@dataclass(frozen=True)
class Sender:
    """What the sender's role may send, and the trial's saved mappings in the order of saving."""

    kinds: Collection[Kind] = get_args(Kind)
    permit: Callable[[Kind], None] = lambda _: None
    """This refuses a kind that is not among `kinds`."""
    saved: Sequence[Saved] = ()


class _Step(NamedTuple):
    file: SentFile
    mappings: FileMappings
    take: Take | None
    """This is None if the file is read for one kind, which its columns are to show."""


class Read(NamedTuple):
    """One kind of record that was read from one file."""

    name: str
    source: str | None
    file: ReadFile
    choice: Choice
    has_given_mapping: bool
    warnings: list[str]


class Transfer:
    """`batch` has the merged records of each kind, `reads` has each file's part, and `reading` sums them up.

    A file that comes alone gives one kind of record, unless the options ask for `everything`.
    """

    def __init__(
        self,
        uploads: Sequence[SentFile],
        design: Design,
        options: ImportOptions,
        stored: Stored,
        sender: Sender,
        *,
        await_unreached: bool = False,
    ) -> None:
        self._design, self.options, self._sender, self._await_unreached = design, options, sender, await_unreached
        self.sha256 = _digest(uploads)
        files, self.passed_over = sort_out(uploads, everything=options.everything)
        self._several, self._notes = len(files) > 1, list[str]()
        steps = self._plan(files, stored, everything=options.everything or self._several or len(uploads) > 1)
        self.reads: list[Read] = []
        without_arm = set[str]()
        for step in steps:
            with naming(self._shown(step.file.name)):
                self.reads.append(self._read(step, stored))
            file = self.reads[-1].file
            if RANDOMIZATION in file.batch and step is not steps[-1]:
                stored = stored.with_file(design, file.batch[RANDOMIZATION])
                without_arm.update(file.unrandomized)
                stored = replace(stored, unrandomized=without_arm)
        self._merged = self._merge({subject for subject in without_arm if subject not in stored.subjects})
        self.batch: dict[Any, Sequence[Any]] = {kind: merged.records for kind, merged in self._merged.items()}
        self.reason = next((read.file.reason for read in self.reads if read.file.reason), None)
        self.reading = self._summary()

    def _shown(self, name: str) -> str | None:
        """A file is named in faults and warnings only if there are several."""
        return name if self._several else None

    def _about(self, name: str, sentence: str) -> str:
        return f"{name}: {sentence}" if self._several else sentence

    def _plan(self, files: list[SentFile], stored: Stored, *, everything: bool) -> list[_Step]:
        options, sender = self.options, self._sender
        self._check_sources(files)
        mappings = {file.name: mappings_for(file, options, sender.saved, alone=not self._several) for file in files}
        if len(files) == 1 and (options.kind or not everything):
            return [_Step(files[0], mappings[files[0].name], None)]

        contents: dict[str, Contents] = {}
        for file in files:
            with naming(self._shown(file.name)):
                contents[file.name] = contents_of(
                    file, self._design, mappings[file.name], parse_dictionary(options.dictionary)
                )
        has_arms_elsewhere = bool(stored.subjects) or any("randomizations" in held.kinds for held in contents.values())
        steps = []
        for file in files:
            held = contents[file.name]
            if not self._several and not (len(held.kinds) > 1 and set(held.kinds) & set(sender.kinds)):
                return [_Step(file, mappings[file.name], None)]
            if options.kind and held.kinds:
                held.kinds = [options.kind]
            elif held.only_repeats_arms and has_arms_elsewhere and self._several:
                held.kinds[0] = "outcomes"
                self._notes.append(f"{file.name}: Its outcomes were taken, and its column of arms was not read.")
            takes, forbidden = takes_of(held.kinds, mappings[file.name], sender.kinds)
            steps += [_Step(file, mappings[file.name], take) for take in takes]
            names = " and ".join(kind.replace("_", " ") for kind in forbidden)
            if not takes:
                why = held.why_none or f"It holds {names}, which your role does not send."
                self.passed_over.append(PassedOver(name=file.name, why=why))
            elif forbidden:
                self._notes.append(
                    self._about(file.name, f"Its {names} were passed over: your role does not send them.")
                )
        if not steps:
            faults = [Fault("/file", file.why, {"file": file.name}) for file in self.passed_over]
            raise Invalid("No file of this transfer has records that can be taken.", faults)
        return sorted(steps, key=lambda step: ORDER.index(step.take.kind) if step.take else 0)

    def _check_sources(self, files: list[SentFile]) -> None:
        if self._several and self.options.source:
            raise Invalid.at("/query/source", "With several files, each one's name gives its source. Leave this out.")
        sources = dict.fromkeys(filter(None, (self.options.source or file.source for file in files)))
        if unknown := [source for source in parse_mappings(self.options.mappings) if source not in sources]:
            detail = f"No file has the source {some_of(unknown)}. Their sources are {some_of(sources, 30) or 'none'}."
            raise Invalid.at("/query/mappings", detail)

    def _read(self, step: _Step, stored: Stored) -> Read:
        mappings, options, sender = step.mappings, self.options, self._sender
        kind = step.take.kind if step.take else options.kind
        choice = step.take.choice if step.take else mappings.for_kind(kind, sender.kinds)

        def mapping_for(safety_kind: SafetyKind) -> Mapping:
            nonlocal choice
            choice = mappings.for_kind(safety_kind, sender.kinds)
            return choice.mapping

        # A role that sends only one of randomizations and outcomes takes that from a file of both, if it is asked to.
        main_kinds = [main for main in MAIN_KINDS if main in sender.kinds]
        is_asked = options.everything or (choice.saved is not None and choice.saved.kind == "both")
        file = read_records(
            step.file.content,
            self._design,
            choice.mapping,
            options.model_copy(update={"kind": kind}),
            stored=stored,
            permit=sender.permit,
            mapping_for=mapping_for,
            usual_kind=main_kinds[0] if is_asked and len(main_kinds) == 1 else None,
            await_unreached=self._await_unreached,
        )
        changes: dict[str, Any] = {"packing": step.file.packing or file.reading.packing}
        if step.take:
            changes["also_holds"] = []
        file.reading = file.reading.model_copy(update=changes)
        warnings = mappings.warnings(file.reading.kind, choice.saved, saving=options.save_mapping)
        return Read(step.file.name, mappings.source, file, choice, mappings.given is not None, warnings)

    def _merge(self, without_arm: Collection[str]) -> dict[Any, Merged]:
        """A subject whom the transfer lists with no arm, such as a screen failure, has no course or events to store."""
        merged = {}
        for kind in KINDS:
            if files := [(self._shown(read.name), read.file) for read in self.reads if kind in read.file.batch]:
                merged[kind] = Merged(kind, files, without_arm if kind in (COURSE, ADVERSE_EVENT) else ())
                if count := len(merged[kind].left_out):
                    self._notes.append(f"Subjects with no arm, whose {kind.plural} were passed over: {count:,}.")
        return merged

    def _summary(self) -> Reading:
        """Sums up the readings. With several files, each warning and each unread column names its file."""
        readings, first = [read.file.reading for read in self.reads], self.reads[0].file.reading
        differences = [doubt for merged in self._merged.values() for doubt in merged.doubts()]

        def sentences(of: Callable[[Read], list[str]]) -> list[str]:
            return list(dict.fromkeys(self._about(read.name, text) for read in self.reads for text in of(read)))

        warnings = sentences(
            lambda read: [text for text in read.warnings + read.file.reading.warnings if text not in self._moot(read)]
        )
        questions = {
            name: self._about(read.name, text)
            for read in self.reads
            for name, text in read.file.reading.questions.items()
            if text not in self._moot(read)
        }
        summary: dict[str, Any] = {
            "warnings": self._on_passed_over() + self._notes + warnings + differences,
            "doubts": sentences(lambda read: read.file.reading.doubts) + differences,
            "questions": questions,
        }
        if len(readings) > 1:
            by_file = {read.name: read.file.reading for read in self.reads}.values()
            summary |= {
                "format": ", ".join(sorted({reading.format for reading in readings})),
                "rows": sum(reading.rows for reading in by_file),
                "filtered_out": sum(reading.filtered_out for reading in by_file),
                "awaited": sum(reading.awaited for reading in readings),
                "endpoints": list(dict.fromkeys(name for reading in readings for name in reading.endpoints)),
                "unread": sentences(lambda read: self._left_by_all(read, read.file.reading.unread)),
                "ignored_columns": sentences(lambda read: self._left_by_all(read, read.file.reading.ignored_columns)),
                "columns": [column for reading in readings for column in reading.columns],
            }
        return first.model_copy(update=summary)

    def _moot(self, read: Read) -> list[str]:
        """Lists the warnings of an unread column that another kind of record did take from the same file."""
        reading = read.file.reading
        taken = set(reading.unread).difference(self._left_by_all(read, reading.unread))
        return [reading.questions[doubt_name(UNREAD, column)] for column in taken]

    def _left_by_all(self, read: Read, columns: list[str]) -> list[str]:
        """Keeps the columns that no kind of record took from this file."""
        ignored = [set(other.file.reading.ignored_columns) for other in self.reads if other.name == read.name]
        return [column for column in columns if all(column in names for names in ignored)]

    def _on_passed_over(self) -> list[str]:
        names = defaultdict(list)
        for file in self.passed_over:
            names[file.why].append(file.name)
        return [f"Passed over {some_of(files, 50)}. {why}" for why, files in names.items()]

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Points the faults of a refused batch at the files, rows and columns that they are in."""
        try:
            yield
        except Refusal as refusal:
            for kind, merged in self._merged.items():
                if kind.name == refusal.about:
                    refusal.faults[:] = map(merged.located, refusal.faults)
            raise


def _digest(uploads: Sequence[SentFile]) -> str:
    """This is the SHA-256 of the one file that was sent, or else that of the files' own, sorted and joined."""
    digests = sorted(hashlib.sha256(upload.content).hexdigest() for upload in uploads)
    return digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest()
