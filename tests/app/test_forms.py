import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from running_app import PostedForm

import dtopt
from dtopt.api import showing
from dtopt.api.forms import study_schema
from dtopt.app.forms.editing import rearranged, with_data
from dtopt.app.forms.fields import places_in
from dtopt.app.forms.schema import blank_study, models, study_form
from dtopt.app.site import _templates
from dtopt.app.worker import as_label
from dtopt.report.starter import starter_text
from dtopt.study.files import study_in
from dtopt.study.paths import places
from dtopt_instances import STUDIES, study_text

STARTER = starter_text(None)
ODD = """
model = "Delay-Time"
separate = false
colour = ["red", 1]
defects = [{ name = 7, rate = nan, delay = "1 to 3 months", repair = {}, failure = 5 }, { delay = { law = "Weibul" } }]
inspections = [{ name = "a\\nb", allowed = ["1 week", 0], detects = { gone = 0.5, 7 = "80 %" }, cost = 1e-07 }]
[goal]
objective = { cost = 1, labour = 0.5 }
[uncertain]
"defects.7.rate" = "2 to 6 /year"
defects.7.delay = [0.5, 2]
"""


def on_page(text):
    form = study_form(tomllib.loads(text), {})
    return form, PostedForm(
        str(_templates().get_template("parts/fields.html").module.one(form, {}))
    )


def typed(text, **changes):
    form, page = on_page(text)
    changes = {f"f-{name.replace('__', '-')}": value for name, value in changes.items()}
    assert set(changes) <= set(page.ids)
    return with_data(text, form.read(page.values | changes))


@pytest.mark.parametrize(
    "text", [*map(study_text, STUDIES), STARTER, ODD], ids=[*STUDIES, "starter", "odd"]
)
def test_a_study_goes_through_its_form_unchanged(text):
    form, page = on_page(text)
    in_browser = {name: value.replace("\n", "") for name, value in page.values.items()}
    assert with_data(text, form.read(in_browser)) == text
    assert set(page.controls) <= page.labelled
    assert len(set(page.ids)) == len(page.ids)


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_can_be_typed_into_an_empty_form(name):
    """Unlike an untouched field, each of these is read from its text."""
    data = tomllib.loads(text := study_text(name))
    rows = {key: [{} for _ in value] for key, value in data.items() if isinstance(value, list)}
    if grades := data.get("wear", {}).get("grades"):
        rows["wear"] = {"grades": [{} for _ in grades]}
    if "blocks" in data:
        rows["blocks"] = {f"block {at}": {"all": []} for at in range(len(data["blocks"]))}
    tables = {key: dict.fromkeys(data[key]) for key in ("units", "uncertain") if key in data}
    empty = study_form({"model": data.get("model", "delay-time"), **rows, **tables}, {})
    assert (
        study_in(with_data("", empty.read(on_page(text)[1].values))).model_dump()
        == study_in(text).model_dump()
    )


