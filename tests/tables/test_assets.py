import csv
import datetime as dt
import math
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest

import dtopt
from dtopt.support.errors import InputError
from dtopt.tables.assets import read_assets
from dtopt.tables.table import TableOptions
from dtopt.tables.writing import write_table
from dtopt.tables.xlsx import new_workbook, write_text

STUDY = dtopt.load("forklifts")
RATE, CURRENT, DELAY = "defects.any.rate", "inspections.OT-1.current", "defects.any.delay"
ALLOWED = "inspections.OT-1.allowed"


@pytest.fixture
def read(tmp_path):
    def read(text, study=STUDY, **options):
        (tmp_path / "assets.csv").write_text(text, encoding="utf-8")
        return read_assets(tmp_path / "assets.csv", study, TableOptions.of(**options))

    return read


def test_columns_are_mapped_by_flag(read):
    text = f"Register\nEquipment,Faults,Frequency,asset,{RATE}\nP1,2,Annual,x,high\nP2,4,6 Monthly,x,low\n"
    assets = read(
        text, columns={"Asset": "equipment", RATE: "Faults [/year]", CURRENT.lower(): "Frequency"}
    )
    assert (assets.name_column, assets.warnings, assets.messages) == ("Equipment", [], [])
    assert assets.numbers[RATE] == pytest.approx([2 / 8760, 4 / 8760])
    assert assets.numbers[CURRENT].tolist() == [8760, 4380]
    assert (
        RATE
        not in read(text, columns={"asset": "Equipment", RATE: "", CURRENT: "Frequency"}).headers
    )


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({}, "--column asset=HEADER"),
        ({"asset": "Equipmnt"}, 'no column "Equipmnt".*Did you mean "Equipment"'),
        ({"asset": "Equipment", "rate": "Faults"}, f'Did you mean "{RATE}"'),
        ({"asset": "Equipment", RATE: "Fault"}, 'Did you mean "Faults"'),
    ],
)
def test_a_mapping_that_does_not_fit(read, columns, message):
    with pytest.raises(InputError, match=message):
        read("Equipment,Faults\nP1,2\n", columns=columns)


def test_a_column_that_may_be_an_input_asks(read):
    assert "No column sets an input" in read("asset,site\na,North\n").warnings[0]
    text = f"asset,{CURRENT},Defect rate [/year],cost centre,note,note\na,1 week,3,7,x,y\n"
    with pytest.raises(InputError) as caught:
        read(text)
    (question,) = caught.value.questions
    taken, left = (read(text, **choice.options) for choice in question.choices)
    assert taken.numbers[RATE] == pytest.approx([3 / 8760])
    assert taken.unread == ["cost centre", "note", "note #2"]
    assert RATE not in left.numbers
    with pytest.raises(InputError, match="both named"):
        read(f"asset,{CURRENT},{CURRENT}\na,1 week,2 weeks\n")


@pytest.mark.parametrize(
    ("header", "cells", "hours"),
    [
        (CURRENT, ["4 times a year", "2 times a year", "1 /month"], [2190, 4380, 730]),
        (f"{CURRENT} [/year]", ["4", "2", "weekly"], [2190, 4380, 168]),
        (f"{CURRENT} [100 h]", ["4", "0.5", "26:30"], [400, 50, 26.5]),
        (f"{RATE} [FIT]", ["500", "2.5 per 10⁶ h", "2×10⁻⁶ /h"], [5e-7, 2.5e-6, 2e-6]),
        (f"{RATE} [1e-6/h]", ["3", "3 FPMH", "3 per million hours"], [3e-6] * 3),
        ("hours_per_year", ["2000:00", "1500:30", "900"], [2000, 1500.5, 900]),
    ],
)
def test_units_in_headers_and_cells(read, header, cells, hours):
    assets = read(f"asset,{header}\n" + "".join(f"{n},{cell}\n" for n, cell in enumerate(cells)))
    assert (next(iter(assets.numbers.values())), assets.messages) == (pytest.approx(hours), [])


def test_each_asset_reads_its_cells_in_its_own_year_and_units(read):
    assets = read(
        f"asset,{CURRENT},{RATE},defects.any.failure.downtime,hours_per_year,units.mth\n"
        "a,6 months,every 2 years,1 day,2000,\nb,Annual,3 /mth,1 day,,2 h\nc,10 mth,1 /h,3 h,100,0.01 year\n"
    )
    assert assets.numbers[CURRENT] == pytest.approx([1000, 8760, 10])
    assert assets.numbers[RATE] == pytest.approx([1 / 4000, 1.5, 1])
    assert assets.numbers["defects.any.failure.downtime"] == pytest.approx([24, 24, 3])


