"""Merged cells and durations, in each kind of file that passes for a workbook."""

import datetime
import quopri
from pathlib import Path

import pytest
import xlsxwriter

import dtopt
from dtopt.support.errors import InputError
from dtopt.tables.assets import read_assets
from dtopt.tables.logs import read_log
from dtopt.tables.reading import read_table
from dtopt.tables.table import TableOptions

FILES = Path(__file__).with_name("files")
STOP = "defects.any.failure.downtime"
READING = TableOptions.of(columns={STOP: "failure.downtime"})
HTML = """<html><head><meta charset="windows-1250"><style>td {color: red}</style></head><body>
<table><tr><td>Register<table>
<tr><th colspan=3>Wózki &amp; pompy
<tr><th>asset<th>defects.any.rate<br>[/year]<th>failure.downtime
<tr><td><b>a</b>&nbsp;<td rowspan="2">20<td>1440:00
<tr><td><table><tr><td>b</table><td>1:30
</table></table></body></html>"""
XML = """<?xml version="1.0"?>
<Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet" xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">
<Styles><Style ss:ID="t"><NumberFormat ss:Format="[h]:mm"/></Style></Styles>
<Worksheet ss:Name="Old"><Table><Row><Cell><Data>asset</Data></Cell></Row><Row><Cell><Data>x</Data></Cell></Row></Table>
<WorksheetOptions xmlns="urn:schemas-microsoft-com:office:excel"><Visible>SheetHidden</Visible></WorksheetOptions>
</Worksheet><Worksheet ss:Name="Assets"><Table><Column ss:Index="4" ss:StyleID="t"/>
<Row ss:Index="3"><Cell ss:Index="2"><Data>asset</Data></Cell><Cell><Data>defects.any.rate [/year]</Data></Cell>
<Cell><Data>failure.downtime</Data></Cell></Row>
<Row><Cell ss:Index="2"><Data>a</Data></Cell><Cell ss:MergeDown="1"><Data ss:Type="Number">20</Data></Cell>
<Cell><Data ss:Type="Number">60</Data></Cell></Row>
<Row><Cell ss:Index="2"><Data>b</Data></Cell>
<Cell ss:Index="4"><Data ss:Type="DateTime">1899-12-31T01:30:00.000</Data></Cell></Row>
</Table></Worksheet></Workbook>"""
MIME = b"""MIME-Version: 1.0
Content-Type: multipart/related; boundary="part"

--part
Content-Type: text/html
Content-Transfer-Encoding: quoted-printable

%s
--part--
"""


def workbook(path, from_1904):
    with xlsxwriter.Workbook(path, {"date_1904": from_1904}) as book:
        sheet, hours = book.add_worksheet(), book.add_format({"num_format": "[h]:mm"})
        sheet.merge_range("C1:E1", "Register")
        sheet.write_row("C2", ["asset", "defects.any.rate [/year]", "failure.downtime"])
        sheet.write_column("C3", ["a", "b"])
        sheet.merge_range("D3:D4", 20)
        sheet.write_column("E3", [60, 1.5 / 24], hours)


WRITERS = {
    "xlsx": lambda path: workbook(path, False),
    "xlsx from 1904": lambda path: workbook(path, True),
    "ods": lambda path: path.write_bytes((FILES / "merged-cells.ods").read_bytes()),
    "html": lambda path: path.write_text(HTML, encoding="cp1250"),
    "html in UTF-16": lambda path: path.write_text(HTML, encoding="utf-16"),
    "web archive": lambda path: path.write_bytes(MIME % quopri.encodestring(HTML.encode("cp1250"))),
    "xml": lambda path: path.write_text(XML),
    "xml with a long date": lambda path: path.write_text(
        XML.replace('"Number">60', '"DateTime">1900-02-29T00:00:00.000')
    ),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_merged_cells_and_durations(tmp_path, kind):
    WRITERS[kind](tmp_path / "export.xls")
    assets = read_assets(tmp_path / "export.xls", dtopt.load("forklifts"), READING)
    assert assets.table.frame["asset"].to_list() == ["a", "b"]
    assert assets.numbers["defects.any.rate"] == pytest.approx([20 / 8760] * 2)
    assert assets.numbers[STOP] == pytest.approx([1440, 1.5])
    assert (assets.warnings, assets.messages) == ([], [])


def test_the_binary_format_hides_its_merges_so_its_empty_cells_are_a_warning():
    assets = read_assets(FILES / "merged-cells.xls", dtopt.load("forklifts"), READING)
    assert assets.numbers[STOP] == pytest.approx([1440, 1.5])
    (warning,) = assets.warnings
    assert "defects.any.rate" in warning
    assert "merged" in warning


def test_merges_across_columns_headings_and_tall_rows(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.merge_range("A1:A2", "asset")
        sheet.write_row("B1", ["repair", "stop"])
        sheet.write_row("B2", ["h", "h"])
        sheet.merge_range("A3:C3", "North")
        sheet.merge_range("A4:A5", "a")
        sheet.merge_range("B4:C5", 2)
    table = read_table(tmp_path / "book.xlsx", lambda cells: "asset" in cells)
    assert table.frame.columns == ["asset", "repair [h]", "stop [h]"]
    assert table.frame.rows() == [("North", None, None), ("a", "2", "2")]


@pytest.mark.parametrize("from_1904", [False, True])
def test_a_log_with_dates_or_a_meter_beside_durations(tmp_path, from_1904):
    def log(times, shown):
        with xlsxwriter.Workbook(tmp_path / "log.xlsx", {"date_1904": from_1904}) as book:
            sheet = book.add_worksheet()
            sheet.write_row("A1", ["time", "event", "downtime"])
            sheet.write_column("A2", times, book.add_format({"num_format": shown}))
            sheet.write_column("B2", ["start", "failure", "failure", "end"])
            sheet.write_column("C3", [60, 61.5], book.add_format({"num_format": "[h]:mm"}))
        return read_log(tmp_path / "log.xlsx")

    dated = log([datetime.date(2021, 3, day) for day in (1, 3, 4, 9)], "dd/mm/yy")
    for each in (dated, log([1000, 1002, 1003, 1008], "[h]:mm")):
        assert each.time == pytest.approx([48, 72])
        assert each.downtime == pytest.approx([1440, 1476])
    assert read_table(tmp_path / "log.xlsx", lambda cells: "time" in cells).frame["time"][0] == "24000:00:00"


def test_times_of_day_are_not_taken_for_a_meter(tmp_path):
    (tmp_path / "log.csv").write_text("time,event\n08:30,failure\n14:00,inspection\n")
    with pytest.raises(InputError, match="line 2"):
        read_log(tmp_path / "log.csv")


@pytest.mark.parametrize("name", ["html.xls", "xml.xls"])
def test_a_log_from_an_export_button(name):
    log = read_log(FILES / name)
    assert (log.rows.used, log.time.tolist()) == (8, [37 * 24 * visit for visit in range(8)])


@pytest.mark.parametrize(
    ("text", "message"),
    [("<html><body>Please log in</body></html>", "no table in it"), (XML[:-30], "XML workbook is damaged")],
)
def test_markup_with_no_table_is_refused(tmp_path, text, message):
    (tmp_path / "export.xls").write_text(text)
    with pytest.raises(InputError, match=message):
        read_log(tmp_path / "export.xls")
