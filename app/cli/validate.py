"""The command `validate`, which checks this copy against outside values."""

from pathlib import Path

import click

from ..validation import report
from .inputs import NEW_FILE
from .output import table_lines


def _text(validation: report.Validation) -> str:
    rows = [
        (
            "pass" if check.passed else "FAIL",
            check.name,
            check.source,
            "none made" if check.error is None else f"{check.error:.1e}",
            f"{check.tolerance:g}",
        )
        for check in validation.checks
    ]
    passed = [check for check in validation.checks if check.passed]
    lines = [
        f"Interlook self-check: {'PASS' if validation.passed else 'FAIL'}",
        f"{len(passed)} of {len(validation.checks)} checks passed at {validation.checked_at}.",
        "It compares this copy's numbers with outside ones. It is not a regulatory certification.",
        "Differences are the largest in each check. A statistic's are relative where its value is above 1.\n",
        *table_lines(("result", "check", "compared with", "difference", "allowed"), rows, left=3),
        "",
        *table_lines(("component", "version"), validation.versions.items(), left=2),
    ]
    return "\n".join(lines)


@click.command()
@click.option("--output", type=NEW_FILE, help="The report's file. [default: interlook-validation-DATE.txt]")
@click.option("--json", "as_json", is_flag=True, help="Report as JSON.")
def validate(output: Path | None, as_json: bool) -> None:
    """Check this copy against published and reference values, and write a dated report."""
    validation = report.validate()
    text = validation.model_dump_json(indent=2) if as_json else _text(validation)
    click.echo(text)
    output = output or Path(f"interlook-validation-{validation.checked_at[:10]}.{'json' if as_json else 'txt'}")
    output.write_text(text + "\n", "utf-8")
    click.echo(f"\nWrote {output}", err=True)
    raise SystemExit(0 if validation.passed else 1)
