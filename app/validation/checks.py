"""The checks. `reference/` holds synthetic trials and the answers that other methods gave for them."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from scipy.special import ndtri

from ..imports.options import ImportOptions, Mapping
from ..imports.reader import FileRecords
from ..monitoring.design import EXAMPLE, Design
from ..monitoring.design.boundary import BoundariesRequest, Boundary
from ..monitoring.fields import Model
from ..monitoring.look import Monitor
from ..monitoring.look.resampling import ResamplingRequest, resample
from ..monitoring.look.sequence import SequentialTest, Stage
from ..monitoring.replay import replay
from ..monitoring.sizing.planning import SizingRequest, size
from ..stats.graph import Graph
from ..stats.inference import repeated_p
from ..stats.integration import correlations_of
from ..stats.inversion import Inversion
from ..stats.spending import Spending
from .endpoints import ANALYSES, figures_of

REFERENCE = Path(__file__).with_name("reference")
FIFTHS = [0.2, 0.4, 0.6, 0.8, 1]
TWO_SIDED = {"alpha": 0.05, "sides": 2}
LINEAR = {"family": "power", "parameter": 1, **TWO_SIDED}
SCOPES = ("pooled", "stratum", "center", "frailty")
EFFECT_ENDPOINTS: dict[str, dict[str, Any]] = {
    "times": {"type": "time_to_event"},
    "ordinal": {"type": "ordinal", "levels": list("01234")},
    "binary": {"type": "binary"},
}


class Published(NamedTuple):
    name: str
    boundary: dict[str, Any]
    fractions: list[float]
    printed: list[float]
    tolerance: float = 5e-4
    source: str = "ldbounds vignette"
    as_constant: bool = False
    """The source prints the constant c of c / √t, so that is what its rounding applies to."""

    def error(self, bounds: Sequence[Any]) -> float:
        if self.as_constant:
            bounds = [bound * t**0.5 for bound, t in zip(bounds, self.fractions, strict=True)]
        return largest_error(bounds, self.printed)


PUBLISHED = [
    Published(
        "Classical O'Brien-Fleming",
        {"family": "obrien_fleming", "alpha": 0.025},
        [0.25, 0.5, 0.75, 1],
        [2.024] * 4,
        source="Zheng and Zelen, section 4",
        as_constant=True,
    ),
    Published(
        "O'Brien-Fleming spending",
        {"family": "lan_demets_obrien_fleming", **TWO_SIDED},
        FIFTHS,
        [4.8769, 3.3569, 2.6803, 2.2898, 2.0310],
    ),
    Published("Linear spending", LINEAR, FIFTHS, [2.5758, 2.4919, 2.4108, 2.3391, 2.2754]),
    Published("Haybittle-Peto", {"family": "haybittle_peto", **TWO_SIDED}, [1 / 3, 2 / 3, 1], [3, 3, 1.9751]),
    Published(
        "BHAT, linear spending",
        LINEAR,
        [month / 48 for month in (11, 16, 21, 28, 34, 40)],
        [2.53, 2.61, 2.57, 2.47, 2.43, 2.38],
        tolerance=0.01,
    ),
]


class Check(Model):
    name: str
    source: str
    error: float | None
    """The largest difference. It is None if the check could not be made."""
    tolerance: float
    passed: bool


def _error(computed: Any, expected: Any, *, relative: bool) -> float:
    if not isinstance(computed, float) or expected is None:
        return 0 if computed == expected else math.inf
    gap = abs(computed - expected)
    return gap / max(abs(expected), 1) if relative else gap


def largest_error(computed: Sequence[Any], expected: Sequence[Any], *, relative: bool = False) -> float:
    """Anything but a float has to be equal. With `relative`, the error in a value above 1 is a share of that value."""
    errors = [_error(*pair, relative=relative) for pair in zip(computed, expected, strict=True)]
    return math.inf if any(map(math.isnan, errors)) else max(errors)


def _check(name: str, source: str, tolerance: float, measure: Callable[[], float]) -> Check:
    try:
        error = measure()
    except Exception:  # A crash is a failed check, and the others still run.
        error = math.inf
    shown = error if math.isfinite(error) else None
    return Check(name=name, source=source, error=shown, tolerance=tolerance, passed=error <= tolerance)


def load(name: str) -> Any:
    return json.loads((REFERENCE / name).read_text("utf-8"))


def _published_error(table: Published) -> float:
    return table.error(
        BoundariesRequest(boundary=Boundary(**table.boundary), fractions=table.fractions).solve().boundaries
    )


def _bounds_error(request: dict[str, Any], expected: list[float]) -> float:
    return largest_error(BoundariesRequest(**request).solve().boundaries, expected)


def _replayed(folder: str) -> Monitor:
    design = Design(**load(f"{folder}/design.json"))
    content = (REFERENCE / folder / "records.csv").read_bytes()
    file = FileRecords(content, design, Mapping(), ImportOptions(empty="missing"))
    return replay(design, file.randomizations, file.outcomes)


def _history_error(folder: str, *, bounds: bool) -> float:
    pairs = [
        (getattr(taken.look, name), value)
        for taken, look in zip(_replayed(folder).history, load(f"{folder}/expected.json")["looks"], strict=True)
        for name, value in look.items()
        if (name == "boundary") == bounds
    ]
    return largest_error(*zip(*pairs, strict=True), relative=not bounds)


def _exact_error(method: Any) -> float:
    """The resampled p-value's distance from the exact one, in Monte Carlo standard errors."""
    monitor, draws = _replayed("enumerated"), 100_000
    (taken,) = monitor.history
    resampled = resample(ResamplingRequest(method=method, draws=draws), [taken.look], [taken.data_set(monitor.cohort)])
    exact = load("enumerated/expected.json")["exact"][f"p_{method}"]
    return abs(resampled.p_value - exact) / math.sqrt(exact * (1 - exact) / draws)


