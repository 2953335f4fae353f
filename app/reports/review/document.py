"""A review's sections, in the order of a meeting."""

from dataclasses import replace
from datetime import date

from ...monitoring.design import Design
from ...monitoring.review.attention import against_control, deaths, signal_sentence
from ...monitoring.review.results import Efficacy, OpenReview, Review
from .. import states
from ..closed import result_sections
from ..common import open_design, when
from ..document import (
    Block,
    Document,
    Facts,
    Headline,
    Section,
    State,
    Table,
    Text,
    Tone,
    Warnings,
    numbered,
)
from ..outcomes import other_endpoint_sections
from ..wording import NONE, counted
from . import conduct, safety
from .efficacy import efficacy_pictures

NOT_SAFE = "That does not show that the treatment is safe."
CODED = "Comparisons, safety rules and efficacy would show which is the control. Only the named review has them."


def _points(design: Design, review: Review | OpenReview) -> list[str]:
    points = list(review.attention)
    if isinstance(review, Review) and review.efficacy:
        state = states.state(design, review.efficacy.looks)
        if state.tone != "neutral":
            signals = tuple(signal_sentence(rule.name, rule.arm) for rule in review.rules if rule.signal)
            places = (place for place, point in enumerate(points, 1) if point.startswith(signals))
            after_signals = max(places, default=0)
            points.insert(after_signals, f"{state.label}. {state.sentence}")
    return points


def _state(design: Design, review: Review | OpenReview) -> State:
    if isinstance(review, OpenReview):
        return State(
            f"Review {review.number}", "This is the trial's conduct over all arms together. It compares no arms."
        )
    if not review.codes:
        return State(f"Review {review.number}, with coded arms", CODED)
    look = states.state(design, review.efficacy.looks) if review.efficacy else None
    efficacy = f"Efficacy, at look {review.look}: {look.label.lower()}." if look else "This review shows no efficacy."
    if any(rule.signal for rule in review.rules):
        return State("A safety rule has signalled", f"The points below say which. {efficacy}", "bad")
    if any(against_control(review, None)):
        tone: Tone = "bad" if look and look.tone == "bad" else "caution"
        return State(
            "An arm has more adverse events than the control", f"The points below say in what. {efficacy}", tone
        )
    has_events = any(review.safety.rows[0].events.values())
    label = "No safety signal" if has_events else "No adverse events to review"
    if look and look.tone != "neutral":
        return State(look.label, f"{look.sentence} {label}. {NOT_SAFE}", look.tone)
    return State(label, f"{NOT_SAFE} {efficacy}", "neutral" if has_events else "caution")


def _month(day: str | None) -> str:
    return f"{date.fromisoformat(day):%b %Y}" if day else NONE


def _headlines(review: Review | OpenReview) -> list[Headline]:
    accrual, counts = review.accrual, review.conduct
    plan = (
        f"of {accrual.planned:,} planned by now"
        if accrual.planned is not None
        else f"in {counted(counts.centers, 'centre')}"
    )
    headlines = [Headline("Randomized", f"{accrual.randomized:,}", plan)]
    if review.safety:
        totals = {row.kind: sum(row.subjects.values()) for row in review.safety.overview}
        treated = sum(review.safety.treated.values())
        headlines += [
            Headline("With an adverse event", f"{totals['any']:,}", f"of {treated:,} treated"),
            Headline("With a serious event", f"{totals['serious']:,}", ""),
            Headline("Deaths", f"{deaths(review):,}", ""),
        ]
    else:
        headlines += [
            Headline("Outcomes in", f"{counts.with_outcome:,}", ""),
            Headline("Overdue", f"{counts.overdue:,}", ""),
        ]
    if review.forecast.looks:
        due = review.forecast.looks[0]
        if due.reached:
            headlines.append(Headline(f"Look {due.look} is due", "Now", "its target is met"))
        else:
            headlines.append(Headline(f"Look {due.look} is expected", _month(due.expected_on), "see the forecast"))
    return headlines


def _first_section(design: Design, review: Review | OpenReview) -> Section:
    points = _points(design, review)
    blocks: list[Block] = [Warnings(points) if points else Text("No check raised anything.")]
    if review.previous:
        rows = [
            [change.what, f"{change.before:,}", f"{change.now:,}", f"{change.now - change.before:+,}".replace("-", "−")]
            for change in review.changes
        ]
        header = ["Over all arms", f"Review {review.previous}", "Now", "Change"]
        blocks.append(Table(f"Since review {review.previous}", header, rows))
    else:
        blocks.append(Text("There is no earlier review to compare with.", quiet=True))
    return Section("What needs attention", blocks)


def _efficacy_sections(design: Design, efficacy: Efficacy, design_of_look: Design) -> list[Section | None]:
    looks, look = efficacy.looks, efficacy.looks[-1]
    result, *details = result_sections(design, looks)
    analysed = counted(look.accounting.analysed if look.accounting else look.subjects, "subject")
    lead = f"{states.state(design, looks).sentence} Look {look.number} analyses {analysed}."
    warnings = [Warnings(look.warnings)] if look.warnings else []
    blocks = [Text(lead), *warnings, *result.blocks]
    return [
        Section(f"Efficacy at look {look.number}", blocks),
        *details,
        *other_endpoint_sections(design_of_look, look),
        *efficacy_pictures(design_of_look, efficacy),
    ]


def review_document(
    design: Design, review: Review | OpenReview, *, whole: bool = False, design_of_look: Design | None = None
) -> Document:
    """With `whole`, no table is cut short. Give `design_of_look` if the design has been amended since the look."""
    closed = review if isinstance(review, Review) else None
    tables = review.safety
    facts = [
        *open_design(design),
        ("Software", f"Interlook {review.software_version}, design version {review.design_version}"),
    ]
    if closed and closed.codes:
        facts.append(("Codes", "; ".join(sorted(f"{code} is {arm}" for arm, code in closed.codes.items()))))
    sections = [
        _first_section(design, review),
        conduct.accrual_section(review),
        conduct.subjects_section(review),
        tables and safety.overview_section(tables),
        closed and safety.signals_section(design, closed.safety, closed.rules),
        closed and safety.listings_section(closed.safety, whole=whole),
        tables and safety.commonest_section(tables, whole=whole),
        *(_efficacy_sections(design, closed.efficacy, design_of_look or design) if closed and closed.efficacy else ()),
        conduct.centers_section(review),
        tables and safety.terms_section(tables),
        Section("Design", [Facts(facts)]),
    ]
    parts = [
        f"Review {review.number}",
        f"data to {review.cutoff}" if review.cutoff else f"all data on file on {review.as_of}",
    ]
    if review.frozen_at:
        parts.append(f"frozen {when(review.frozen_at)}")
    notices = ["This review has been voided. Do not rely on it."] if review.voided else []
    title, state = design.title or design.id, _state(design, review)
    document = Document(design.id, title, " · ".join(parts), bool(closed), state, _headlines(review), notices=notices)
    return replace(document, sections=numbered([section for section in sections if section]), contents=True)
