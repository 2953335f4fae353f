from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import click
from pydantic import ValidationError

from ..monitoring.errors import Invalid
from ..simulation import paper, study
from ..simulation.family import FamilyStudy, simulate_family
from ..simulation.parallel import available_cores, runner
from ..simulation.scenario import Scenario
from ..simulation.truth import Truth
from .inputs import EXISTING_FILE, NEW_FILE, Command, read_design, split
from .output import print_table, progress_bar


def scenario_options(command: Command) -> Command:
    """One flag for each field of a scenario."""
    for name, field in reversed(Scenario.model_fields.items()):
        kind: Any = field.annotation
        kind = click.Choice(get_args(kind)) if get_origin(kind) is Literal else (get_args(kind) or [kind])[0]
        default = "" if field.default is None else f"  [default: {field.default}]"
        command = click.option("--" + name.replace("_", "-"), type=kind, help=f"{field.description}{default}")(command)
    return command


def _shown(estimate: study.Estimate, digits: int = 4) -> str:
    return f"{estimate.value:.{digits}f} ({estimate.error:.{digits}f})"


def _print_study(found: study.Study) -> None:
    scenario, results = found.scenario, found.methods.values()
    click.echo(
        f"{found.trials:,} trials of up to {found.subjects:,} subjects in {scenario.centers} centres, effect "
        f"{scenario.effect:g}, centre SD {scenario.center_sd:g}, seed {found.seed}.\n"
        "Monte Carlo standard errors are in brackets.\n"
    )
    rows = [["size" if found.null else "power", *(_shown(r.rejection if found.null else r.efficacy) for r in results)]]
    for name in ("harm", "futility"):
        if any(getattr(r, name).value for r in results):
            rows.append([f"stop for {name}", *(_shown(getattr(r, name)) for r in results)])
    for k, at in enumerate(found.at):
        rows.append([f"stop at look {k + 1} ({at:,} {found.unit})", *(_shown(r.stop_at_look[k]) for r in results)])
    rows.append(["expected subjects", *(_shown(r.expected_subjects, 1) for r in results)])
    print_table(["", *found.methods], rows, left=1)
    for line in found.notes:
        click.echo(f"\n{line}")


def _print_family(found: FamilyStudy) -> None:
    click.echo(
        f"{found.trials:,} trials of {found.subjects:,} subjects in {found.scenario.centers} centres, with a "
        f"correlation of {found.truth.correlation:g} between endpoints, seed {found.seed}.\n"
        "Monte Carlo standard errors are in brackets.\n"
    )
    harm = any(one.harm.value for one in found.hypotheses)
    rows = [
        [
            *(one.name, f"{one.effect:g}", "error" if one.null else "power", _shown(one.rejection)),
            *(f"{at.value:.4f}" for at in one.rejection_at_look),
            *[_shown(one.harm)] * harm,
        ]
        for one in found.hypotheses
    ]
    looks = [f"at look {number}" for number in range(1, len(found.at) + 1)]
    print_table(["hypothesis", "true effect", "", "rejected", *looks, *["harm"] * harm], rows, left=1)
    click.echo(f"\nFamilywise error: {_shown(found.familywise_error)}\nAny rejection: {_shown(found.any_rejection)}")
    if found.all_rejected:
        click.echo(f"Every false hypothesis rejected: {_shown(found.all_rejected)}")
    click.echo("\n" + " ".join(found.notes))


def _truth(true: Sequence[str], on: Sequence[str], null: bool, correlation: float | None) -> Truth:
    effects = dict(split(text, "=", "HYPOTHESIS=EFFECT") for text in true)
    endpoints: dict[str, dict[str, str]] = {}
    for name, rest in (split(text, ":", "ENDPOINT:OPTION=VALUE") for text in on):
        option, value = split(rest, "=", "ENDPOINT:OPTION=VALUE")
        endpoints.setdefault(name, {})[option.replace("-", "_")] = value
    given = {"effects": effects, "endpoints": endpoints, "null": null, "correlation": correlation}
    return Truth.model_validate({name: value for name, value in given.items() if value is not None})


