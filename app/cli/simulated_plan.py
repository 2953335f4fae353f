"""The part of `plan` that finds a size by simulation: its flags, and what it prints."""

import math
from collections.abc import Collection
from typing import Any

import click
from pydantic import ValidationError

from ..monitoring.design import Design
from ..monitoring.endpoints.assumptions import Assumptions
from ..monitoring.errors import Invalid
from ..reports.sizing import level
from ..simulation.parallel import available_cores, runner
from ..simulation.scenario import Scenario
from ..simulation.sizing import Search, SimulatedSize, size_by_simulation
from ..simulation.study import resized
from .inputs import Command
from .output import print_table, progress_bar
from .simulate import announcer, scenario_option, shown, truth_of

# `plan` already has a flag for each assumption. `--event-share` stands in for `--subjects`, which is to be found.
SCENARIO_FLAGS = [name for name in Scenario.model_fields if name not in (*Assumptions.model_fields, "subjects")]
SIMULATION_FLAGS = (*SCENARIO_FLAGS, "true", "on", "effect_outside", "correlation", "follow_futility")
RUN_FLAGS = ("trials", "seed", "jobs")
ALSO_SIMULATED = ("power", "set_share", "event_share")
"""These assumptions are no part of a scenario, but a simulation can use them."""
IN_PLACE_OF = {"control_median_days": "--median-days", "dropout_per_year": "--dropout"}
USUAL_TRIALS, USUAL_SEED = 5000, 1
MANY_EVENTS = 100_000
FOLLOW_UP = "In a simulation, --follow-up-days limits each subject's follow-up. It does not run from the last entry."


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def simulation_options(command: Command) -> Command:
    """The flags that `simulate` explains are left out of the help, which is then still that of the formula."""
    options = [
        click.option(
            "--by-simulation",
            is_flag=True,
            help="Simulate, as for an endpoint that has no formula. The scenario takes the flags and the defaults "
            "of `interlook simulate`.",
        ),
        click.option("--trials", type=click.IntRange(100, 10_000_000), help=f"To simulate.  [default: {USUAL_TRIALS}]"),
        click.option("--seed", type=click.IntRange(min=0), help=f"Of the simulation.  [default: {USUAL_SEED}]"),
        click.option("--jobs", type=click.IntRange(1, 256), help="Processes to simulate in.  [default: all cores]"),
        *(scenario_option(name, hidden=True) for name in SCENARIO_FLAGS),
        *(click.option(flag, multiple=True, hidden=True) for flag in ("--true", "--on", "--effect-outside")),
        click.option("--correlation", type=float, hidden=True),
        click.option("--follow-futility", is_flag=True, default=None, hidden=True),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def _check_all_are_simulated(assumptions: Collection[str]) -> None:
    for name in assumptions:
        if name not in (*Scenario.model_fields, *ALSO_SIMULATED):
            advice = f"Give {IN_PLACE_OF[name]}." if name in IN_PLACE_OF else "See `interlook simulate --help`."
            raise click.UsageError(f"{flag_of(name)} is for the formula, and this size is simulated. {advice}")


def _scenario(assumed: Assumptions, flags: dict[str, Any]) -> Scenario:
    given = assumed.model_dump(exclude_unset=True) | flags
    fields = {name: value for name, value in given.items() if name in Scenario.model_fields}
    if assumed.control_shares:
        fields["control_shares"] = ",".join(f"{share:f}" for share in assumed.control_shares)
    return Scenario(**fields)


def _set_shares(design: Design, assumed: Assumptions) -> dict[str, float]:
    if assumed.set_share is None:
        return {}
    if design.first_comparison.analysis_set is None:
        raise Invalid.at("/set_share", "The first comparison has no analysis set, and so takes everyone.")
    return {design.first_comparison.analysis_set.name: assumed.set_share}


def simulated_size(design: Design, assumed: Assumptions, flags: dict[str, Any]) -> SimulatedSize:
    """`flags` holds those of `SIMULATION_FLAGS` and `RUN_FLAGS` that were given."""
    _check_all_are_simulated(sorted(assumed.model_fields_set))
    try:
        scenario = _scenario(assumed, flags)
        texts = (flags.get(name, ()) for name in ("true", "on", "effect_outside"))
        truth = truth_of(*texts, correlation=flags.get("correlation"), set_shares=_set_shares(design, assumed))
        for name in truth.endpoints:
            truth.scenario_on(name, scenario)
    except ValidationError as error:
        raise Invalid.of(error, "The scenario") from None
    if assumed.event_share:
        if design.schedule.unit != "events":
            raise click.UsageError("In a simulation, --event-share is for a design that looks by events.")
        # The search keeps the subjects in proportion to the events. At a large size, rounding does not bend that.
        design, _ = resized(design, scenario, design.schedule.at[-1] * math.ceil(MANY_EVENTS / design.schedule.at[-1]))
        subjects = design.schedule.at[-1] / assumed.event_share / truth.counted_share(design)
        scenario = scenario.model_copy(update={"subjects": round(subjects)})
    bar = progress_bar()
    task = bar.add_task("Simulating", total=None)
    with runner(flags.get("jobs", available_cores()), lambda done: bar.advance(task, done)) as pool, bar:
        search = Search(
            design=design,
            scenario=scenario,
            truth=truth,
            power=assumed.power,
            trials=flags.get("trials", USUAL_TRIALS),
            seed=flags.get("seed", USUAL_SEED),
            runner=pool,
            follow_futility=flags.get("follow_futility", False),
            announce=announcer(bar, task, design),
        )
        sized = size_by_simulation(search)
    if assumed.follow_up_days is None:
        return sized
    return sized.model_copy(update={"notes": [FOLLOW_UP, *sized.notes]})


def print_simulated_size(sized: SimulatedSize) -> None:
    first, scenario = sized.design.first_comparison, sized.scenario
    size = f"{sized.total:,} {sized.design.schedule.counted}"
    if sized.subjects != sized.total:
        size += f", or {sized.subjects:,} subjects,"
    margin = "" if first.margin is None else f" against the margin of {first.margin:g}"
    click.echo(f"{size} give {sized.power.value:.1%} power for an effect of {sized.effect:.4g}{margin}.\n")
    given = scenario.model_dump(exclude_defaults=True, exclude={"effect", "centers", "center_sd", "subjects"})
    supposed = [f"{scenario.centers:,} centres", f"centre SD {scenario.center_sd:g}"]
    supposed += [f"{flag_of(name)} {value}" for name, value in given.items()]
    facts = {
        "Alpha": level(first.at_starting_alpha().boundary),
        "Simulated": f"{sized.trials:,} trials, seed {sized.seed}",
        "Supposed": f"{', '.join(supposed)}, and otherwise the defaults of `interlook simulate`",
        "Monte Carlo standard error of the power": f"{sized.power.error:.2%}",
        "Monte Carlo standard error of the size": f"about {math.ceil(sized.total_error):,}",
        "Expected subjects with the effect": shown(sized.expected_subjects, 1),
    }
    for name, value in facts.items():
        click.echo(f"{name}: {value}")
    click.echo()
    rows = [[str(number), f"{look.at:,}", shown(look.efficacy)] for number, look in enumerate(sized.looks, 1)]
    print_table(["Look", sized.design.schedule.heading, "Efficacy with the effect"], rows)
