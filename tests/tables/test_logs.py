import datetime

import numpy as np
import pytest
import xlsxwriter

from dtopt.study.quantities import Units
from dtopt.support.errors import InputError
from dtopt.tables.logs import FAILURE, INSPECTION, LogOptions, read_log
from dtopt.tables.table import TableOptions

LOG = """asset,time,event,defects_found,downtime [min],cost
A,2020-01-13,start,,,
A,2020-01-15,failure,,90,1200.5
A,2020-01-23,inspection,2,30,100
A,2020-02-02,end,,,
"""


@pytest.fixture
def read(tmp_path):
    def read(text, units=None, columns=None, **options):
        options.setdefault("table", TableOptions.of(columns=columns))
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return read_log(tmp_path / "log.csv", LogOptions(**options), units)

    return read


def check(log):
    assert (log.time.tolist(), log.event.tolist()) == ([48, 240], [FAILURE, INSPECTION])
    assert (log.start.tolist(), log.end.tolist(), log.rows.used) == ([0], [480], 4)
    np.testing.assert_array_equal(
        [log.found, log.downtime, log.cost], [[np.nan, 2], [1.5, 0.5], [1200.5, 100]]
    )


@pytest.mark.parametrize(
    "text",
    [
        LOG,
        LOG.upper(),
        LOG.replace(",", ";").replace("1200.5", "1.200,50 €"),
        LOG.replace("defects_found", "Defects found").replace("time,", "Date,"),
        LOG.replace(" [min]", "").replace(",90,", ",1.5 h,").replace(",30,", ",30 min,"),
        LOG.replace(" [min]", "").replace(",90,", ",1:30,").replace(",30,", ",0:30,"),
        LOG.replace("failure,,", "Failure.,n/a,").replace("A,2020-01-23", "a,23 Jan 2020"),
        LOG.replace(" [min]", "").replace(",90,", ",1:30,").replace(",30,", ",30 min,"),
        LOG.replace("A,", "pump A,").replace("pump A,2020-01-23", "pump\xa0 A,2020-01-23"),
        LOG.replace(",,,\n", "\n") + "Total,,,2,120,1300.5\n",
        "\n".join([LOG.splitlines()[0], *reversed(LOG.splitlines()[1:])]),
    ],
)
def test_one_log_in_many_spellings(read, text):
    check(read(text))


def test_a_workbook_with_date_cells(tmp_path):
    with xlsxwriter.Workbook(
        tmp_path / "log.xlsx", {"default_date_format": "dd/mm/yy", "strings_to_numbers": True}
    ) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "Work orders")
        for row, line in enumerate(LOG.splitlines()):
            cells = line.split(",")
            sheet.write_row(
                row + 2,
                0,
                [cells[0], datetime.date.fromisoformat(cells[1]) if row else "time", *cells[2:]],
            )
    check(read_log(tmp_path / "log.xlsx"))


def test_a_date_and_a_time_column_are_joined(read):
    assert read(
        "Date,Time,Event\n2020-01-01,06:00,failure\n2020-01-02,18:30,failure\n"
    ).time.tolist() == [
        6,
        42.5,
    ]


def test_serial_dates_need_a_date_header(read):
    assert read("date,event\n43831,failure\n43832.5,failure\n").time.tolist() == [0, 36]
    with pytest.raises(InputError, match=r'line 2, column "time": "43831" has no unit'):
        read("time,event\n43831,failure\n43832.5,failure\n")


def test_meters_and_working_time(read):
    units = Units({"km": "0.01 h"}, hours_per_year=2190)
    text = "Meter,event\n1000,failure\n1500,failure\n"
    assert read(text, units, columns={"time": "Meter [km]"}).end.tolist() == [5]
    log = read(LOG, units)
    assert (log.time.tolist(), log.downtime.tolist()) == ([12, 60], [1.5, 0.5])


