import datetime
import math

import polars as pl
import pytest
from scipy import integrate, optimize, stats

import dtopt
from dtopt.support.errors import InputError

YEAR = 8760
BEARING = {
    "asset": "P",
    "mode": "bearing",
    "mtbf_no_task": "4 years",
    "pf": "5 to 15 weeks",
    "detects": 0.9,
    "failure_cost": 18_000,
    "repair_cost": 2500,
    "task": "vibration",
    "task_cost": 60,
    "task_labour": "1 h",
    "current": "1 month",
}
SEAL = {"asset": "P", "mode": "seal", "mtbf_no_task": "2 years", "failure_cost": 5000}
FAILING = 0.0416261  # the share of the bearing's defects, under monthly visits


def sheet_of(*rows):
    return pl.DataFrame(rows, infer_schema_length=None)


def orders(event, count, asset="P", task="", defect="", years=30):
    """So many, evenly spread over the years."""
    step = years * 365 / count if count else 0
    return [(asset, step * (n + 0.5), event, task, defect) for n in range(count)]


def window(asset="P", years=30):
    return [(asset, 0, "start", "", ""), (asset, years * 365, "end", "", "")]


@pytest.fixture
def log_of(tmp_path):
    def log_of(*parts, name="log.csv"):
        first = datetime.date(1990, 1, 1)
        lines = [
            f"{asset},{first + datetime.timedelta(int(day))},{','.join(rest)}"
            for part in parts
            for asset, day, *rest in part
        ]
        (tmp_path / name).write_text("\n".join(["asset,time,event,task,defect", *lines]))
        return tmp_path / name

    return log_of


@pytest.fixture
def history(log_of):
    """Thirty years of monthly visits, with three failures and nine findings."""
    visits = orders("inspection", 360, task="vibration")
    defects = orders("failure", 3, defect="bearing") + orders("finding", 9, defect="bearing")
    return log_of(window(), visits, defects)


def by_name(review):
    return {(mode["asset"], mode["mode"]): mode for mode in review.modes}


def questions_of(*arguments, **options):
    with pytest.raises(InputError) as caught:
        dtopt.review(*arguments, **options)
    return caught.value.questions


@pytest.mark.slow
def test_failures_and_findings_move_the_mtbf_and_the_pf(history):
    review = dtopt.review(sheet_of(BEARING), history)
    (mode,) = review.modes
    assert mode["mtbf_h"]["value"] / YEAR == pytest.approx(2.615385, rel=1e-6)
    assert mode["pf_factor"] == pytest.approx(0.53688, abs=1e-5)
    assert mode["expected_failures"] == pytest.approx(7.5 * FAILING, rel=1e-5)
    ends = 4 * YEAR / stats.gamma(13, scale=1 / 8.5).ppf([0.975, 0.025])
    assert (mode["mtbf_h"]["low"], mode["mtbf_h"]["high"]) == pytest.approx(ends)
    (task,) = review.tasks
    assert (task["done"], task["due"], task["last_done"]) == (360, 360, "2019-12-09")
    assert task["mean_gap_h"] == pytest.approx(730, rel=1e-3)


@pytest.mark.slow
def test_with_no_findings_and_no_visits_on_record_failures_alone_count(log_of):
    review = dtopt.review(
        sheet_of(BEARING), log_of(window(), orders("failure", 3, defect="bearing"))
    )
    assert review.modes[0]["mtbf_h"]["value"] / YEAR == pytest.approx(1.312196, rel=1e-6)
    assert review.modes[0]["pf_factor"] == 1
    assert any("may just not be recorded" in note for note in review.notes)


@pytest.mark.slow
def test_the_visits_that_were_made_count_and_not_those_that_were_due(log_of):
    log = log_of(window(), orders("inspection", 360))
    (mode,) = dtopt.review(sheet_of(BEARING | {"current": "1 week"}), log).modes
    assert mode["expected_failures"] == pytest.approx(7.5 * FAILING, rel=1e-5)


