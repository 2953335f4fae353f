"""A look that follows a file's order says so when that order cannot be the order of time."""

import json

import numpy as np
import pytest

from tests.support.data import PUBLIC, design, looks_of
from tests.support.processes import run

UNITS = {"randomized": (120, 240), "subjects": (120, 240), "blocks": (30, 60)}


def subjects():
    rng = np.random.default_rng(0)
    centers, values = rng.integers(6, size=240).tolist(), rng.normal(size=240).tolist()
    return [
        {"subject": f"S{at}", "center": f"C{center}", "block": str(at // 4), "arm": "AB"[at % 2], "value": value}
        for at, (center, value) in enumerate(zip(centers, values, strict=True))
    ]


def doubts(unit, rows):
    """What each look says of the order of these rows."""
    randomizations = [{name: cell for name, cell in row.items() if name != "value"} for row in rows]
    outcomes = [{"subject": row["subject"], "value": row["value"]} for row in rows]
    looks = looks_of(design(UNITS[unit], unit), randomizations, outcomes)
    return ["".join(warning for warning in look.warnings if "order of time" in warning) for look in looks]


@pytest.mark.parametrize("unit", UNITS)
def test_a_sorted_file_is_warned_of_until_a_look_has_everyone(unit):
    assert doubts(unit, subjects()) == ["", ""]
    for column, word in {"center": "centre", "arm": "arm", "value": "outcome"}.items():
        first, last = doubts(unit, sorted(subjects(), key=lambda row: row[column]))
        assert f"sorted by {word}" in first
        assert last == ""


@pytest.mark.parametrize("unit", UNITS)
def test_a_centre_that_is_wholly_left_out_is_warned_of(unit):
    rows = subjects()
    rows[-20:] = [row | {"center": "Last"} for row in rows[-20:]]
    assert "only 6 of the 7 centres" in doubts(unit, rows)[0]


def test_dates_mend_a_look_by_subjects_randomized_but_not_one_by_outcomes():
    rows = [row | {"randomized_on": str(np.datetime64("2024-01-01") + at)} for at, row in enumerate(subjects())]
    rows.sort(key=lambda row: row["center"])
    assert doubts("randomized", rows) == ["", ""]
    assert "unit: randomized" in doubts("subjects", rows)[0]


@pytest.mark.public_data
def test_analyze_warns_that_indo_rct_is_sorted_by_site(tmp_path):
    arms = {"treatment": "1_indomethacin", "control": "0_placebo"}
    plan = design([300, 602], "randomized", arms=arms, block_size=None, endpoint={"type": "binary", "better": "lower"})
    (tmp_path / "design.json").write_text(json.dumps(plan))
    codes = "--value", "value:1_yes=1", "--value", "value:0_no=0"
    printed = run("analyze", PUBLIC / "exports/indo_rct.csv", "--design", tmp_path / "design.json", *codes).output
    assert "sorted by centre, and the look has only 2 of the 4 centres" in " ".join(printed.split())
