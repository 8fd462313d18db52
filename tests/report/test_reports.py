import json
import os
import re
import subprocess
from xml.etree import ElementTree

import openpyxl
import pytest
from matplotlib.figure import Figure

import dtopt
from dtopt_instances import study_text

NAME = "=<b>$x_1$ & Żółć 叉车"
COMMANDS = [
    ["solve", "three-level-service", "--solver", "grid"],
    ["solve", "wearing-unit", "--solver", "grid"],
    ["solve", "shutdown-valve", "--solver", "grid"],
    ["solve", "bearing", "--solver", "grid"],
    ["solve", "forklifts", "--set", "inspections.OT-1.downtime=9 h", "--solver", "grid"],
    ["evaluate", "three-level-service", "--at", "OT-1=1 week", "--at", "OT-2=1 month"],
    ["pareto", "forklifts", "downtime", "cost", "--solver", "grid"],
    ["sweep", "forklifts", "--solver", "grid"],
    [
        "sweep",
        "forklifts",
        "--vary",
        "clock=calendar;operating",
        "--vary",
        "inspections.OT-1.downtime=0 h;2 h;9 h",
        "--solver",
        "grid",
    ],
    ["simulate", "forklifts", "--draws", "20000"],
    ["fleet", "forklifts", "assets.csv", "--solver", "grid"],
]


@pytest.fixture
def named_study(tmp_path):
    text = (
        study_text("forklifts")
        .replace("Smelter forklifts", NAME)
        .replace("OT-1", NAME)
        .replace("PLN", "$")
    )
    (tmp_path / "named.toml").write_text(text, encoding="utf-8")
    return "named.toml"


@pytest.mark.slow
@pytest.mark.parametrize("command", COMMANDS, ids=" ".join)
def test_every_page_is_self_contained_and_closes_with_its_command(cli, tmp_path, command):
    (tmp_path / "assets.csv").write_text(
        "asset,defects.any.rate [/year]\n" + "".join(f"a{n},{n}\n" for n in range(1, 5000))
    )
    run = cli(*command, "--report", "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert f"<h1>{run.out.splitlines()[1]}</h1>" in page
    assert all(
        part in page
        for part in ("<svg", "Assumptions", "Inputs", f"<pre>dtopt {command[0]} {command[1]}")
    )
    assert not re.search(r'<script|<link|(src|href)="(?!#|data:)', page)
    assert not re.search(r"\d{9}|\bnan\b|\binf\b", re.sub(r"<[^>]*>", " ", page))
    assert len(page) < 400_000


def test_the_workbook_has_real_numbers_units_and_plain_text(cli, tmp_path, named_study):
    cli("solve", named_study, "--solver", "grid", "--report", "book.xlsx")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    headers, best, *_ = book["Results"].values
    row = dict(zip(headers, best, strict=True))
    assert (row[f"{NAME} [mth]"], row["Downtime [h/year]"]) == pytest.approx(
        (61.6303, 0.07277082895 * 8760)
    )
    assert {cell.data_type for sheet in book for line in sheet for cell in line} == {"s", "n"}


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_the_main_picture(cli, tmp_path, named_study, suffix, start):
    assert (
        cli("solve", named_study, "--solver", "grid", "--report", f"picture.{suffix}").status == 0
    )
    assert (tmp_path / f"picture.{suffix}").read_bytes().startswith(start)
    if suffix == "svg":
        assert f"Interval of {NAME} [mth]" in [
            element.text for element in ElementTree.parse(tmp_path / "picture.svg").iter()
        ]


def test_plot_marks_the_optimum_on_the_users_axes():
    ax = Figure().add_subplot()
    assert dtopt.plot(dtopt.solve("forklifts", "grid"), ax) is ax
    marks = {line.get_label(): line.get_xydata()[0].tolist() for line in ax.lines}
    assert marks["Best"] == pytest.approx([61.6303, 0.07277082895 * 8760])
    assert marks["Today"] == pytest.approx([100, 0.0766671176 * 8760])


def test_a_notebook_shows_the_decision_and_escapes_names():
    html = dtopt.solve(dtopt.load("forklifts").with_values({"name": NAME}), "grid")._repr_html_()
    assert ("61.63 mth" in html, "<b>" in html) == (True, False)


PROBE = """<iframe src="page.html" style="width: 360px; border: 0" onload="
  const page = this.contentDocument;
  const boxes = svg => [...svg.querySelectorAll('text')].map(t => t.getBoundingClientRect());
  const meet = (a, b) => a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 1 && b.top < a.bottom - 1;
  document.body.textContent = JSON.stringify({
    headline: page.querySelector('h1').textContent,
    markup: page.querySelectorAll('b').length,
    overflow: page.documentElement.scrollWidth > page.documentElement.clientWidth,
    pictures: page.querySelectorAll('svg').length,
    overlaps: [...page.querySelectorAll('svg')].map(boxes)
      .flatMap(all => all.filter((a, i) => all.slice(0, i).some(b => meet(a, b)))).length,
  })"></iframe>"""


@pytest.mark.slow
def test_in_a_browser_the_page_fits_a_phone_and_names_stay_text(
    cli, tmp_path, named_study, chromium
):
    cli("solve", named_study, "--solver", "grid", "--report", "page.html")
    (tmp_path / "probe.html").write_text(PROBE)
    flags = [
        "headless",
        "disable-gpu",
        "disable-quic",
        "no-first-run",
        "disable-background-networking",
    ]
    flags += [
        "disable-component-update",
        "disable-sync",
        "allow-file-access-from-files",
        "dump-dom",
    ]
    flags += [
        f"user-data-dir={tmp_path / 'profile'}",
        *["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]
    command = [chromium, *(f"--{flag}" for flag in flags), (tmp_path / "probe.html").as_uri()]
    dom = subprocess.run(
        command, capture_output=True, encoding="utf-8", timeout=120, check=True
    ).stdout
    seen = json.loads(ElementTree.fromstring(dom).find("body").text)
    assert NAME in seen.pop("headline")
    assert seen == {"markup": 0, "overflow": False, "pictures": 3, "overlaps": 0}