def test_evidence_and_quantity(log_of):
    log = log_of(window(), orders("failure", 5, defect="seal"))
    (mode,) = dtopt.review(sheet_of(SEAL | {"evidence": 10, "quantity": 2}), log).modes
    assert mode["mtbf_h"]["value"] / YEAR == pytest.approx(2 * (10 + 30) / (10 + 5))


def test_a_failure_with_no_code_is_shared_and_a_strange_one_is_listed(log_of):
    rare = SEAL | {"mode": "shaft", "mtbf_no_task": "6 years", "mode_code": "SH"}
    strange = orders("failure", 2, defect="belt") + orders("failure", 1, asset="Q", defect="seal")
    log = log_of(window(), orders("failure", 4), orders("failure", 3, defect="sh"), strange)
    review = dtopt.review(sheet_of(SEAL, rare), log)
    assert {mode["mode"]: mode["failures"] for mode in review.modes} == {"seal": 3, "shaft": 4}
    assert [(each["asset"], each["mode"], each["failures"]) for each in review.unmatched] == [
        ("P", "belt", 2),
        ("Q", "seal", 1),
    ]
    assert review.rows.used == review.rows.read == 12


@pytest.mark.slow
def test_a_hidden_mode_and_a_quiet_year_that_frees_no_protected_task(log_of):
    trip = SEAL | {"mode": "trip", "hidden": "yes", "demand_rate": "0.5 /year", "task": "test"}
    trip |= {"task_cost": 70, "current": "1 year"}
    log = log_of(
        window(), orders("inspection", 30, task="test"), orders("finding", 2, defect="trip")
    )
    review = dtopt.review(sheet_of(trip), log)
    found = 0.5 * (1 - math.exp(-1))  # a year, with λ = δ = 0.5 and T = 1
    expected = 30 * (found + 0.5 * (0.5 - found))
    assert review.modes[0]["mtbf_h"]["value"] / YEAR == pytest.approx(2 * (1 + expected) / 3)
    assert review.worksheet["mtbf_no_task"].to_list() == ["2 years"]


@pytest.mark.slow
def test_a_part_that_is_replaced_by_age(log_of):
    def failures(mean):
        life = stats.weibull_min(3, scale=mean / math.gamma(4 / 3))
        return 30 * life.cdf(1) / integrate.quad(life.sf, 0, 1)[0]

    part = SEAL | {"shape": 3, "task": "renew", "task_cost": 300, "current": "1 year"}
    log = log_of(window(), orders("replacement", 30), orders("failure", 7, defect="seal"))
    target = failures(2) * (1 + 7) / (1 + failures(2))
    mean = optimize.brentq(lambda mean: failures(mean) - target, 0.5, 5)
    (mode,) = dtopt.review(sheet_of(part), log).modes
    assert mode["mtbf_h"]["value"] / YEAR == pytest.approx(mean, rel=1e-6)


@pytest.mark.slow
def test_a_spare_is_called_on_when_the_running_unit_fails(log_of):
    pair = {"redundancy": "duty/standby", "loss_cost": 1e5, "failure_downtime": "2 days"}
    spare = SEAL | {"mode": "no start", "hidden": "yes", "task": "run", "task_cost": 9}
    sheet = sheet_of(SEAL | pair, spare | pair | {"current": "1 year"})
    modes = by_name(dtopt.review(sheet, log_of(window(), orders("inspection", 30, task="run"))))
    assert modes["P", "seal"]["expected_failures"] == pytest.approx(15)
    unseen = 0.5 - 0.5 * (1 - math.exp(-1))  # PFDavg, with λ = δ = 0.5 and T = 1
    assert modes["P", "no start"]["expected_failures"] == pytest.approx(30 * 0.5 * unseen)


@pytest.mark.slow
def test_like_assets_pool_their_evidence(log_of):
    classes = {"P": "pump", "Q": "Pump", "new": "pump", "F": "fan"}
    sheet = sheet_of(*(SEAL | {"asset": asset, "class": own} for asset, own in classes.items()))
    log = log_of(*map(window, "PQF"), orders("failure", 9, defect="seal"))
    review = dtopt.review(sheet, log, by="class")
    assert "differ by more than chance" in review.warnings[0]
    alike = log_of(
        *map(window, "PQ"), *(orders("failure", 5, each, defect="seal") for each in "PQ")
    )
    assert dtopt.review(sheet, alike, by="class").warnings == ()
    modes = by_name(review)
    years = [modes[asset, "seal"]["mtbf_h"]["value"] / YEAR for asset in classes]
    assert years == pytest.approx([2 * 31 / 10] * 3 + [2 * 16])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["new.csv", "new.xlsx"])
