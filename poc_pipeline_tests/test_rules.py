from datetime import date

import pytest

from poc_pipeline.errors import InputError, PocError
from poc_pipeline.rules.book import RuleBook
from poc_pipeline.rules.parameters import rule_sets
from poc_pipeline.rules.settings import read_settings
from poc_pipeline.sources import Source
from poc_pipeline_tests.support import poc

SPAN = "start = 2019-04-01\nend = 2019-06-30\n"


def settings(text, encoding="utf-8"):
    return read_settings(Source("poc.toml", text.encode(encoding)))


@pytest.mark.parametrize(
    ("day", "name"),
    [("2015-04-30", "2011"), ("2015-05-01", "2015"), ("2020-10-31", "2015"), ("2020-11-01", "2020")],
)
def test_the_date_picks_the_rule_set(day, name):
    assert RuleBook().rule_set(date.fromisoformat(day)).name == name


def test_a_day_before_any_rules_needs_a_pin():
    with pytest.raises(PocError, match="Pin a set"):
        RuleBook().rule_set(date(2010, 1, 1))
    assert RuleBook("2020").value("components.shared_by", date(2010, 1, 1)) == "access"


def test_a_parameter_changes_on_its_date():
    days = (date(2011, 9, 30), date(2011, 10, 1))
    assert [RuleBook().value("schedules.bilateral_ex_bus", day) for day in days] == [True, False]


def test_every_parameter_is_described_and_within_its_own_bounds():
    for rules in rule_sets().values():
        for parameter in rules.parameters.values():
            assert parameter.description
            for each in (*parameter.timeline, *parameter.before):
                basis = each.basis or parameter.basis
                assert basis in ("source", "data", "reported", "choice", "unconfirmed")
                assert each.clause or parameter.clause or basis != "source", parameter.name
                assert not parameter.objection_to(each.value)
            if parameter.reaches_back:
                confirmed = {each.basis or parameter.basis for each in parameter.timeline} & {
                    "source",
                    "data",
                }
                assert confirmed, f"{parameter.name} would re-bill the past on a guess"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line", ['[parameters]\r\n"slabs.count" = 5', "[parameters.slabs]\ncount = 5"])
def test_an_override_however_it_is_written(line, encoding):
    ruling = settings(SPAN + line, encoding).rules.ruling("slabs.count", date(2019, 4, 1))
    assert (ruling.value, ruling.overridden) == (5, True)


def test_a_dated_override_leaves_earlier_periods_alone():
    book = settings(SPAN + "[parameters]\nslabs.count = [{from = 2019-07-01, value = 5}]").rules
    assert [book.value("slabs.count", day) for day in (date(2019, 6, 30), date(2019, 7, 1))] == [9, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("end = 2019-06-30", "start must be a date"),
        ("start = 2019-04-01\nend = 2019-03-01", "line 2: end must fall on or after start"),
        (SPAN + "rule = 2015", 'line 3: "rule" is not a setting. Did you mean "rules"?'),
        (SPAN + "rules = 2016", 'line 3: there are no "2016" rules'),
        (
            SPAN + "[parameters]\nslabs.cont = 5",
            'line 4: "slabs.cont" is not a parameter. Did you mean "slabs.count"?',
        ),
        (SPAN + "[parameters]\nslabs.count = 0", "must be a whole number from 1 to 99"),
        (SPAN + "[parameters]\npool.reliability_pct = nan", "must be a number from 0 to 100"),
        (SPAN + "[parameters]\nslabs.count = [3]", "write dated values"),
        (SPAN + "title = ", "not valid TOML"),
        (SPAN + "title = " + "[" * 5000, "nest too deeply"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_mistake_in_the_settings_is_named(text, message):
    with pytest.raises(InputError) as refusal:
        settings(text)
    assert message in str(refusal.value)


def test_the_rules_command_marks_overrides(tmp_path):
    (tmp_path / "poc.toml").write_text(SPAN + "[parameters]\nslabs.count = 5")
    listed = poc("rules", "--data", tmp_path).table().set_index("parameter")
    assert tuple(listed.loc["slabs.count", ["value", "basis"]]) == ("5", "poc.toml")
    assert listed.at["deviation.band_pct", "basis"] == "unconfirmed"