def test_every_row_is_accounted_for(read):
    extra = [
        "A,2020-01-15,failure,,90,1200.5",
        "A,2020-01-16,failure,,30,10",
        "A,2020-01-23,inspection,1,15,5",
        "A,2020-01-17,wash",
        "A,2019-01-01,failure",
        "A,2999-01-01,failure",
        "A,,failure",
        "A,2020-01-18,",
        ",2020-01-19,failure",
        "B,2020-01-19,failure",
    ]
    log = read(LOG + "\n".join(extra), ignore=["Wash"], merge_within="2 days")
    once = [
        "other_code",
        "no_code",
        "no_time",
        "no_asset",
        "future_date",
        "outside_window",
        "no_window",
        "follow_up",
    ]
    assert log.rows.dropped == {"repeat": 2, **dict.fromkeys(once, 1)}
    assert (log.rows.read, log.rows.used) == (14, 4)
    assert (log.found[1], log.downtime.tolist(), log.cost.tolist()) == (3, [2, 0.75], [1210.5, 105])


def test_orders_that_differ_in_any_column_are_not_repeats(read):
    text = "time [h],event,text\n1,failure,seal\n1,failure,motor\n1,failure,seal\n5,failure,seal\n"
    assert (read(text).count(FAILURE), read(text, keep_repeats=True).count(FAILURE)) == (3, 4)


def test_follow_ups_count_from_the_order_that_opened_the_job(read):
    text = "time [d],event\n" + "".join(f"{day},failure\n" for day in (0, 2, 4, 6, 8))
    assert read(text, merge_within="3 days").time.tolist() == [0, 96, 192]


def test_unknown_codes_are_listed_until_they_are_mapped(read):
    text = "time [h],event\n1,PM01\n2,pm01\n3,PM02\n4,PM06\n"
    with pytest.raises(
        InputError, match=r'"PM01" \(2\), "PM02" \(1\) and "PM06" \(1\). What do they mean'
    ):
        read(text)
    with pytest.raises(InputError, match='No row has the code "pm1"'):
        read(text, failure=["PM1"])
    log = read(text, failure=["PM01"], inspection=["pm02"])
    assert (log.event.tolist(), log.rows.dropped) == (
        [FAILURE, FAILURE, INSPECTION],
        {"other_code": 1},
    )
    assert any('"PM06" (1)' in warning for warning in log.warnings)


def test_a_mistyped_year_is_pointed_out(read):
    text = "time,event\n" + "".join(f"2020-01-{day:02},failure\n" for day in range(1, 30))
    assert not any("has no rows for" in warning for warning in read(text).warnings)
    assert any(
        "next to line 31" in warning for warning in read(text + "2002-01-30,failure").warnings
    )


