"""Several columns can each state a death. Any one of them is enough, and their disagreements are reported."""

from collections.abc import Mapping, Sequence

from .safety_columns import SafetyColumns

Statements = Mapping[str, Sequence[bool | None]]
"""For each field, what it says of every row: that there was a death, that there was none, or nothing."""
ONLY_ONES = "has 1 in every row. That is read as yes, but on a form coded 1 and 2 it may mean no."


def agreed_deaths(columns: SafetyColumns, statements: Statements, flag: str) -> list[bool]:
    """Says which rows are deaths. `flag` names the field that is a plain yes or no."""
    _question_only_ones(columns, statements, flag)
    for affirming, yeses in statements.items():
        if not (deaths := [row for row, said in enumerate(yeses) if said]):
            continue
        for denying, noes in statements.items():
            if rows := [row for row in deaths if noes[row] is False]:
                columns.layout.doubt(
                    f"death_by_{affirming}",
                    f"{columns.header(affirming)!r} tells of a death and {columns.header(denying)!r} does not, in "
                    f"{columns.rows_in_words(rows)}. The death was taken.",
                    at=columns.layout.fields[denying],
                )
    return [any(said) for said in zip(*statements.values(), strict=True)]


def _question_only_ones(columns: SafetyColumns, statements: Statements, flag: str) -> None:
    """A flag of nothing but 1s makes every row a death. It is refused if another column denies that.

    A log may hold only fatal events, but a file of courses has the living too, so its flag is always refused.
    """
    if flag not in columns.only_ones:
        return
    others = [said for name, said in statements.items() if name != flag]
    if all(any(said[row] for said in others) for row in range(len(columns))):
        return
    sentence = f"{columns.header(flag)!r} {ONLY_ONES} Say what 1 means in the option values."
    if flag == "death_flag" or any(False in said for said in others):
        columns.fault(flag, 0, sentence, "values")
    else:
        columns.layout.doubt("ones", sentence, at=columns.layout.fields[flag], option="values")