def test_a_second_review_changes_nothing_and_the_answers_are_kept(history, tmp_path, name):
    row = {key: value for key, value in BEARING.items() if key not in ("mtbf_no_task", "task_cost")}
    sheet = sheet_of(row | {"MTBF": "90 years", "Price": 60, "Max downtime cost": 1})
    assert len(questions_of(sheet, history)) == 2
    columns = {"task_cost": "Price", "downtime_cost": ""}
    first = dtopt.review(sheet, history, mtbf="observed", columns=columns, out=tmp_path / name)
    assert first.modes[0]["mtbf_h"]["stated"] / YEAR == pytest.approx(90 * FAILING, rel=1e-5)
    assert not [header for header in first.worksheet.columns if header.startswith("MTBF")]
    second = dtopt.review(tmp_path / name, history)
    assert second.modes[0]["mtbf_h"] == pytest.approx(first.modes[0]["mtbf_h"])
    figures = ["mtbf_no_task", "pf", "mtbf_stated", "pf_stated", "last_done", "reviewed_from"]
    assert second.worksheet[figures].rows() == first.worksheet[figures].rows()
    assert dtopt.programme(tmp_path / name).status == "optimal"


def test_a_log_must_name_its_assets(tmp_path):
    (tmp_path / "log.csv").write_text("time,event\n2020-01-01,failure\n2020-05-01,failure\n")
    with pytest.raises(InputError, match='no column "asset"'):
        dtopt.review(sheet_of(SEAL), tmp_path / "log.csv")


@pytest.mark.slow
def test_a_later_log_alone_asks(history):
    reviewed = dtopt.review(sheet_of(BEARING), history).worksheet
    (question,) = questions_of(reviewed, history, start="2000-01-01")
    again = dtopt.review(reviewed, history, start="2000-01-01", **question.choices[-1].options)
    assert again.worksheet["reviewed_from"].to_list() == ["2000-01-01"]


@pytest.mark.slow
def test_a_worksheet_with_decimal_commas_keeps_them(history, tmp_path):
    text = "asset;mode;mtbf_no_task [years];pf;detects;failure_cost;task;task_cost;current\n"
    text += "P;bearing;4;5 to 15 weeks;0,9;18.000;vibration;60;1 month\n"
    (tmp_path / "sheet.csv").write_text(text)
    first = dtopt.review(tmp_path / "sheet.csv", history, out=tmp_path / "new.csv")
    assert "P;bearing;2,615385 years;2,68" in (tmp_path / "new.csv").read_text()
    assert dtopt.review(tmp_path / "new.csv", history).modes == first.modes


def test_each_option_goes_to_the_table_that_has_its_column(log_of):
    log = log_of(
        window(), window("Q"), *(orders("failure", 2, each, defect="seal") for each in "PQ")
    )
    log.write_text(log.read_text().replace("asset,", "Unit,"))
    sheet = sheet_of(SEAL | {"area": "north"}, SEAL | {"asset": "Q", "area": "south"})
    review = dtopt.review(sheet, log, columns={"asset": "Unit"}, where="area=north")
    assert (list(by_name(review)), review.unmatched) == ([("P", "seal")], [])
    assert review.rows.dropped == {"filtered": 2}
    assert review.worksheet["mtbf_no_task"].to_list() == ["10.66667 years", "2 years"]


@pytest.mark.slow
def test_a_later_date_of_the_worksheet_stays_and_a_met_due_date_goes(history):
    def dates(**own):
        new = dtopt.review(sheet_of(BEARING | own), history).worksheet
        return new.select("last_done", "next_due").row(0)

    assert dates(last_done="2020-03-01", next_due="2020-04-01") == ("2020-03-01", "2020-04-01")
    assert dates(last_done="2019-01-01", next_due="2019-02-01") == ("2019-12-09", None)


