"""What the sending commands say of a transfer beside the trial, and what they ask first."""

from typing import Any

import click

from ..monitoring.records.kind import some_of
from .inputs import Command
from .output import note, print_table, printable


def _totals(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, int] | None:
    totals = {}
    for pair in (pair for given in pairs for pair in given.split(",")):
        name, _equals, count = pair.partition("=")
        if not count.strip().isdecimal():
            raise click.BadParameter("Give each total with its name, as in rows=1191,deaths=3.")
        totals[name.strip()] = int(count)
    return totals or None


def reconciling_options(command: Command) -> Command:
    absent = click.option(
        "--absent",
        type=click.Choice(["keep", "retract"]),
        help="What becomes of stored records that the file lacks (keep). To retract them needs --reason.",
    )
    expect = click.option(
        "--expect",
        multiple=True,
        callback=_totals,
        metavar="TOTAL=N",
        help="Store nothing unless rows, subjects, deaths or serious is this, as in rows=1191,deaths=3.",
    )
    return absent(expect(command))


def _lines_about_records(report: dict[str, Any]) -> list[str]:
    absent, lines = report["absent"], []
    if absent["count"]:
        if absent["retracted"]:
            fate = "They would be retracted." if report["dry_run"] else "They were retracted."
        else:
            fate = "They are kept. To retract them, add --absent retract and --reason."
        lines.append(
            f"Stored records that the file lacks: {absent['count']:,}, of {some_of(absent['subjects'])}. {fate}"
        )
    if events := [f"{event['subject']} {event['id']}" for event in report["changed_identity"]]:
        lines.append(f"These ids now name a different event: {some_of(events)}.")
    return lines


def print_reconciliation(report: dict[str, Any]) -> None:
    if "totals" not in report:  # The service is of an earlier release.
        return
    totals = report["totals"]
    names = [name for name, count in totals["after"].items() if count is not None]
    click.echo()
    rows = [(when, *(f"{totals[when][name]:,}" for name in names)) for when in ("before", "after")]
    print_table(("in the trial", *names), rows, left=1)
    for line in filter(None, (*_lines_about_records(report), report["ask_first"])):
        click.echo(printable(line))


def confirm_losses(check: dict[str, Any]) -> None:
    """Asks only if the dry run shows that a death, a serious event or a subject would leave the trial."""
    if check.get("ask_first"):
        for line in (*_lines_about_records(check), check["ask_first"]):
            note(line)
        click.confirm("Is that right?", abort=True, err=True)
