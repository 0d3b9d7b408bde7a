from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from poc_pipeline.errors import UsageError
from poc_pipeline.periods import Cadence, Period


@given(st.sampled_from(Cadence), st.dates(date(2000, 1, 1), date(2100, 1, 1)), st.integers(-60, 60))
def test_periods_tile_the_calendar(cadence, day, count):
    period = Period.containing(cadence, day)
    assert period.start <= day < period.stop
    assert Period.containing(cadence, period.stop) == period.shifted(1)
    assert period.shifted(count).shifted(-count) == period
    assert Period.parse(cadence, period.label) == period


def test_weeks_start_on_monday_and_a_month_takes_the_weeks_that_touch_it():
    weeks = Period.parse(Cadence.MONTH, "2019-05").overlapping(Cadence.WEEK)
    assert (weeks[0].key, weeks[-1].last_day) == ("2019-04-29", date(2019, 6, 2))


@pytest.mark.parametrize(
    ("cadence", "text"), [("week", "2019-04"), ("month", "2019-Q2"), ("day", "2019-02-30")]
)
def test_text_that_names_no_such_period_is_bad_usage(cadence, text):
    with pytest.raises(UsageError, match="does not name"):
        Period.parse(Cadence(cadence), text)
