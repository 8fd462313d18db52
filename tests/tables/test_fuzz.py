"""Whatever is typed or exported gives a value or a message. FUZZ_ROUNDS=100 makes a long run of this."""

import io
import os
import random
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import dtopt
from dtopt.study.fields import Kind
from dtopt.study.files import typed_value
from dtopt.support.errors import InputError
from dtopt.tables.assets import read_assets
from dtopt.tables.frames import table_of
from dtopt.tables.logs import read_log
from dtopt.tables.quantities import read_quantities
from dtopt.tables.table import TableOptions
from dtopt.tables.writing import write_table

SEEDS = range(int(os.environ.get("FUZZ_ROUNDS", 1)))
FILES = Path(__file__).with_name("files")
STUDY = dtopt.load("forklifts")
READING = TableOptions.of(columns={"defects.any.failure.downtime": "failure.downtime"})
NUMBERS = (
    "0|1|2|6|2.5|0,5|-3|1e3|1e400|1e-400|12 000|10⁶|2×10⁻³|1:30|1440:00|٣|½|six|half|twice|nan|inf"
)
WORDS = (
    "h|days|Monthly|annual|year|mth|every|other|per|/|a|times|x|to|-|million|FIT|%|PLN|never|bi|semi|failures|"
    '^-1|(|)|[|]|{|=|"|.|,|;|\n|\t|\x00|é|İ|€|OT-1|true'
)
KINDS = [Kind(form) for form in ("number", "share", "time", "interval", "rate", "time rate")]
ASSETS = (
    "asset,defects.any.rate [/year],inspections.OT-1.current,defects.any.delay,inspections.OT-1.allowed,"
    "hours_per_year,failure.downtime,note\n,,,,,,\n"
    'a,3,6 Monthly,1 to 3 months,1 week; never,2000,2 h,"x, y"\nb,"1,5",26:30,,,,\n'
)
LOG = (
    "asset;time;event;defects_found;downtime [h];cost\nA;14.01.2022;inspection;1;1:30;80,00-\n"
    "A;20.02.2022 10:00;failure;;2,5;(1.200,00 €)\nA;00.00.0000;failure;;;\nA;29.03.2022;inspection;0;1;- €\n"
)


def phrase(rng):
    numbers, words = NUMBERS.split("|"), WORDS.split("|")
    parts = [
        rng.choice(numbers if rng.random() < (0.2 if at else 0.7) else words)
        for at in range(rng.randint(1, 4))
    ]
    return rng.choice([" ", " ", ""]).join(parts)


def damaged(raw, rng):
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(raw) + 1), rng.randrange(len(raw) + 1)
        piece = rng.choice(
            [b"", phrase(rng).encode(), rng.randbytes(1), raw[other : other + rng.randrange(40)]]
        )
        raw = raw[:at] + piece + raw[at + rng.choice([0, 1, len(piece)]) :]
    return raw


def damaged_inside(raw, rng):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(raw)) as source, zipfile.ZipFile(packed, "w") as copy:
        for name in source.namelist():
            content = source.read(name)
            copy.writestr(
                name,
                damaged(content, rng) if name.endswith(("sheet1.xml", "content.xml")) else content,
            )
    return packed.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_cell_means_what_the_same_text_means_in_a_study(seed):
    rng = random.Random(seed)
    table = table_of({"cell": [phrase(rng) for _ in range(400)]}, "fuzz", TableOptions())
    cells, read = table.frame["cell"].drop_nulls(), 0
    for kind in KINDS:
        values = read_quantities(table, cells, None, kind, STUDY.reader).values
        for cell, value in zip(cells, values, strict=True):
            try:
                meant = kind.parse(typed_value(cell), STUDY.reader)
            except InputError:
                continue
            read += 1
            assert value == pytest.approx(meant), (cell, kind)
    assert read > 100
    for cell in cells[:100]:
        with suppress(InputError):
            STUDY.with_values({"defects.any.delay": cell})


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_damaged_file_gives_a_table_or_a_message(seed, tmp_path):
    rng, path = random.Random(seed), tmp_path / "table"
    write_table(pl.read_csv(ASSETS.encode(), infer_schema=False), tmp_path / "assets.xlsx")
    books = [(tmp_path / "assets.xlsx").read_bytes(), (FILES / "merged-cells.ods").read_bytes()]
    registers = [damaged(ASSETS.encode(), rng) for _ in range(40)]
    registers += [damage(book, rng) for book in books * 5 for damage in (damaged, damaged_inside)]
    registers += [
        (FILES / "merged-cells.xls").read_bytes()[: rng.randrange(6000)] for _ in range(5)
    ]
    read = 0
    for raw in registers:
        path.write_bytes(raw)
        with suppress(InputError):
            assets = read_assets(path, STUDY, READING)
            read += 1
            for row in np.flatnonzero(~assets.bad).tolist():
                STUDY.with_values(assets.values_of(row))
    for raw in [
        LOG.encode(),
        LOG.encode(),
        *((FILES / name).read_bytes() for name in ("html.xls", "xml.xls")),
    ] * 10:
        path.write_bytes(damaged(raw, rng))
        with suppress(InputError):
            read += read_log(path).rows.used > 0
    assert read > 10
