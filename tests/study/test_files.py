import pickle

import pytest

import dtopt
from dtopt.support.files import writing
from dtopt_instances import study_text

FORKLIFTS = study_text("forklifts")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1250"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_saved_by_windows_reads_like_any_other(tmp_path, encoding, newline):
    (tmp_path / "s.toml").write_bytes(FORKLIFTS.replace("\n", newline).encode(encoding))
    assert dtopt.load(tmp_path / "s.toml") == dtopt.load("forklifts")


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        (
            "forklifts",
            'downtime = "2 h"',
            'downtme = "2 h"',
            ["inspections.OT-1", 'Did you mean "downtime"'],
        ),
        ("forklifts", 'downtime = "2 h"', "downtime = 2", ["inspections.OT-1.downtime", "no unit"]),
        ("forklifts", "cost = 250\n", "cost = -250\n", ["inspections.OT-1.cost", "negative"]),
        ("forklifts", "cost = 250\n", "cost = nan\n", ["not finite"]),
        ("forklifts", "cost = 250\n", f"cost = {'9' * 400}\n", ["not finite"]),
        ("forklifts", "cost = 250\n", "detects = 1.2\n", ["detects", "above 1"]),
        ("forklifts", "cost = 250\n", "detects = {anny = 0.5}\n", ["unknown defect", "any"]),
        ("forklifts", "cost = 250\n", 'min = "2 weeks"\nmax = "1 week"\n', ["min", "above max"]),
        ("forklifts", "cost = 250\n", '[[inspections]]\nname = "OT-1"\n', ["OT-1", "twice"]),
        ("forklifts", "cost = 250\n", "cost = 2,5\n", ["line 23", "TOML"]),
        ("forklifts", "format = 1", "format = 2", ["made by a newer dtopt"]),
        ("forklifts", '"delay-time"', '"delaytime"', ['Did you mean "delay-time"']),
        (
            "forklifts",
            '{ law = "exponential", mean = "58.29 mth" }',
            '"8 weeks"',
            ["cliff edge", "low ="],
        ),
        ("forklifts", 'law = "exponential"', 'law = "weibul"', ['Did you mean "weibull"']),
        ("forklifts", 'rate = "0.017155 /mth"', "", ["exactly one of"]),
        ("forklifts", 'objective = "downtime"', "limits = {cost = 35}", ["cost", "no unit"]),
        (
            "forklifts",
            'objective = "downtime"',
            "objective = {availability = 1}",
            ["takes no weight"],
        ),
        ("forklifts-16", "rate =", "breakdowns =", ["current"]),
        ("three-level-service", '"500 h"', '"50 h"', ["out of order", "OT-1", "OT-2"]),
        (
            "wearing-unit",
            '{ from = "mend", to = "good", after = "40 h" },',
            "",
            ['"mend"', "absorbing"],
        ),
        ("wearing-unit", 'to = "overhaul"', 'to = "teardown"', ['"overhaul"', "unreachable"]),
        (
            "wearing-unit",
            'from = "good", to = "worn"',
            'from = "good", to = "wron"',
            ['Did you mean "worn"'],
        ),
        (
            "transport-electronics",
            'objective = "availability"',
            'objective = "cost"',
            ["coupled", "availability or downtime"],
        ),
        ("shutdown-valve", "coverage = 1.0", "coverage = 0.9", ["full-test", "Add the overhaul"]),
        ("shutdown-valve", "coverage = 1.0", "coverage = 0.5", ["less than", "partial-stroke"]),
        ("shutdown-valve", '"cost"', '"failures"', ["`demand`"]),
        ("shutdown-valve", '"1 month"', '"5 months"', ["whole multiple"]),
    ],
)
def test_bad_input_gets_one_message_with_place_and_remedy(cli, tmp_path, name, old, new, words):
    text = study_text(name)
    changed = text.replace(old, new)
    assert changed != text
    (tmp_path / "bad.toml").write_text(changed, encoding="utf-8")
    run = cli("solve", "bad.toml")
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert all(word in run.err for word in ["bad.toml", *words]), run.err


def test_empty_missing_and_oversized_files(cli, tmp_path):
    (tmp_path / "empty.toml").write_text("# nothing\n")
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(2**27)
    (tmp_path / "deep.toml").write_text("a = " + "[" * 100_000)
    for name, words in (
        ("empty.toml", "dtopt init"),
        ("forklift", "forklifts"),
        ("huge.toml", "limit"),
        ("deep.toml", "nested"),
    ):
        run = cli("solve", name)
        assert run.status == 2
        assert words in run.err


def test_size_limits():
    source = dtopt.load("forklifts").source
    defects = [source["defects"][0] | {"name": f"d{index}"} for index in range(201)]
    with pytest.raises(dtopt.InputError, match="limit is 200"):
        dtopt.Study(**source | {"defects": defects})


def test_a_study_is_frozen_and_travels():
    study = dtopt.load("forklifts")
    with pytest.raises(ValueError, match="frozen"):
        study.name = "other"
    assert pickle.loads(pickle.dumps(study)).with_values({"name": "x"}).defects == study.defects


def test_a_failed_write_leaves_the_old_file(tmp_path):
    target = tmp_path / "plan.csv"
    target.write_text("old")

    def write_half():
        with writing(target) as scratch:
            scratch.write_text("ha")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_half()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