@pytest.mark.slow
def test_the_command_gives_json_and_a_report(cli, tmp_path):
    run = cli("review", "pump-station", "pump-station-orders", "--json", "--report", "review.html")
    answer = run.json
    costs = [abs(mode["surprise_cost"]) for mode in answer["modes"]]
    assert (run.status, answer["unread"], costs) == (0, [], sorted(costs, reverse=True))
    assert answer["unmatched"] == [
        {"asset": "SC-2", "mode": "gearbox seized", "failures": 2, "cost": 19_000}
    ]
    assert "Predicted against actual" in (tmp_path / "review.html").read_text()


@pytest.mark.parametrize("idle", [range(180, 360), range(180), range(90, 270)])
def test_a_long_stretch_without_visits_is_no_wider_spacing(log_of, idle):
    visits = [each for n, each in enumerate(orders("inspection", 360)) if n not in idle]
    defects = orders("failure", 4, defect="bearing") + orders("finding", 4, defect="bearing")
    (mode,) = dtopt.review(sheet_of(BEARING), log_of(window(), visits, defects)).modes
    # Every defect of the 15 idle years fails, but for those of the last ten weeks or so.
    assert mode["expected_failures"] == pytest.approx((15 * FAILING + 14.85) / 4, rel=0.01)
    assert mode["pf_factor"] == pytest.approx(1, abs=0.06)


@pytest.mark.slow
def test_a_lapse_that_is_short_beside_the_pf_lets_little_fail(log_of):
    visits = [each for n, each in enumerate(orders("inspection", 360)) if n % 20 > 3]
    sheet = sheet_of(BEARING | {"pf": "3 to 5 years"})
    assert dtopt.review(sheet, log_of(window(), visits)).modes[0]["expected_failures"] < 0.001


def test_a_test_that_was_stopped_finds_nothing(log_of):
    trip = SEAL | {"hidden": "yes", "demand_rate": "0.5 /year", "task": "test", "task_cost": 70}
    log = log_of(window(), orders("inspection", 30, task="test")[:10])
    (mode,) = dtopt.review(sheet_of(trip | {"current": "1 year"}), log).modes
    assert mode["expected_findings"] == pytest.approx(9.5 * 0.5 * (1 - math.exp(-1)), rel=1e-3)


def test_replacements_that_were_stopped(log_of):
    def failures(mean):
        life = stats.weibull_min(3, scale=mean / math.gamma(4 / 3))
        spans = (9.5, 1), (20.5, 20.5)
        return sum(
            years * life.cdf(age) / integrate.quad(life.sf, 0, age)[0] for years, age in spans
        )

    part = SEAL | {"shape": 3, "task": "renew", "task_cost": 300, "current": "1 year"}
    log = log_of(window(), orders("replacement", 30)[:10], orders("failure", 20, defect="seal"))
    target = failures(2) * (1 + 20) / (1 + failures(2))
    mean = optimize.brentq(lambda mean: failures(mean) - target, 0.5, 5)
    (mode,) = dtopt.review(sheet_of(part), log).modes
    assert mode["mtbf_h"]["value"] / YEAR == pytest.approx(mean, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["h", "km"])
@pytest.mark.parametrize("in_header", [False, True])
def test_figures_on_a_meter_stay_on_it(history, unit, in_header):
    row = {key: value for key, value in BEARING.items() if key not in ("mtbf_no_task", "pf")}
    for role, text in {"mtbf_no_task": "16000", "pf": "500 to 2000"}.items():
        row |= {f"{role} [{unit}]": text} if in_header else {role: f"{text} {unit}"}
    first = dtopt.review(sheet_of(row | {"usage": f"4000 {unit}/year"}), history).worksheet
    assert first.select("mtbf_stated", "pf_stated").row(0) == (
        f"16000 {unit}",
        f"500 to 2000 {unit}",
    )
    assert f"{16000 * 8.5 / 13:.7g} {unit}" in first.row(0)
    assert dtopt.review(first, history).worksheet.rows() == first.rows()