def test_the_window(read):
    text = (
        "time,event\n2020-01-10 08:00,failure\n2020-01-20 08:00,failure\n2020-01-31 12:00,failure\n"
    )
    assert read(text).bounding.tolist() == [True, False, True]
    log = read(text, start="2020-01-15", end="2020-01-31")
    assert (log.bounding.tolist(), log.rows.dropped) == ([False, False], {"outside_window": 1})
    assert log.end - log.start == pytest.approx(17 * 24, abs=0.001)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            LOG.replace("event", "Type"),
            {},
            r'no column "event"; the columns are .*"Type".*\n- A guess',
        ),
        (LOG, {"columns": {"asset": "Unit"}}, 'unknown column "Unit"'),
        (LOG, {"columns": {"when": "time"}}, 'unknown role "when"'),
        (LOG.replace(",2,", ",-1,"), {}, r'line 4, column "defects_found": "-1" is not a count'),
        (LOG.replace(",90,", ",#REF!,"), {}, r"line 3.*not a finite number"),
        (LOG.replace("1200.5", '"1,200"'), {}, "ambiguous"),
        (LOG + "A,2020-01-14,start", {}, r"line 6.*second `start`"),
        (LOG.replace("2020-02-02", "2020-01-01"), {}, "ends before it starts"),
        (
            LOG.replace("\nA,", "\n,").replace(",2020-01-13", "A,2020-01-13"),
            {},
            "name the asset in every row",
        ),
        (LOG, {"start": "2021-01-01"}, "no row is left"),
        (LOG, {"start": "2020-02-01", "end": "2020-01-01"}, "--from is not before --to"),
        (LOG, {"failure": ["x"], "inspection": ["X"]}, "two meanings"),
        (LOG, {"merge_within": "3"}, "--merge-within: 3 has no unit"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_an_empty_file(read):
    with pytest.raises(InputError, match="the file is empty"):
        read("")


def test_a_row_with_a_cell_too_many(read):
    with pytest.raises(InputError, match="line 3: there are 7 cells"):
        read(LOG.replace("1200.5", "1200,5"))


@pytest.mark.parametrize(
    ("header", "cell"), [("cost [kEUR]", "1.2"), ("cost [USD]", "1200"), ("cost", "1200 PLN")]
)
def test_costs_in_other_money_than_the_studys_are_refused(read, header, cell):
    with pytest.raises(InputError, match="the study is in EUR"):
        read(LOG.replace("cost", header).replace("1200.5", cell), Units(currency="EUR"))


@pytest.mark.parametrize("header", ["cost [€]", "cost [EUR]", "Cost (actual)"])
def test_costs_in_the_studys_money(read, header):
    check(read(LOG.replace("cost", header), Units(currency="EUR")))


def test_empty_counts_beside_no_zero_are_asked_about(read):
    text = "time [days],event,defects_found\n" + "".join(
        f"{day},inspection,{day % 2 or ''}\n" for day in range(40)
    )
    with pytest.raises(InputError, match=r"empty at 20 of 40 .*\n- They found nothing"):
        read(text)
    assert read(text, empty_counts="zero").found.mean() == 0.5
    assert np.isnan(read(text, empty_counts="unknown").found).sum() == 20
    assert np.isnan(read(text + "40,inspection,0\n").found).sum() == 20


def test_dates_that_a_spreadsheet_has_half_converted(read):
    days = [f"2021-{day:02}-03" if day <= 12 else f"{day}/03/2021" for day in range(1, 29, 2)]
    with pytest.raises(InputError, match="swapped day and month"):
        read("time,event\n" + "".join(f"{day},failure\n" for day in days))


def test_a_stated_decimal_mark_settles_meter_readings(read):
    text = "time [h];event\n10.000;start\n10.250;failure\n11.000;end\n"
    with pytest.raises(InputError, match="--decimal comma"):
        read(text)
    assert read(text, table=TableOptions.of((), "comma")).time.tolist() == [250]
    assert read(text, table=TableOptions.of((), "point")).time.tolist() == [0.25]


def test_an_asset_spelt_in_two_ways_gets_a_warning(read):
    text = "asset,time [h],event\n0101,1,failure\n0101,9,failure\n101,2,inspection\n101,8,inspection\n1O1,5,failure\n"
    warnings = " ".join(read(text).warnings)
    assert 'one moment only were left out: "1O1"' in warnings
    assert "No asset has both failures and inspections" in warnings


@pytest.mark.parametrize(
    ("cell", "cost"),
    [
        *(
            (cell, -80)
            for cell in ("80,00-", "80.00 -", "($80.00)", "$(80.00)", "(80)", "-$80", "80,00- €")
        ),
        *((cell, 0) for cell in (" $-   ", "$ -", "- €", "$-??")),
        ("1.234,50-", -1234.5),
        ("-", np.nan),
    ],
)
def test_costs_as_accounts_write_them(read, cell, cost):
    np.testing.assert_array_equal(read(LOG.replace("1200.5", f'"{cell}"')).cost, [cost, 100])


@pytest.mark.parametrize(
    "cell", ["00.00.0000", "0000-00-00 00:00:00", "00/00/00", "00000000", "1/0/1900"]
)
def test_a_date_of_zeros_is_no_date(read, cell):
    log = read(f"{LOG}A,{cell},failure,,,\n")
    check(log)
    assert log.rows.dropped == {"no_time": 1}


def test_only_a_column_in_use_needs_a_header_of_its_own(read):
    def widened(header):
        return "\n".join(
            f"{line},{n or header},{2 * n or header}" for n, line in enumerate(LOG.splitlines())
        )

    check(read(widened("Description")))
    with pytest.raises(InputError, match='both named "cost"'):
        read(widened("cost"))


def test_filtered_rows_are_counted(read):
    log = read(f"{LOG}B,soon,failure,,,\n", table=TableOptions.of(where_not={"asset": "b"}))
    check(log)
    assert (log.rows.read, log.rows.dropped) == (5, {"filtered": 1})
    assert '"B" (1)' in log.notes[0]
