"""Live comparisons with R. The comparison with rpact is stored, and is among the self-checks."""

import json
import subprocess

import numpy as np
import pytest

from tests.support.data import TIMED, as_csv, design, looks_of, simulated

pytestmark = pytest.mark.r


def r(code, records):
    script = f'd <- read.csv(file("stdin")); d$treated <- d$arm == "A"; cat(sprintf("%.12g", {{{code}}}))'
    done = subprocess.run(
        ["Rscript", "-e", script], input=as_csv(*records), capture_output=True, text=True, check=False
    )
    if "there is no package" in done.stderr:
        pytest.skip(done.stderr)
    return json.loads(f"[{','.join(done.stdout.split())}]")


def test_the_hazard_ratio_is_coxs_and_the_medians_are_kaplan_and_meiers():
    plan = design([150], "subjects", block_size=None, endpoint=TIMED, adjustment={"method": "none"})
    records = simulated(plan, effect=0.6, dropout=0.2, median_days=30)
    (look,) = looks_of(plan, *records)
    code = """library(survival); s <- Surv(d$time, d$event == "True")
        c(exp(coef(coxph(s ~ d$treated, ties = "breslow"))), summary(survfit(s ~ d$arm))$table[, "median"])"""
    assert [look.effect.estimate, look.arms.treatment.median, look.arms.control.median] == pytest.approx(
        r(code, records)
    )


def test_the_difference_in_means_is_that_of_the_linear_model():
    records = simulated(design([40]), centers=12, effect=0.5)
    (expected,) = r("coef(lm(value ~ treated + factor(block) + center, d))[2]", records)
    assert looks_of(design([40]), *records)[0].effect.estimate == pytest.approx(expected, abs=1e-9)


def test_shrunk_with_weights_a_factor_and_a_covariate_is_lme4s():
    plan = design([60], adjustment={"method": "shrunk", "factors": ["sex", "center"], "covariates": ["age"]})
    randomizations, outcomes = simulated(design([60]), centers=40, center_sd=1, missing=0.15, effect=0.4)
    rng = np.random.default_rng(1)
    extra = [{"sex": "FM"[rng.integers(2)], "age": str(rng.integers(40, 90))} for _ in randomizations]
    code = """d <- subset(d, !is.na(value)); n <- ave(d$value, d$block, FUN = length)
        a <- ave(d$treated + 0, d$block, FUN = sum)
        d$w <- a * (n - a) / pmax(n * (n - 1), 1); d <- subset(d, w > 0)
        r <- d$value - fitted(lme4::lmer(value ~ factor(block) + sex + age + (1 | center), d, weights = w))
        sum(r[d$treated]) / sqrt(sum(d$w * r^2))"""
    pairs = list(zip(randomizations, extra, strict=True))
    (expected,) = r(code, ([record | own for record, own in pairs], outcomes))
    (look,) = looks_of(plan, [record | {"covariates": own} for record, own in pairs], outcomes)
    assert look.z == pytest.approx(expected, abs=1e-5)
