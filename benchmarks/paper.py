"""The paper's five tables at 5,000 trials a cell, summed up by row. Prints the table in docs/simulation.md."""

import numpy as np

from app.simulation.paper import TITLES, PaperTable, rerun
from app.simulation.parallel import available_cores, runner


def summarize(table: PaperTable) -> None:
    for test in dict.fromkeys(figure.test for figure in table.figures):
        own = [figure for figure in table.figures if figure.test == test]
        found, printed = np.array([(f.power.value, f.printed) for f in own], dtype=float).T
        worst = int(np.abs(np.nan_to_num(found - printed)).argmax())
        cell = f"{own[worst].subjects}/{own[worst].centers}/{own[worst].block_size}"
        beside = f"{printed.mean():.2f} | {found[worst] - printed[worst]:+.3f} at {cell}" if own[0].printed else "– | –"
        print(f"| {table.table} | {test} | {found.mean():.2f} | {beside} |", flush=True)


def main() -> None:
    print("| table | test | mean power | as printed | largest gap |\n| --- | --- | --- | --- | --- |")
    with runner(available_cores()) as pool:
        for table in TITLES:
            summarize(rerun(table, trials=5000, seed=1, runner=pool))


if __name__ == "__main__":
    main()