def test_a_range_takes_the_unit_of_its_header(read):
    assert read(f"asset,{DELAY} [weeks]\na,1 to 3\n").values_of(0) == {DELAY: "1 to 3 weeks"}


@pytest.mark.parametrize(
    ("path", "column", "value"),
    [
        (CURRENT, [dt.timedelta(days=2, minutes=30)], 48.5),
        (CURRENT, np.array([2], dtype="timedelta64[D]"), 48),
        (CURRENT, pl.Series(["2 days"], dtype=pl.Categorical), 48),
        (CURRENT, [Decimal("2.5")], 2.5),
        (CURRENT, [math.inf], math.inf),
        (ALLOWED, pl.Series([[24.0, math.inf]]), [24, math.inf]),
        (ALLOWED, pl.Series([[dt.timedelta(days=1)]]), [24]),
        (ALLOWED, [["1 day", 48]], ["1 day", 48]),
        (ALLOWED, [24.0], [24]),
        (DELAY, pl.Series([{"low": 10.0, "high": 30.0, "mean": None}]), {"low": 10, "high": 30}),
    ],
)
def test_inputs_of_any_type(path, column, value):
    assets = read_assets({"asset": ["a"], path: column}, STUDY)
    assert assets.values_of(0) == {path: value}
    STUDY.with_values(assets.values_of(0))


@pytest.mark.parametrize(
    "column",
    [
        [dt.timedelta(days=1)],
        [[1.0, 2.0]],
        [math.inf],
        [-math.inf],
        [True],
        [b"\xff"],
        [dt.date(2020, 1, 1)],
    ],
)
def test_an_input_of_the_wrong_type_is_a_bad_row(column):
    (message,) = read_assets({"asset": ["a"], RATE: column}, STUDY).messages
    assert RATE in message


def test_columns_of_any_type_are_written_and_text_stays_text(tmp_path):
    frame = pl.DataFrame(
        {
            "asset": pl.Series(["=1+1"], dtype=pl.Categorical),
            "class": pl.Series(["=2+2"], dtype=pl.Enum(["=2+2"])),
            "stop": [dt.timedelta(hours=26.5)],
            "tags": [["=a", "b"]],
            "low": [-math.inf],
            "code": [12345678901234567],
            "markup": ["<r>x & y</r>"],
        }
    )
    for name in ("plan.csv", "plan.xlsx"):
        dtopt.plan_fleet(STUDY, frame, out=tmp_path / name, solver="grid")
    with open(tmp_path / "plan.csv", newline="") as file:
        (row,) = csv.DictReader(file)
    rest = ["-inf", "12345678901234567", "<r>x & y</r>"]
    assert [row[name] for name in frame.columns] == ["'=1+1", "'=2+2", "26:30:00", "'=a; b", *rest]
    cells = {
        top.value: cell
        for top, cell in openpyxl.load_workbook(tmp_path / "plan.xlsx").active.columns
    }
    assert [cells[name].value for name in frame.columns] == [
        "=1+1",
        "=2+2",
        "26:30:00",
        "=a; b",
        *rest,
    ]
    assert {cells[name].data_type for name in frame.columns} == {"s"}


def test_a_csv_is_written_as_its_source_was_and_reads_back(tmp_path):
    (source := tmp_path / "register.csv").write_text(f"asset;{RATE} [/year]\n=A1-M2;1,5\n")
    frame = pl.DataFrame(
        {"asset": ["=A1-M2"], f"{CURRENT} [h]": [1.234], "inspections.OT-1.max": ["2.125 h"]}
    )
    write_table(frame, tmp_path / "plan.csv", [source])
    assert (tmp_path / "plan.csv").read_text().splitlines()[1] == "'=A1-M2;1,2340;2.1250 h"
    back = read_assets(tmp_path / "plan.csv", STUDY)
    assert back.table.frame["asset"].to_list() == ["=A1-M2"]
    assert back.values_of(0) == {CURRENT: 1.234, "inspections.OT-1.max": 2.125}


def test_a_column_named_after_a_key_that_the_study_leaves_out_is_that_input(read):
    assert read("asset,horizon\na,10 years\n").values_of(0) == {"horizon": 87_600}
    assert read("asset,horizon\na,10 years\n", columns={"horizon": ""}).unread == ["horizon"]


@pytest.mark.parametrize("name", ["merged-cells.xls", "merged-cells.ods"])
def test_merged_cells_and_durations_of_other_workbooks(name):
    options = TableOptions.of(columns={"defects.any.failure.downtime": "failure.downtime"})
    assets = read_assets(Path(__file__).parent / "files" / name, STUDY, options)
    assert assets.numbers[RATE] == pytest.approx([20 / 8760] * 2)
    assert assets.numbers["defects.any.failure.downtime"].tolist() == [1440, 1.5]


