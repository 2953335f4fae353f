"""Competing risks and weighted log-rank scores against R's survival package, on its mgus2 data.

The sexes stand in for the arms, and months for days. The event is progression, with which death competes. Where a
censoring and an event share a time, `finegray` leaves the subject with the event out of the risk set for censoring, and
we do not. So censorings are put half a month later, which keeps every other tie.
"""

import json
import subprocess

import numpy as np
import pytest

from app.stats.competing import Incidence
from tests.support.data import TIMED, design, looks_of

pytestmark = pytest.mark.r

SCRIPT = """library(survival)
d <- transform(mgus2, time = ifelse(pstat == 1, ptime, futime), cause = ifelse(pstat == 1, 1, 2 * death),
               treated = as.numeric(sex == "F"), old = as.numeric(age > 70))
d$time_as_given <- d$time
d$time <- d$time + (d$cause == 0) / 2
d$state <- factor(d$cause, 0:2, c("censored", "event", "competing"))
show <- function(name, x) cat(name, sprintf("[%s]\\n", paste(sprintf("%.12g", x), collapse = ",")))
for (name in c("time", "time_as_given", "cause", "treated", "old")) show(name, d[[name]])

long <- finegray(Surv(time, state) ~ treated + id, d, etype = "event")
fit <- coxph(Surv(fgstart, fgstop, fgstatus) ~ treated, long, weights = fgwt, cluster = id, ties = "breslow")
show("fine_gray", exp(c(coef(fit), confint(fit))))
long <- finegray(Surv(time, state) ~ treated + old + strata(old), d, etype = "event")
fit <- coxph(Surv(fgstart, fgstop, fgstatus) ~ treated + strata(old), long, weights = fgwt, ties = "breslow",
             init = 0, iter.max = 0)
show("stratified_score", sum(long$fgwt * residuals(fit, "score")))
cox <- function(k, ties) exp(coef(coxph(Surv(time, cause == k) ~ treated, d, ties = ties)))
show("cause_specific", c(cox(1, "breslow"), cox(1, "efron"), cox(2, "efron")))
long <- finegray(Surv(time_as_given, state) ~ treated, d, etype = "event")
show("as_given", exp(coef(coxph(Surv(fgstart, fgstop, fgstatus) ~ treated, long, weights = fgwt, ties = "breslow"))))

curves <- survfit(Surv(time, state) ~ 1, d)
show("incidence", curves$pstate[, 2:3])
horizon <- min(tapply(d$time, d$treated, max))
lost <- sapply(1:0, function(arm) {
    summary(survfit(Surv(time, state) ~ 1, d[d$treated == arm, ]), rmean = horizon)$table["event", "rmean"]
})
show("days_gained", lost[2] - lost[1])
show("expected_less_observed", sapply(c(0, 0.5, 1, 2), function(rho) {
    with(survdiff(Surv(time, cause > 0) ~ treated, d, rho = rho), (exp - obs)[2])
}))
"""


@pytest.fixture(scope="module")
def r():
    done = subprocess.run(["Rscript", "-"], input=SCRIPT, capture_output=True, text=True, check=False)
    if "there is no package" in done.stderr:
        pytest.skip(done.stderr)
    assert done.returncode == 0, done.stderr
    return {name: np.array(json.loads(values)) for name, values in map(str.split, done.stdout.splitlines())}


def look_at(r, *, either_event=False, **endpoint):
    plan = design([len(r["time"])], "subjects", block_size=None, adjustment={"method": "none"})
    placed, outcomes = [], []
    rows = zip(*(r[name].tolist() for name in ("time", "cause", "treated", "old")), strict=True)
    for number, (time, cause, treated, old) in enumerate(rows):
        stratum = {"stratum": str(old)} if "score_scope" in endpoint else {}
        placed.append({"subject": f"S{number}", "center": "Mayo", "arm": "A" if treated else "B", **stratum})
        ending = {"event": cause > 0} if either_event else {"event": cause == 1, "competing": cause == 2}
        outcomes.append({"subject": f"S{number}", "time": time, **ending})
    (look,) = looks_of(plan | {"endpoint": TIMED | endpoint}, placed, outcomes)
    return look


def test_the_subdistribution_hazard_ratio_and_the_figures_beside_it(r):
    look = look_at(r, score="gray")
    fine_gray, _, _, days = look.supportive
    assert look.effect.estimate == pytest.approx(r["fine_gray"][0])
    assert [fine_gray.estimate, fine_gray.interval.lower, fine_gray.interval.upper] == pytest.approx(r["fine_gray"])
    assert [days.estimate] == pytest.approx(r["days_gained"])


def test_the_rule_for_tied_censorings_hardly_matters(r):
    """The times are in whole months, so nearly every one is tied. The ratios are 1.2576 and 1.2573."""
    look = look_at(r | {"time": r["time_as_given"]}, score="gray")
    assert [look.effect.estimate] == pytest.approx(r["as_given"], abs=5e-4)


def test_each_stratum_has_its_own_risk_sets_and_curve_of_censoring(r):
    look = look_at(r, score="gray", score_scope="stratum")
    assert [look.expected - look.observed] == pytest.approx(r["stratified_score"])


def test_the_log_rank_score_gives_the_cause_specific_ratio(r):
    look = look_at(r)
    assert [figure.estimate for figure in (look.effect, *look.supportive[:2])] == pytest.approx(r["cause_specific"])


def test_the_curves_are_aalen_and_johansens(r):
    event, competing = r["cause"] == 1, r["cause"] == 2
    curves = [Incidence(r["time"], event, competing).risk, Incidence(r["time"], competing, event).risk]
    assert np.concatenate(curves) == pytest.approx(r["incidence"])


@pytest.mark.parametrize(
    ("weights", "multiples"),
    # survdiff has only the weights S^rho, here for 0, 0.5, 1 and 2. But 1 - S and S (1 - S) are differences of those.
    [([0.5, 0], [0, 1, 0, 0]), ([1, 0], [0, 0, 1, 0]), ([0, 1], [1, 0, -1, 0]), ([1, 1], [0, 0, 1, -1])],
)
def test_the_weighted_score_is_survdiffs(r, weights, multiples):
    look = look_at(r, either_event=True, score="fleming_harrington", weights=weights)
    assert look.observed - look.expected == pytest.approx(r["expected_less_observed"] @ multiples)