def keys_in(schema, definitions, prefix=()):
    schema = definitions[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
    for other in [
        *schema.get("anyOf", ()),
        *schema.get("oneOf", ()),
        *filter(None, [schema.get("items")]),
    ]:
        yield from keys_in(other, definitions, prefix)
    for key, inner in schema.get("properties", {}).items():
        yield (*prefix, key)
        yield from keys_in(inner, definitions, (*prefix, key))


@pytest.mark.parametrize("model", models())
def test_every_key_of_the_schema_has_a_field(model):
    def fields(field):
        return [field, *(each for child in field.children for each in fields(child))]

    rows = {"wear": {"grades": [{}]}, "inspections": [{"bands": [{}]}]} if model == "wear" else {}
    form, page = on_page(with_data("", blank_study(model) | {"inspections": [{}]} | rows))
    shown = [each for each in fields(form) if each.name in page.ids or each.widget == "fixed"]
    paths = {tuple(step for step in each.path.split(".") if not step.isdigit()) for each in shown}
    paths |= {("works", key) for key in ("all", "any", "need", "of") if "f-works-rule" in page.ids}
    assert set(keys_in(models()[model], study_schema()["$defs"])) - paths == set()


@pytest.mark.parametrize("name", STUDIES)
def test_every_stated_path_leads_to_its_own_field(name):
    study, known = study_in(study_text(name)), places_in(on_page(study_text(name))[0])
    assert [
        path
        for path, place in places(study).items()
        if place.kind and place.value and path not in known
    ] == []


@pytest.mark.slow
def test_an_answer_with_factors_on_a_law_can_be_drawn_by_another_worker():
    text = study_text("forklifts") + '[uncertain]\n"defects.any.delay" = [0.5, 2]\n'
    answer = showing.shown(dtopt.solve(study_in(text), "grid"), [])
    assert showing.pictures(answer)[0].startswith(b"<?xml")


def test_a_change_alters_only_its_own_line():
    changed = typed(STARTER, defects__0__sudden="20 %", inspections__0__cost="175.5")
    expected = STARTER.replace("sudden = 0.1 ", 'sudden = "20 %" ').replace(
        "cost = 150\n", "cost = 175.5\n"
    )
    assert changed == expected


def test_comments_outlive_their_keys_and_rows():
    changed = typed(
        STARTER,
        defects__0__breakdowns="",
        defects__0__rate="5 /year",
        defects__0__failure__labour="3 h",
    )
    changed = rearranged(changed, ["inspections"], lambda rows: rows.pop(0))
    assert all(
        f"#{line.partition('#')[2]}" in changed for line in STARTER.splitlines() if "#" in line
    )
    data = tomllib.loads(changed)
    assert (data["defects"][0]["rate"], data["defects"][0]["failure"]["labour"]) == (
        "5 /year",
        "3 h",
    )
    assert "inspections" not in data
    assert "breakdowns" not in data["defects"][0]


def test_another_law_takes_none_of_the_old_one_s_figures():
    changed = typed(
        study_text("three-level-service"),
        defects__0__delay="gamma",
        defects__0__delay__gamma__shape="4",
    )
    assert tomllib.loads(changed)["defects"][0]["delay"] == {"law": "gamma", "shape": 4}


def test_what_refers_to_a_name_follows_it():
    service = tomllib.loads(typed(study_text("three-level-service"), defects__2__name="rear axle"))
    assert service["inspections"][2]["detects"] == {"hydraulics": 0.95, "rear axle": 0.95}
    graph = study_text("wearing-unit")
    assert typed(graph, states__1__name="tired") == graph.replace('"worn"', '"tired"')


@pytest.mark.slow
@settings(max_examples=15)
@given(st.sampled_from([STARTER, ODD, study_text("shutdown-function")]), st.data())
def test_the_file_says_whatever_was_typed(text, data):
    form, page = on_page(text)
    names = st.sampled_from([each.name for each, _ in form.walk() if each.widget == "text"])
    texts = st.sampled_from(["", "2", '"', "a # b", "'''", "\\", "1 h; 2 h"]) | st.text(
        "1e.- \"'#=[{ż\t\x00"
    )
    wanted = form.read(page.values | data.draw(st.dictionaries(names, texts, max_size=6)))
    written = tomllib.loads(with_data(text, wanted))
    assert sorted(flat(written)) == sorted(flat(wanted))


def flat(value, path=""):
    if not isinstance(value, dict | list) or not value:
        return [(path, repr(value))]
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return [pair for key, item in items for pair in flat(item, f"{path}/{key}")]


@pytest.mark.parametrize(
    ("keyword", "value", "expected"),
    [
        ("start", None, "“From”"),
        ("start", "DATE", "“From”"),
        ("columns", {"time": "HEADER", "event": "HEADER"}, "“Date” and “Kind”"),
        ("columns", {"ROLE": "HEADER"}, "“Which column?”"),
        ("same_day", "found", "“Same day: found”"),
        ("skip_bad_rows", True, "“Skip bad rows”"),
    ],
)
def test_messages_name_options_by_their_fields(keyword, value, expected):
    labels = {"start": "From", "columns": "Which column?", "same_day.found": "Same day: found"}
    labels |= {"columns.time": "Date", "columns.event": "Kind"}
    assert as_label(labels, keyword, value) == expected


def test_nested_inspections_differ_from_those_of_which_nothing_is_said():
    nested = typed(study_text("forklifts"), separate="false")
    assert tomllib.loads(nested)["separate"] is False
    assert "separate" not in tomllib.loads(typed(nested, separate=""))
