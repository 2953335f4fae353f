"""A review's first page: what needs attention, and what has changed."""

from collections import Counter
from collections.abc import Iterator, Sequence

from ..records.kind import some_of
from ..records.levels import same_spelling
from .population import Population
from .results import Change, OpenReview, Review, RuleState, Safety

FLAGGED, BEHIND_PLAN, UNLIKELY, SHOWN = 0.05, 0.8, 0.9, 8
CONCERNS = {"overdue": "overdue outcomes", "missing": "missing outcomes", "few_events": "few adverse events"}
COUNTED = {"any": "Subjects with an adverse event", "serious": "Subjects with a serious event"}


def signal_sentence(rule: str, arm: str) -> str:
    return f"The safety rule “{rule}” has signalled for {arm}."


def flagged_terms(safety: Safety, arm: str) -> list[str]:
    """The terms that are more common on this arm than on control, with the strongest excess first."""
    flagged = []
    for row in safety.rows:
        excess = row.against_control[arm]
        if row.term and excess.p_familywise and excess.p_familywise <= FLAGGED:
            flagged.append((excess.p_familywise, -(excess.z or 0), row.term))
    return [term for _, _, term in sorted(flagged)]


def _listed(names: Sequence[str]) -> str:
    more = f"; and {len(names) - SHOWN} more" if len(names) > SHOWN else ""
    return "; ".join(names[:SHOWN]) + more


def _by_arm(counts: Counter[str], arms: Sequence[str]) -> str:
    return ", ".join(f"{counts[arm]:,} on {arm}" for arm in arms)


def against_control(review: Review, before: Review | None) -> Iterator[str]:
    safety, control = review.safety, review.arms[-1]
    for rule in review.rules:
        if rule.signal:
            yield " ".join([signal_sentence(rule.name, rule.arm), *rule.warnings])
    for arm in review.arms[:-1]:
        terms = flagged_terms(safety, arm)
        if before:
            known = set(flagged_terms(before.safety, arm))
            terms = [term if term in known else f"{term} (new)" for term in terms]
        if terms:
            yield f"More common on {arm} than on {control}, even allowing for the number of terms: {_listed(terms)}."
        excess = (row.kind for row in safety.overview if (row.against_control[arm].interval.lower or 0) > 0)
        if kinds := [kind for kind in excess if kind in ("serious", "severe", "fatal")]:
            yield f"More subjects on {arm} have had a {' or '.join(kinds)} event, by an interval that is not adjusted."


def since(review: Review, before: Review) -> Iterator[str]:
    """Says what the committee was told at the last review, and no longer holds."""
    signals = {(rule.name, rule.arm) for rule in review.rules if rule.signal}
    for rule in (rule for rule in before.rules if rule.signal and (rule.name, rule.arm) not in signals):
        yield f"The safety rule “{rule.name}” signalled for {rule.arm} at review {before.number}, but does not now."
    dead, serious = {row.subject for row in review.safety.deaths}, {(r.subject, r.id) for r in review.safety.serious}
    gone = {
        "Deaths": [row.subject for row in before.safety.deaths if row.subject not in dead],
        "Serious events": [row.subject for row in before.safety.serious if (row.subject, row.id) not in serious],
    }
    for what, subjects in gone.items():
        if subjects:
            yield f"{what} that review {before.number} listed, and this one does not: {some_of(subjects)}."


def of_listings(review: Review) -> Iterator[str]:
    after = f" since review {review.previous}" if review.previous else ""
    for what, rows in (("Deaths", review.safety.deaths), ("Serious adverse events", review.safety.serious)):
        if fresh := [row for row in rows if row.new or not review.previous]:
            early = sum(not row.emergent for row in fresh)
            arms = _by_arm(Counter(row.arm for row in fresh), review.arms)
            untreated = f" Of these, {early:,} came before treatment." if early else ""
            yield f"{what}{after}: {arms}.{untreated}"
    yield from of_spent_rules(review.rules)
    yield from (warning for rule in review.rules if not rule.signal for warning in rule.warnings)


