"""Earlier visits against R's nlme, on the CDISC pilot's CIBIC+ ratings at weeks 8, 16 and 24."""

import numpy as np
import pandas as pd
import pytest

from app.stats.visits import complete
from tests.monitoring.test_against_r import r
from tests.support.data import PUBLIC, looks_of
from tests.support.visits import outcomes_of, with_visits

pytestmark = [pytest.mark.r, pytest.mark.public_data]

MIXED_MODELS = """library(nlme); v <- reshape(d, direction = "long", varying = c("y1", "y2", "y3"), sep = "")
    v <- subset(v[order(v$id, v$time), ], !is.na(y)); v$visit <- factor(v$time, 3:1)
    effect <- function(model) {
        fit <- gls(model, v, corSymm(form = ~ time | id), varIdent(form = ~ 1 | visit), method = "ML")
        summary(fit)$tTable
    }
    adjusted <- effect(y ~ visit * (treated + age))
    c(effect(y ~ visit * treated)["treatedTRUE", 1:2], adjusted["treatedTRUE", 1:2], adjusted["age", 1])"""


def pilot():
    """The high dose and placebo, as observed. A subject's visits after a gap are left out, since nlme fills no gap."""
    rows = pd.read_sas(PUBLIC / "exports" / "cdisc-pilot" / "adqscibc.xpt", encoding="latin1")
    rows = rows[(rows.ANL01FL == "Y") & (rows.DTYPE == "") & (rows.TRTP != "Xanomeline Low Dose")]
    wide = rows.pivot(index=["USUBJID", "TRTP", "AGE"], columns="AVISITN", values="AVAL")
    wide = wide.where(wide.notna().cummin(axis=1)).dropna(how="all")
    placed = [
        {"subject": subject, "center": "All", "arm": "B" if arm == "Placebo" else "A", "covariates": {"age": str(age)}}
        for subject, arm, age in wide.index
    ]
    return placed, wide.to_numpy()


def test_the_effect_is_that_of_a_mixed_model_for_repeated_measures():
    placed, table = pilot()
    rows = [
        {"subject": one["subject"], "arm": one["arm"], **one["covariates"], "y1": first, "y2": second, "y3": last}
        for one, (first, second, last) in zip(placed, table.tolist(), strict=True)
    ]
    estimate, error, adjusted_estimate, adjusted_error, per_year = r(MIXED_MODELS, (rows,))
    assert (len(table), np.isnan(table[:, -1]).sum()) == (152, 58)

    def effect(*covariates):
        plan = with_visits([len(placed)], block_size=None, adjustment={"covariates": covariates})
        return looks_of(plan, placed, outcomes_of(placed, table))[0].effect

    plain, adjusted = effect(), effect("age")
    assert plain.estimate == pytest.approx(estimate, abs=1e-5)
    assert plain.information**-0.5 == pytest.approx(error, rel=0.06)
    assert adjusted.information**-0.5 == pytest.approx(adjusted_error, rel=0.06)

    # With a covariate, the arms' completed means are the model's at each arm's own mean age. The look then fits its
    # own slope to take out the difference in age, so its estimate is near the model's, and not the same.
    treated, ages = np.array([row["arm"] == "A" for row in rows]), np.array([float(row["age"]) for row in rows])
    values, older_by = complete(table, treated, [ages]).values, ages[treated].mean() - ages[~treated].mean()
    difference = values[treated].mean() - values[~treated].mean()
    assert difference == pytest.approx(adjusted_estimate + per_year * older_by, abs=1e-5)
    assert adjusted.estimate == pytest.approx(adjusted_estimate, abs=0.05 * adjusted_error)
