import html

import pytest

from tests.dashboard.test_pages import HTML, csrf, sign_in
from tests.support.data import design, simulated

FORM = {
    "id": "planned",
    "arms.treatment": "A",
    "arms.control": "B",
    "block_size": "4",
    "endpoint.type": "time_to_event",
    "endpoint.better": "higher",
    "design_effect": "0.7",
    "boundary.family": "lan_demets_obrien_fleming",
    "boundary.alpha": "0.025",
    "schedule.unit": "events",
    "schedule.at": "110, 220, 330",
}


@pytest.fixture
def client(lite):
    yield lite.client
    lite.client.cookies.clear()


def test_the_preview_sizes_times_and_warns_of_alpha_and_centres(lite, client):
    sign_in(client, lite.admin_token)
    form = FORM | {"csrf": csrf(client.get("/new-trial"))}

    def preview(fields):
        return html.unescape(client.post("/new-trial", data=form | fields).text)

    sized = preview({"control_median_days": "365", "accrual_days": "730", "follow_up_days": "365"})
    assert "335 events, or 502 subjects" in sized and "Expected day" in sized and "0.025, one-sided" in sized
    assert "better choice" not in sized and "make it 0.05" not in sized
    unsized = preview({"centers": "146", "boundary.sides": "2"})
    assert "Conditioning on 146 centres costs about 38%" in unsized and "make it 0.05" in unsized
    assert preview({"centers": "146", "power": "0.9"}).count("better choice") == 1


@pytest.mark.parametrize(("centers", "warned"), [(3, False), (60, True)])
def test_the_design_page_says_what_the_centres_so_far_will_cost(lite, client, centers, warned):
    plan = design([30, 60])
    trial = lite.trial(plan).send(simulated(plan, centers=centers)[0][:100], [])
    sign_in(client, trial.token("committee"))
    page = client.get(f"/trials/{trial.id}/design", headers=HTML)
    assert (page.status_code, "The adjustment shrunk is the better choice" in page.text) == (200, warned)