def on_z_and_information(case: dict[str, Any]) -> dict[str, list[Any]]:
    """The figures of `rpact.json`, for looks with the case's z and with information equal to `at`."""
    plan = {"schedule": {"unit": "subjects", "at": case["at"]}, "futility": case.get("futility")}
    design = Design(**EXAMPLE | plan | {"boundary": case["boundary"]})
    figures: dict[str, list[Any]] = {
        name: [] for name in ("repeated_p", "repeated_lower", "repeated_upper", "futility")
    }
    stages: list[Stage] = []
    for n, before, z in zip(case["at"], [case["at"][0], *case["at"]], case["z"], strict=False):
        now = SequentialTest(design.first_comparison, list(stages), n, design.schedule.after(n), math.sqrt(before / n))
        test = Inversion(partial(_normal_moments, z, n), unit=n**-0.5, reach=100, precision=1e-10)
        figures["repeated_p"].append(now.repeated_p(z).value)
        figures["repeated_lower"].append(test.effect_at(now.bound))
        figures["repeated_upper"].append(test.effect_at(-now.bound))
        figures["futility"].append(now.futility_bounds(None)[0])
        stages.append(Stage(now.times[now.now], now.correlation, now.bound, now.spent, figures["futility"][-1]))
    p_value, *drifts = now.stagewise(z)
    figures |= {
        "boundaries": now.bounds.critical.tolist(),
        "final": [p_value, *(test.effect_at(z - d) for d in drifts)],
    }
    if power := now.power(z, case.get("design_effect", 0) * test.drift_per_effect()):
        figures["power"] = [power.trend, power.null, power.design]
    return figures


def _normal_moments(z: float, information: float, effect: float) -> tuple[float, float]:
    return z * information**0.5 - effect * information, information


def _rpact_error(case: dict[str, Any]) -> float:
    figures = on_z_and_information(case)
    return max(largest_error(figures[name], values) for name, values in case["expected"].items())


def _effect_error(name: str, expected: list[float]) -> float:
    """The name is a file, and then a scope, for z and the estimate, or a measure, for an estimate and its limits."""
    file, what = name.split(".")
    endpoint = EFFECT_ENDPOINTS[file] | {"better": "higher", "score_scope": what if what in SCOPES else "pooled"}
    plan = {"block_size": None, "adjustment": {"method": "none"}, "schedule": {"unit": "subjects", "at": [240]}}
    design = Design(**EXAMPLE | plan | {"endpoint": endpoint})
    read = FileRecords((REFERENCE / "effects" / f"{file}.csv").read_bytes(), design, Mapping(), ImportOptions())
    look = replay(design, read.randomizations, read.outcomes).history[0].look
    assert look.effect
    figures: dict[str, Any] = {
        other.measure: [other.estimate, other.interval.lower, other.interval.upper] for other in look.supportive
    }
    main_effect = [look.effect.estimate, look.effect.nominal.lower, look.effect.nominal.upper]
    computed = [look.z, look.effect.estimate] if what in SCOPES else figures.get(what, main_effect)
    return largest_error(computed, expected, relative=True)


