import pytest

from dtopt.study.fields import TIME, Kind
from dtopt.support.errors import InputError
from dtopt.tables.columns import read_columns
from dtopt.tables.roles import Role
from dtopt.tables.table import TableOptions

ROLES = {
    "asset": Role(None, "The tag.", "tag|tag no, machine"),
    "task": Role(None, "The job.", "activity", like="description"),
    "labour": Role(TIME, "Its hours.", "task hours"),
    "cost": Role(Kind("number"), "Its money.", like=r"\bcost$"),
}


def read(*headers, **stated):
    table = {header: [f"{at}"] for at, header in enumerate(headers)}
    return read_columns(table, ROLES, [["asset"], ["task"]], TableOptions(columns=stated))


def options_of(question):
    return [choice.options["columns"] for choice in question.choices]


def test_an_own_name_beats_a_usual_header_and_the_rest_is_listed():
    columns = read("Machine", "Tag", "Activity", "Task", "Description", "Cost centre")
    assert {role: each.header for role, each in columns.sources.items()} == {
        "asset": "Tag",
        "task": "Task",
    }
    assert columns.unread == ["Machine", "Activity", "Description", "Cost centre"]
    assert columns.questions == []


@pytest.mark.parametrize(
    ("header", "unit"),
    [("Task minutes", "minutes"), ("Task [h]", "h"), ("Labor in days", "days")],
)
def test_a_unit_in_the_header(header, unit):
    source = read("asset", header, "Activity").sources["labour"]
    assert (source.header, source.unit) == (header, unit)


def test_ties_and_likely_columns_are_asked_together_and_each_choice_answers():
    headers = ("Tag", "Tag no", "task", "ActualCost")
    tie, unread = read(*headers).questions
    assert options_of(tie) == [{"asset": "Tag"}, {"asset": "Tag no"}]
    assert options_of(unread) == [{"cost": "ActualCost"}, {"cost": ""}]
    for choice in options_of(unread):
        assert read(*headers, asset="Tag no", **choice).questions == []


def test_an_empty_column_or_a_copy_raises_no_question():
    table = {"Tag": ["a"], "Tag no": ["a"], "task": ["b"], "Actual cost": [None]}
    assert read_columns(table, ROLES, [], TableOptions()).questions == []


def test_a_needed_role_cannot_be_left_out():
    with pytest.raises(InputError) as caught:
        read("asset", "Long description")
    assert [options_of(each) for each in caught.value.questions] == [[{"task": "Long description"}]]