def test_text_past_a_cells_limit_is_refused_not_cut(tmp_path):
    frame = pl.DataFrame({"asset": ["a", "b"], "note": ["x" * 32_767, "x" * 32_768]})
    with pytest.raises(InputError, match=r'"note" has more beside "b".*\.csv'):
        write_table(frame, tmp_path / "plan.xlsx")
    write_table(frame.head(1), tmp_path / "plan.xlsx")
    assert openpyxl.load_workbook(tmp_path / "plan.xlsx").active["B2"].value == "x" * 32_767


def test_a_long_csv_has_one_header_and_one_byte_order_mark(tmp_path):
    write_table(pl.DataFrame({"é": range(250_000)}), tmp_path / "long.csv")
    assert (tmp_path / "long.csv").read_text("utf-8").split() == [
        "\ufeffé",
        *map(str, range(250_000)),
    ]


def test_a_report_says_where_it_has_cut_a_text(tmp_path):
    with (
        pytest.warns(UserWarning, match="too long for a cell"),
        new_workbook(tmp_path / "report.xlsx") as book,
    ):
        write_text(book.add_worksheet(), 0, 0, "x" * 40_000)
    assert (
        openpyxl.load_workbook(tmp_path / "report.xlsx").active["A1"].value.endswith("[cut short]")
    )


def test_the_flags_reach_a_fleets_answer(cli, tmp_path):
    text = "Equipment;asset;Frequency;Status\nWózek ręczny;1;Annual;INST\nP2;2;6 Monthly;INST AVLB\nP3;3;?;DLFL\n"
    (tmp_path / "register.csv").write_text(text, "cp1250")
    command = [
        "fleet",
        "forklifts",
        "register.csv",
        "--solver",
        "grid",
        "--json",
        "--column",
        "asset=Equipment",
    ]
    flags = [
        "--column",
        f"{CURRENT}=Frequency",
        "--where",
        "status=inst*",
        "--encoding",
        "cp1250",
        "--out",
        "plan.csv",
    ]
    answer, plan = (
        cli(*command, *flags).json,
        pl.read_csv(tmp_path / "plan.csv", separator=";", decimal_comma=True),
    )
    assert (answer["rows"], answer["warnings"]) == (
        {"read": 3, "used": 2, "dropped": {"filtered": 1}},
        [],
    )
    assert '"INST" (1) and "INST AVLB" (1)' in answer["notes"][0]
    assert plan.select("asset", "current OT-1 [h]").rows() == [("Wózek ręczny", 8760), ("P2", 4380)]
    guessed, unset = cli(*command).json["warnings"]
    assert ("--encoding" in guessed, "No column sets an input" in unset) == (True, True)


@pytest.mark.ipopt
def test_a_register_with_columns_of_text_is_checked():
    plan = dtopt.plan_fleet(
        STUDY, {"asset": ["a", "b"], CURRENT: ["Annual", "2 Weekly"], DELAY: ["1 to 4 days", None]}
    )
    assert (plan.check.status, plan.current_intervals["OT-1"].tolist()) == ("agreed", [8760, 336])


def test_an_assets_own_unit_holds_for_what_the_study_states_in_it():
    plan = dtopt.plan_fleet(STUDY, {"asset": ["a", "b"], "units.mth": [1.0, 2.0]}, solver="grid")
    alone = [
        dtopt.solve(STUDY.with_values({"units.mth": hours}), solver="grid") for hours in (1.0, 2.0)
    ]
    assert plan.intervals["OT-1"] == pytest.approx(
        [each.intervals["OT-1"] for each in alone], rel=1e-5
    )


def test_powers_of_ten_and_an_accounts_dash_are_numbers(tmp_path):
    (table := tmp_path / "assets.csv").write_text(
        "asset,defects.any.rate [/h],inspections.OT-1.cost\nA,10^-2,$-\n"
    )
    study = dtopt.load("forklifts").with_values({"currency": "USD"})
    alone = dtopt.solve(
        study.with_values({"defects.any.rate": 0.01, "inspections.OT-1.cost": 0}), "grid"
    )
    assert dtopt.plan_fleet(study, table, solver="grid").intervals["OT-1"][0] == pytest.approx(
        alone.intervals["OT-1"]
    )


def test_a_column_that_came_out_empty_is_a_warning(tmp_path):
    (table := tmp_path / "assets.csv").write_text("asset,defects.any.rate [/year]\nA,\nB,\n")
    assert (
        "No asset has a value under"
        in dtopt.plan_fleet("forklifts", table, solver="grid").warnings[0]
    )
