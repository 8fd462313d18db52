"""The table [uncertain]: how it may be written, and what is refused."""

import pytest

import dtopt
from dtopt.reductions.scenarios import scenarios_of
from dtopt_instances import study_text

RATE, MEAN = "defects.any.rate", "defects.any.delay.mean"


def read(tmp_path, lines, name="forklifts"):
    (path := tmp_path / "study.toml").write_text(f"{study_text(name)}\n{lines}\n", encoding="utf-8")
    return dtopt.load(path)


@pytest.mark.parametrize(
    "lines",
    [
        '[uncertain]\n"defects.any.rate" = ["2 /year", "6 /year"]',
        '[uncertain]\ndefects.any.rate = ["2 /year", "0.5 /month"]',
        '[uncertain]\ndefects.any.rate = "2 to 6 /year"',
        '[uncertain]\n"defects.any".rate = "2-6 per year"',
        '[uncertain.defects.any]\nrate = { low = "2 /year", high = "6 /year" }',
    ],
)
def test_a_range_may_be_written_in_several_ways(tmp_path, lines):
    (each,) = read(tmp_path, lines).ranges
    assert (each.path, each.low, each.high) == (
        RATE,
        pytest.approx(2 / 8760),
        pytest.approx(6 / 8760),
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            'defects.any.rat = "2 to 6 /year"',
            'unknown path "defects.any.rat". Did you mean "defects.any.rate"?',
        ),
        (
            'defects.any.rate = ["6 /year", "2 /year"]',
            "uncertain.defects.any.rate: the range is reversed",
        ),
        ("defects.any.rate = [2, 6]", "uncertain.defects.any.rate: 2 has no unit"),
        ('defects.any.rate = "4 /year"', "uncertain.defects.any.rate: give two values"),
        ('defects.any.rate = ["1 /h", "2 /h", "3 /h"]', "give two values"),
        (
            'defects.any.breakdowns = "2 to 6 /year"',
            "no such value; put the range on defects.any.rate",
        ),
        (
            'defects.any.delay = ["30 h", "120 h"]',
            "uncertain.defects.any.delay: a whole law takes two factors",
        ),
        (
            'defects.any.delay.scale = "30 to 120 h"',
            "put the range on defects.any.delay.mean or factors",
        ),
        (
            "defects.any.failure = [1, 2]",
            "not a number, so it takes no range; choose defects.any.failure.downtime",
        ),
        ("clock = [1, 2]", "uncertain.clock: this is not a number"),
        (
            'inspections.OT-1.current = "80 to 120 h"',
            "uncertain.inspections.OT-1.current: you set this yourself",
        ),
        ("inspections.OT-1.detects = [0.7, 1]", "below 1, such as 0.99"),
        ("inspections.OT-1.detects = [70, 90]", "is above 1"),
        ("defects.any.sudden = [0, 0.2]", "Give an end above zero"),
        (
            'defects.any.sudden = [0.1, 0.2]\n"defects.any.sudden" = [0.1, 0.3]',
            "this has two ranges",
        ),
    ],
)
def test_a_bad_range_is_refused_by_name(tmp_path, line, words):
    with pytest.raises(dtopt.InputError) as error:
        read(tmp_path, f"[uncertain]\n{line}")
    assert words in str(error.value)


def test_the_ends_are_the_10_and_90_percent_points():
    ranges = {
        "defects.any.sudden": ["5 %", "60 %"],
        "defects.any.delay": "0.5 to 3 x",
        "downtime_cost": "10 to 90 /h",
    }
    scenarios = list(scenarios_of(dtopt.load("forklifts").with_values({"uncertain": ranges})))
    assert len(scenarios) == 2048
    for value, low, high in (
        (lambda each: each.defects[0].sudden, 0.05, 0.6),
        (lambda each: each.defects[0].delay.mean, 0.5 * 58.29, 3 * 58.29),
        (lambda each: each.downtime_cost, 10, 90),
    ):
        values = sorted(map(value, scenarios))
        assert (values[204], values[-205]) == pytest.approx((low, high), rel=5e-3)


def test_an_input_that_is_set_loses_its_range():
    study = dtopt.load("forklifts").with_values(
        {f"uncertain.{RATE}": "1 to 2 /h", f"uncertain.{MEAN}": "1 to 2 h"}
    )
    assert list(study.with_values({RATE: 0.02}).uncertain) == [MEAN]
    assert list(study.with_values({"defects.any.breakdowns": 0.01}).uncertain) == [MEAN]
    assert list(study.with_values({"defects.any.delay": "1 to 3 days"}).uncertain) == [RATE]
    assert study.with_values({"uncertain": {}}) == dtopt.load("forklifts")


def test_combinations_that_break_a_rule_are_left_out_or_refused():
    study = dtopt.load("forklifts").with_values({"defects.any.delay": "20 to 100 h"})
    overlapping = study.with_values({"uncertain": {"defects.any.delay.low": "10 to 60 h"}})
    scenarios = scenarios_of(overlapping)
    assert len(scenarios) == 2048
    assert max(each.defects[0].delay.low for each in scenarios) < 100
    share = float(scenarios.cautions[0].text.split()[0])
    assert share == pytest.approx(2.6, abs=0.2)  # the lognormal tail above 100/1.05, in per cent
    with pytest.raises(
        dtopt.InputError, match=r"uncertain: .* impossible.*defects\.any\.delay: high must be"
    ):
        dtopt.solve(study.with_values({"uncertain": {"defects.any.delay.low": "50 to 200 h"}}))
