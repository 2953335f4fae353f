"""Take files of every kind into a ledger, without a service."""

import json
from pathlib import Path

from app.imports.any_file import read_records
from app.imports.options import ImportOptions, Mapping
from app.imports.stored import Stored
from app.monitoring.design import Design
from app.monitoring.records.ledger import Ledger

CASES = Path(__file__).parents[1] / "cases" / "transfers"


class FileTrial:
    def __init__(self, plan):
        self.ledger, self.entry = Ledger(Design(**plan)), 0

    @classmethod
    def of_case(cls, name):
        """Starts a trial with a case's design and subjects."""
        trial = cls(json.loads((CASES / name / "design.json").read_text()))
        trial.take(CASES / name / "adsl.csv", kind="randomizations")
        return trial

    def take(self, content, kind=None, reason=None, dictionary=None, **mapping):
        """Returns how the file was read. `written` then has the number of versions that it made."""
        content = content.read_bytes() if isinstance(content, Path) else content
        content = content.encode() if isinstance(content, str) else content
        ledger, options = self.ledger, ImportOptions(kind=kind, reason=reason, dictionary=dictionary)
        file = read_records(content, ledger.design, Mapping(**mapping), options, stored=Stored.of(ledger))
        self.entry, self.written = self.entry + 1, 0
        with file.locating():
            for record_kind, records in file.batch.items():
                self.written += len(ledger.add(record_kind, records, entry=self.entry, reason=reason, export=True)[0])
        return file.reading

    @property
    def events(self):
        return list(self.ledger.adverse_events.values())

    @property
    def courses(self):
        """Gives each subject's first dose, last dose, status, reason and end."""
        return {subject: course[1:6] for subject, course in self.ledger.courses.items()}
