"""The simulated trial of `interlook demo`, which also supplies the API's examples."""

from app.monitoring.design import EXAMPLE, Design
from app.simulation.scenario import Scenario

DEMO = Design.model_validate(
    EXAMPLE
    | {
        "id": "demo",
        "title": "Simulated trial: walking distance after stroke",
        "arms": {"treatment": "Early exercise", "control": "Usual care"},
        "design_effect": 18,
        "futility": {"method": "beta_spending", "beta": 0.1},
    }
)
DEMO_SCENARIO = Scenario(centers=30, center_sizes="skewed", center_sd=40, sd=55, missing=0.03)
DEMO_SEED = 8
