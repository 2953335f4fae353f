"""Sections that the open and the closed document share. Nothing here may show closed data by itself."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..monitoring.design import Design
from . import charts, naming, stated, watching, wording
from .document import Block, Chart, Document, Facts, Table, Text
from .scheme import describe_test

SHOWN_CENTERS = 20
SIZE_CLASSES = (1, 2, 5, 10, 20, 50, 100)


def method_text(design: Design, *, by_period: bool | None = None) -> str:
    test = f"{describe_test(design, by_period=by_period)} It uses a normal approximation."
    return f"{test} {stated.promise(design.boundary)} They guide the committee and do not bind it."


def open_design(design: Design, *, by_period: bool | None = None) -> list[tuple[str, str]]:
    arms, plan = design.arms, design.schedule
    tested = ", ".join(arm for arm in design.counted_shares if arm != arms.control)
    others = f"; with no test of efficacy: {', '.join(design.uncounted_arms)}" if design.uncounted_arms else ""
    percents = ", ".join(f"{fraction:.0%}" for fraction in plan.fractions)
    in_set = f" in the set {design.counted_set.name}" if design.counted_set else ""
    stated = [comparison for comparison in design.comparisons() if comparison.stated]
    adjustment = wording.describe_adjustment(design.adjustment, blocked=bool(design.block_size), by_period=by_period)
    return [
        ("Arms", f"{tested} (treatment) against {arms.control} (control){others}"),
        ("Endpoint", design.endpoint.describe()),
        *((f"Endpoint {endpoint.name}", endpoint.describe()) for endpoint in design.other_endpoints),
        *((f"Hypothesis {comparison.name}", naming.describe_hypothesis(design, comparison)) for comparison in stated),
        *((f"Analysis set {name}", rule.describe()) for name, rule in design.tested_sets),
        ("Adjustment", adjustment),
        ("Bounds", wording.describe_boundary(design.boundary)),
        ("Futility", wording.describe_futility(design.futility)),
        *watching.design_facts(design),
        ("Planned looks", f"At {percents} of the planned {plan.counted}{in_set}"),
        *((f"Safety rule {rule.name}", wording.describe_rule(rule)) for rule in design.safety_rules),
    ]


def center_tables(header: Sequence[str], rows: Sequence[Sequence[str]], sizes: Sequence[int]) -> list[Block]:
    """Rows come largest first. Hundreds of centres are shown as the largest, and as a count by size."""
    if len(rows) <= SHOWN_CENTERS + 10:
        return [Table("Centres, largest first", header, rows)]
    ranges = [f"{low}–{high - 1}" for low, high in pairwise(SIZE_CLASSES[1:])]
    labels = ["1", *ranges, f"{SIZE_CLASSES[-1]}+"]
    classes = np.searchsorted(SIZE_CLASSES, sizes, side="right") - 1
    counts = np.bincount(classes, minlength=len(labels)).tolist()
    subjects = np.bincount(classes, sizes, minlength=len(labels))
    totals = [["Centres", *(f"{n:,}" for n in counts)], ["Subjects", *(f"{n:,.0f}" for n in subjects)]]
    return [
        Text(f"The median centre has {np.median(sizes):g} subjects, and the largest has {max(sizes):,}."),
        Chart("Bar chart of centres by size. The next table has the numbers.", charts.center_sizes(labels, counts)),
        Table("Centres by number of subjects", ["Size", *labels], totals),
        Table(f"The {SHOWN_CENTERS} largest of {len(rows):,} centres", header, rows[:SHOWN_CENTERS]),
        Table(f"All {len(rows):,} centres", header, rows, long=True),
    ]


def when(instant: str | None) -> str:
    return f"{instant[:10]} {instant[11:16]} UTC" if instant else wording.NONE


def with_chain_head(document: Document, head: str) -> Document:
    """Adds the head to the facts that open the last section. The other sections stay the very same objects."""
    *sections, last = document.sections
    facts, *rest = last.blocks
    assert isinstance(facts, Facts)
    last = replace(last, blocks=[Facts([*facts.rows, ("Audit chain head", head)]), *rest])
    return replace(document, sections=[*sections, last])
