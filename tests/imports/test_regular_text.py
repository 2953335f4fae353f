"""Reading a delimited file by columns gives what reading it by rows does."""

import random

import pytest

from app.imports.formats import delimited, open_table
from app.imports.headers import recogniser
from app.imports.options import Mapping
from app.imports.sheet import read_columns
from app.monitoring.errors import Refusal

TIDY = ["a", "007", "1.50", "", "NA", "null", "é", "b ", "a\\", '"x"', '""', '"a, b;\tc"', '"say ""no"""', "#"]
UNTIDY = [" a", '" a"', ' "a"', '"a" ', 'a"b', '"a', '"a\r\nb"', "a,b", "\0", "\x1a", "\ufeffa", "\xa0", "\n", "\r"]


def opened(content):
    return open_table(content, Mapping(), recogniser(Mapping()))


def read(content, monkeypatch, *, large_from):
    monkeypatch.setattr(delimited, "LARGE_BYTES", large_from)
    try:
        sheet = read_columns(opened(content), [0, 2], 0)
    except Refusal as refusal:
        return str(refusal), refusal.faults
    return list(sheet.numbers), sheet.columns, sheet.faults


def random_file(rng, cells):
    delimiter, ending = rng.choice(",;\t|"), rng.choice(["\n", "\r\n", "\r"])
    rows = [[rng.choice(["S1", "S2", *cells]), rng.choice(cells), rng.choice(cells)] for _ in range(rng.randint(1, 4))]
    lines = [*rng.choice([[], ["A title", ""]]), *map(delimiter.join, [["subject", "arm", "value"], *rows])]
    return (ending.join(lines) + ending * rng.randint(0, 2)).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def test_any_text_gives_the_same_cells_and_faults_either_way(monkeypatch):
    rng = random.Random(1)
    for _ in range(600):
        content = random_file(rng, 4 * TIDY + UNTIDY)
        assert read(content, monkeypatch, large_from=0) == read(content, monkeypatch, large_from=10**9), content


def test_tidy_text_is_read_by_columns(monkeypatch):
    monkeypatch.setattr(delimited, "LARGE_BYTES", 0)
    rng = random.Random(2)
    for _ in range(50):
        assert opened(content := random_file(rng, TIDY)).load_regular([0, 2]), content


@pytest.mark.parametrize("last", ["S,A,1", "S," + "A" * 140_000 + ",1", "S," + "A" * 2**20 + ",1"], ids=len)
def test_many_blocks_and_long_lines_are_read_alike(monkeypatch, last):
    lines = ["subject,arm,value", *(f'S{number},A,"{number % 977}"' for number in range(40_000)), last]
    content = "\r\n".join(lines).encode()
    assert read(content, monkeypatch, large_from=0) == read(content, monkeypatch, large_from=10**9)