def _endpoint_error(name: str, expected: dict[str, float]) -> float:
    figures = figures_of(ANALYSES[name])
    return largest_error([figures[figure] for figure in expected], list(expected.values()), relative=True)


def _size_error(case: dict[str, Any]) -> float:
    request = SizingRequest(**case["request"])
    sized = size(request.design, request)
    computed: list[float | None] = [sized.exact]
    expected = [case["exact"]]
    if "days" in case:
        computed += [sized.subjects, *(look.expected_day for look in sized.looks)]
        expected += [case["subjects"], *case["days"]]
    return largest_error(computed, expected, relative=True)


def _maurer_bretz_error() -> float:
    """Their example: four hypotheses, with O'Brien-Fleming spending at thirds. The first three fall at look 2."""
    nominal = [(0.0062, 0.0002), (0.017, 0.0035), (0.009, 0.002), (0.13, 0.06)]
    printed = [0.1141, 0.1683, 0.1316, 0.382, 0.0024, 0.0172, 0.0117, 0.1285]
    graph = Graph.of([0.5, 0.5, 0, 0], [[0, 0.5, 0.5, 0], [0.5, 0, 0, 0.5], [0, 1, 0, 0], [1, 0, 0, 0]])
    computed, fallen, spending = [], [], Spending("lan_demets_obrien_fleming")
    for look, times in enumerate(([1 / 3], [1 / 3, 2 / 3])):
        at_this_look = [repeated_p(-ndtri(p[look]), spending, times, correlations_of(times), sides=1) for p in nominal]
        fallen.append(sorted(graph.test(range(4), partial(_within_level, at_this_look))[1]))
        computed += at_this_look
    return largest_error([*computed, fallen], [*printed, [[], [0, 1, 2]]])


def _within_level(p_values: list[float], index: int, weight: float) -> int:
    return 1 if p_values[index] <= 0.025 * weight else 0


def run_checks() -> Iterator[Check]:
    for table in PUBLISHED:
        yield _check(f"Bounds: {table.name}", table.source, table.tolerance, partial(_published_error, table))
    for case in load("boundaries.json"):
        measure = partial(_bounds_error, case["request"], case["boundaries"])
        yield _check(f"Bounds: {case['name']}", "Simpson's rule, 3,001 points", 1e-6, measure)
    for folder in sorted(path.parent.name for path in REFERENCE.glob("*/design.json")):
        source, tolerance = ("REML reference", 1e-4) if folder == "shrunk" else ("the paper's dense formulas", 1e-8)
        yield _check(f"Statistic: {folder}", source, tolerance, partial(_history_error, folder, bounds=False))
        if folder != "shrunk":
            measure = partial(_history_error, folder, bounds=True)
            yield _check(f"Observed bounds: {folder}", "Simpson's rule, 3,001 points", 1e-6, measure)
    for method in ("blocks", "conditional"):
        name = f"Exact p-value: {method} (in standard errors)"
        yield _check(name, "all 279,936 assignments", 4, partial(_exact_error, method))
    for name, expected in load("effects/expected.json").items():
        title = f"Effect: {name.replace('.', ', ').replace('_', ' ')}"
        yield _check(title, "R: survival, MASS and stats", 1e-4, partial(_effect_error, name, expected))
    for name, figures in load("endpoints/expected.json").items():
        measure = partial(_endpoint_error, name, figures)
        yield _check(f"Endpoint: {name.replace('_', ' ')}", ANALYSES[name].source, 1e-4, measure)
    yield _check("Hypotheses: repeated p-values and rejections", "Maurer and Bretz 2013", 1e-4, _maurer_bretz_error)
    sizes = load("sizes.json")
    for case in sizes["cases"]:
        yield _check(f"Size: {case['name']} (relative)", f"rpact {sizes['rpact']}", 1e-4, partial(_size_error, case))
    peer = load("rpact.json")
    for case in peer["cases"]:
        yield _check(f"Inference: {case['name']}", f"rpact {peer['rpact']}", 1e-4, partial(_rpact_error, case))
