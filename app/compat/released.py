"""Where each released name that has moved or gone is found today.

Every path is written without the leading `app.`, as `module` or `module:name`. A target may be today's code, if
that still has the released signature, or else an adapter in this folder. It is imported only when it is first used.
"""

MODULES: dict[str, str] = {
    "monitoring.batches": "monitoring.records.batches",
    "monitoring.boundary": "monitoring.design.boundary",
    "monitoring.cohort": "monitoring.look.cohort",
    "monitoring.dataset": "monitoring.look.dataset",
    "monitoring.effects": "monitoring.look.effects",
    "monitoring.ledger": "monitoring.records.ledger",
    "monitoring.levels": "monitoring.records.levels",
    "monitoring.resampling": "monitoring.look.resampling",
    "monitoring.results": "monitoring.look.results",
    "monitoring.sequence": "monitoring.look.sequence",
    "monitoring.spreadsheets": "monitoring.look.spreadsheets",
    "monitoring.summaries": "monitoring.look.summaries",
}
"""Each released module path that has no file, and the module that it gives.

A module that has gone altogether is given an adapter, as in `"monitoring.gone": "compat.gone"`. A released package
must be given a package, and each of its modules needs a line too.
"""

NAMES: dict[str, dict[str, str]] = {}
"""For a module that exists today, the released names that it no longer defines.

For example, `"monitoring.look.cohort": {"day_text": "monitoring.fields:date_text"}`. The names are also found by
every released path that `MODULES` leads to that module.
"""

MEMBERS: dict[str, dict[str, str]] = {}
"""For a class that exists today, the released methods, properties and constants that it no longer has.

For example, `"monitoring.look.cohort:Cohort": {"size": "compat.cohorts:size"}`. The key names the module that defines
the class. The target is written as it would be in the class: a function of `self`, with `@property`, `@classmethod`
or `@staticmethod` if it had one. A member that the class still defines is left alone, since Interlook itself uses it.
"""