def of_spent_rules(rules: Sequence[RuleState]) -> Iterator[str]:
    if spent := [f"“{rule.name}” for {rule.arm}" for rule in rules if rule.exhausted and not rule.signal]:
        yield f"These safety rules have reached their maximum, and cover nobody beyond it: {_listed(spent)}."


def of_data(people: Population) -> Iterator[str]:
    """Names whatever in the records would make the safety tables mislead."""
    events, design = people.all_events, people.design
    if not events:
        by = " by the cut-off" if people.cutoff else ""
        yield f"No adverse event is on file{by}, so the tables of events are empty."
    if people.subjects and not people.dosing_known:
        yield "No dose is on file, so everyone randomized counts as treated."
    elif lacking := int((people.status == "no_course").sum()):
        yield (
            f"Subjects with no course on file: {lacking:,}. They count as treated only if they have had an adverse "
            "event, so the risks shown may be too high."
        )
    if unflagged := sum(event.is_fatal and event.serious == 0 for event in events):
        yield f"Fatal events that are marked as not serious: {unflagged:,}. They are counted as serious."
    for name, counted_as in (("serious", "not serious"), ("grade", "not severe"), ("related", "not related")):
        if unknown := sum(getattr(event, name) is None and not event.is_fatal for event in events):
            what = "give a grade" if name == "grade" else f"say whether they are {name}"
            yield f"Events that do not {what}: {unknown:,} of {len(events):,}. They are counted as {counted_as}."
    pairs = zip(people.courses, people.died, strict=True)
    if hidden := [course.subject for course, died in pairs if course and course.hides_death and not died]:
        yield f"The reason for leaving is a death, but no record counts one, for {some_of(hidden)}."
    if withdrawn := sum(subject in people.place for subject in people.ledger.withdrawals):
        yield f"Subjects who have withdrawn consent: {withdrawn:,}. No later report is taken, even of a death."
    if absent := [name for name in dict.fromkeys(design.baseline + design.subgroups) if not any(people.labels(name))]:
        yield f"No subject has a value for {some_of(absent)}, which the design names for reviews."
    seen = {same_spelling(term) for term in {event.term for event in events}}
    for rule in design.safety_rules if events else ():
        if rule.terms and seen.isdisjoint(map(same_spelling, rule.terms)):
            yield f"No event has any term of the safety rule “{rule.name}”. Check that they are spelled as coded."


def of_conduct(review: Review | OpenReview) -> Iterator[str]:
    accrual = review.accrual
    if accrual.planned and accrual.randomized < BEHIND_PLAN * accrual.planned:
        yield f"Accrual is behind the plan: {accrual.randomized:,} subjects, where {accrual.planned:,} were planned."
    for due in review.forecast.looks:
        if due.chance < UNLIKELY:
            yield f"At the present rates, the chance that look {due.look} ever falls due is {due.chance:.0%}."
    for concern, words in CONCERNS.items():
        if centers := [flag.center for flag in review.conduct.flags if flag.concern == concern]:
            yield f"Centres that stand out for {words}: {_listed(centers)}."


def deaths(review: Review | OpenReview) -> int:
    """Counts the deaths among everyone randomized, treated or not."""
    return sum(sum(row.subjects.values()) for row in review.flow if row.step == "died")


def _totals(review: Review | OpenReview) -> dict[str, int]:
    totals = {"Subjects randomized": review.accrual.randomized, "Outcomes in": review.conduct.with_outcome}
    totals |= {"Outcomes missing": review.conduct.missing, "Outcomes overdue": review.conduct.overdue}
    rows = review.safety.overview if review.safety else []
    totals |= {COUNTED[row.kind]: sum(row.subjects.values()) for row in rows if row.kind in COUNTED}
    return totals | ({"Deaths": deaths(review)} if review.safety else {})


def changes(review: Review | OpenReview, before: Review | OpenReview | None) -> list[Change]:
    then = _totals(before) if before else {}
    return [Change(what=what, before=then[what], now=now) for what, now in _totals(review).items() if what in then]
