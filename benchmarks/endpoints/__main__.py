"""Prints each kind's table of size and coverage: `python -m benchmarks.endpoints [KIND]...`."""

import pkgutil
from importlib import import_module
from pathlib import Path

import click

from app.simulation.parallel import available_cores, runner
from benchmarks.endpoints.cells import HEADER, row

MODULES = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]))
KINDS = [name for name in MODULES if name not in ("__main__", "cells")]


@click.command()
@click.argument("kinds", nargs=-1, type=click.Choice(KINDS))
@click.option("--trials", type=click.IntRange(1), help="For each row, in place of the cell's own number.")
@click.option("--only", default="", help="Run only the cells with this in their name.")
@click.option("--jobs", type=click.IntRange(1), default=available_cores, help="The default is every core.")
def main(kinds: tuple[str, ...], trials: int | None, only: str, jobs: int) -> None:
    """Each figure has its Monte Carlo standard error. One that falls short is in bold."""
    with runner(jobs) as pool:
        for kind in kinds or KINDS:
            print(f"\n## {kind}\n\n{HEADER}")
            for number, cell in enumerate(import_module(f"benchmarks.endpoints.{kind}").CELLS):
                for allocation in cell.allocations if only in cell.name else ():
                    seed = [number, *allocation]
                    print(row(cell, allocation, pool, trials=trials or cell.trials, seed=seed), flush=True)


if __name__ == "__main__":
    main()