def _print_paper(found: paper.PaperTable) -> None:
    click.echo(f"Table {found.table}. {found.title}. {found.trials:,} trials a cell, seed {found.seed}.")
    worst = max(figure.power.error for figure in found.figures)
    click.echo(f"Columns are subjects/centres. Monte Carlo standard errors are at most {worst:.3f}.")
    for block_size, group in groupby(found.figures, lambda figure: figure.block_size):
        figures, rows = list(group), []
        for test in dict.fromkeys(figure.test for figure in figures):
            own = [figure for figure in figures if figure.test == test]
            rows.append([test, *(f"{figure.power.value:.2f}" for figure in own)])
            if own[0].printed is not None:
                rows.append(["  as printed", *(f"{figure.printed:.2f}" for figure in own)])
        click.echo()
        print_table([f"Blocks of {block_size}", *(f"{f.subjects}/{f.centers}" for f in own)], rows, left=1)


@click.command()
@click.option("--design", "design_file", type=EXISTING_FILE, help="The design, as JSON.")
@click.option("--paper-table", type=click.IntRange(1, 5), help="Rerun this table of the paper instead.")
@scenario_options
@click.option("--true", multiple=True, metavar="HYPOTHESIS=EFFECT", help="With hypotheses: a true effect.")
@click.option("--null", is_flag=True, help="With hypotheses: every effect not given is at its null or margin.")
@click.option("--correlation", type=float, help="With hypotheses: between endpoints.  [default: 0.3]")
@click.option("--on", multiple=True, metavar="ENDPOINT:OPTION=VALUE", help="An option above, for one endpoint.")
@click.option("--power", type=click.FloatRange(0.1, 0.999), help="Search for the size that gives this power.")
@click.option("--follow-futility", is_flag=True, help="Stop trials at the futility bound. Far slower.")
@click.option("--trials", type=click.IntRange(10, 10_000_000), default=5000, show_default=True)
@click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True)
@click.option("--jobs", type=click.IntRange(1, 256), default=available_cores, help="Processes. [default: all cores]")
@click.option("--json", "as_json", is_flag=True)
@click.option("--plot", type=NEW_FILE, help="Write a chart: .png, .svg or .pdf.")
def simulate(
    design_file: Path | None,
    paper_table: int | None,
    true: tuple[str, ...],
    null: bool,
    correlation: float | None,
    on: tuple[str, ...],
    power: float | None,
    follow_futility: bool,
    trials: int,
    seed: int,
    jobs: int,
    as_json: bool,
    plot: Path | None,
    **flags: Any,
) -> None:
    """Size or power, stopping chances and expected size, for each adjustment method side by side.

    For a design with hypotheses: the familywise error, and the power of each.
    """
    given = {name: value for name, value in flags.items() if value is not None}
    if bool(design_file) == bool(paper_table) or (paper_table and (given or power or follow_futility)):
        raise click.UsageError("Give --design, or else --paper-table, which has its own scenarios.")
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise click.UsageError("The plot's name must end in .png, .svg or .pdf.")
    try:
        scenario, truth = Scenario(**given), _truth(true, on, null, correlation)
        for name in truth.endpoints:
            truth.scenario_on(name, scenario)
    except ValidationError as error:
        raise Invalid.of(error, "The scenario") from None
    design = read_design(design_file) if design_file else None
    if design and design.hypotheses and (power or follow_futility or plot):
        raise click.UsageError("With hypotheses there is no --power, --follow-futility or --plot. To size, use plan.")
    if truth != Truth() and not (design and design.hypotheses):
        raise click.UsageError("--true, --null, --correlation and --on are for a design with hypotheses.")
    bar = progress_bar()
    result: FamilyStudy | study.Study | paper.PaperTable
    task = bar.add_task(
        "Simulating", total=None if power else trials * len(paper.cells(paper_table) if paper_table else [0])
    )
    with runner(jobs, lambda done: bar.advance(task, done)) as pool, bar:
        run: dict[str, Any] = {"trials": trials, "seed": seed, "runner": pool}
        if design and design.hypotheses:
            result = simulate_family(design, scenario, truth, **run)
        elif design:
            run["follow_futility"] = follow_futility
            if power:
                design, scenario = study.resized(design, scenario, study.size_for_power(design, scenario, power, **run))
            result = study.simulate(design, scenario, **run)
        else:
            result = paper.rerun(paper_table or 1, **run)
    if as_json:
        click.echo(result.model_dump_json(indent=2).encode())
    elif isinstance(result, paper.PaperTable):
        _print_paper(result)
    elif isinstance(result, FamilyStudy):
        _print_family(result)
    else:
        if power and design:
            click.echo(f"Power {power:g} by {design.adjustment.method} needs about {result.at[-1]:,} {result.unit}.\n")
        _print_study(result)
    if plot and not isinstance(result, FamilyStudy):
        from ..simulation.plots import plot_result

        plot.write_bytes(plot_result(result).render(plot.suffix[1:].lower()))
