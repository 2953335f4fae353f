"""The closed document: one look as it stood, with the looks before it."""

from collections.abc import Sequence
from dataclasses import replace

from ..monitoring.design import Design
from ..monitoring.look import accounting
from ..monitoring.look.cohort import Selection
from ..monitoring.look.dataset import DataSet
from ..monitoring.look.results import Look, VoidedLook
from . import hypotheses, naming, states, watching, wording
from .accounting import accounting_blocks, voided_notice, voided_section
from .analysis_sets import sets_section
from .bounds import bound_text, digits_of, monitoring_section
from .common import method_text, open_design, when, with_chain_head
from .document import Block, Document, Facts, Headline, Section, Text, Warnings
from .effects import correction_notice, effect_section, power_section, quote_blocks, supportive_section
from .outcomes import arms_section, centers_section, other_endpoint_sections
from .pairs import pairs_sections
from .quoting import interval_to_quote
from .scheme import describe_scheme
from .wording import NONE, chance, counted, number


def closed_document(design: Design, looks: Sequence[Look], data: DataSet) -> Document:
    """The document holds all that the look itself settles, so it never changes."""
    look, warnings = looks[-1], naming.warnings(design, looks[-1])
    quality: Block = Warnings(warnings) if warnings else Text("No check raised a warning at this look.")
    lead, *details = result_sections(design, looks)
    sections = [
        lead,
        _accounting_section(look, data),
        *details,
        Section("Data quality", [quality]),
        arms_section(look, data),
        *pairs_sections(design, look),
        *other_endpoint_sections(design, look, data),
        centers_section(look, data),
        _design_section(design, look),
    ]
    name = wording.marked_if_final(f"Look {look.number}", look.final)
    parts = [
        f"{name}, revision {look.revision}" if look.revision > 1 else name,
        f"data to {look.cutoff}" if look.cutoff else "",
        f"taken {when(look.taken_at)}" if look.taken_at else "",
    ]
    return Document(
        design.id,
        design.title or design.id,
        " · ".join(filter(None, parts)),
        closed=True,
        state=states.state(design, looks),
        headlines=_headlines(design, looks),
        sections=[section for section in sections if section],
        notices=correction_notice(look, data),
    )


def as_it_stands(
    document: Document,
    *,
    chain_head: str | None = None,
    advice: Section | None = None,
    voided: Sequence[VoidedLook] = (),
    notices: Sequence[str] = (),
) -> Document:
    """Adds to a look's document what has happened around that look."""
    lead, *middle, design = document.sections
    sections = [section for section in (lead, voided_section(voided), *middle, advice, design) if section]
    document = replace(document, sections=sections, notices=[*notices, *document.notices, *voided_notice(voided)])
    return with_chain_head(document, chain_head or f"{NONE} (replayed from a file)")


def result_sections(design: Design, looks: Sequence[Look]) -> list[Section]:
    """The first section gives the result, and the others its details. A stated hypothesis has a section to itself."""
    comparison, look = design.first_comparison, looks[-1]
    watched = watching.section(design, looks)
    if comparison.stated:
        lead, *others = hypotheses.sections(design, looks)
        return [lead, *filter(None, [watched, sets_section(design, look)]), *others]
    details = (
        watched,
        sets_section(design, look),
        effect_section(comparison, looks),
        power_section(comparison, look),
        supportive_section(look),
    )
    bounds = monitoring_section(comparison, looks)
    return [Section(bounds.title, [*quote_blocks(design, looks), *bounds.blocks]), *filter(None, details)]


def _accounting_section(look: Look, data: DataSet) -> Section:
    """A look that was recorded without its accounting has it worked out from the data that it pinned."""
    selection = Selection(data.members, look.cutoff, look.progress)
    counts = look.accounting or accounting.account(data.cohort, selection)
    completeness = (
        look.follow_up_completeness if look.accounting else accounting.follow_up_completeness(data.cohort, selection)
    )
    return Section("Who is in this look", accounting_blocks(data.design, counts, completeness, look.cutoff))


def _headlines(design: Design, looks: Sequence[Look]) -> list[Headline]:
    comparison, look = design.first_comparison, looks[-1]
    events = f", {counted(look.events, 'event')}" if look.events is not None else ""
    analysed = counted(look.subjects, "subject")
    if counts := look.accounting:
        everyone_analysed = counts.analysed == counts.randomized
        analysed = (
            counted(counts.analysed, "subject")
            if everyone_analysed
            else f"{counts.analysed:,} analysed of {counts.randomized:,} randomized"
        )
    warnings = Headline("Data-quality warnings", str(len(look.warnings)), "listed below" if look.warnings else "")
    if len(look.hypotheses) > 1:
        information = Headline("Information", f"{look.information_fraction:.0%}", analysed)
        return [information, *hypotheses.headlines(design, looks), warnings]
    digits = digits_of(look)
    headlines = [
        Headline("Information", f"{look.information_fraction:.0%}", analysed + events),
        Headline(
            f"Test statistic, {wording.z_label(comparison)}",
            number(look.z, digits),
            f"bound {bound_text(comparison, look.boundary, digits)}",
        ),
    ]
    if quote := interval_to_quote(design, looks):
        when_ended = f", at look {quote.look.number}" if quote.look.number != look.number else ""
        headlines.append(Headline(quote.measure, quote.estimate, f"{quote.interval} ({quote.name}{when_ended})"))
    power = look.about(0).conditional_power
    if power and not (look.crossed or look.after_crossing):
        headlines.append(
            Headline(
                f"Chance of showing {wording.claim(comparison)}",
                chance(power.trend),
                "if the trend holds",
            )
        )
    return [*headlines, warnings]


def _design_section(design: Design, look: Look) -> Section:
    facts = [
        *open_design(design, by_period=look.by_period),
        ("Randomization", describe_scheme(design, look.periods)),
        ("Cut-off", look.cutoff or f"No date: the look took {look.progress:,} {design.schedule.counted}"),
        ("Software", f"Interlook {look.software_version}, design version {look.design_version}"),
        ("Data digest", look.data_digest),
    ]
    method = method_text(design, by_period=look.by_period)
    return Section("Design and method", [Facts(facts), Text(method, quiet=True)])
