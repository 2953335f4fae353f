from itertools import groupby
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import click
from pydantic import ValidationError

from app.cli.inputs import EXISTING_FILE, NEW_FILE, Command, read_design
from app.cli.output import print_table, progress_bar
from app.monitoring.errors import Invalid
from app.simulation import paper, study
from app.simulation.parallel import available_cores, runner
from app.simulation.scenario import Scenario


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
    power: float | None,
    follow_futility: bool,
    trials: int,
    seed: int,
    jobs: int,
    as_json: bool,
    plot: Path | None,
    **flags: Any,
) -> None:
    """Size or power, stopping chances and expected size, for each adjustment method side by side."""
    given = {name: value for name, value in flags.items() if value is not None}
    if bool(design_file) == bool(paper_table) or (paper_table and (given or power or follow_futility)):
        raise click.UsageError("Give --design, or else --paper-table, which has its own scenarios.")
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise click.UsageError("The plot's name must end in .png, .svg or .pdf.")
    try:
        scenario = Scenario(**given)
    except ValidationError as error:
        raise Invalid.of(error, "The scenario") from None
    bar, found = progress_bar(), None
    task = bar.add_task(
        "Simulating", total=None if power else trials * len(paper.cells(paper_table) if paper_table else [0])
    )
    with runner(jobs, lambda done: bar.advance(task, done)) as pool, bar:
        run: dict[str, Any] = {"trials": trials, "seed": seed, "runner": pool}
        if design_file:
            design, run["follow_futility"] = read_design(design_file), follow_futility
            if power:
                design, scenario = study.resized(design, scenario, study.size_for_power(design, scenario, power, **run))
            found = study.simulate(design, scenario, **run)
        result = found or paper.rerun(paper_table or 1, **run)
    if as_json:
        click.echo(result.model_dump_json(indent=2).encode())
    elif isinstance(result, paper.PaperTable):
        _print_paper(result)
    else:
        if power:
            click.echo(f"Power {power:g} by {design.adjustment.method} needs about {result.at[-1]:,} {result.unit}.\n")
        _print_study(result)
    if plot:
        from app.simulation.plots import plot_result

        plot.write_bytes(plot_result(result).render(plot.suffix[1:].lower()))
