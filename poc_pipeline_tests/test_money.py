from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from poc_pipeline.money import indian_grouping, round_half_up, rupees_in_words, split_paise, to_paise

weights = st.dictionaries(st.text(max_size=3), st.integers(0, 10**9), min_size=1).filter(
    lambda by: any(by.values())
)


@given(st.integers(-(10**15), 10**15), weights)
def test_a_split_adds_up_is_fair_to_a_paisa_and_ignores_order(total, by):
    parts = split_paise(total, by)
    assert sum(parts.values()) == total
    assert all(abs(parts[key] - Fraction(total * by[key], sum(by.values()))) < 1 for key in by)
    assert split_paise(total, dict(reversed(by.items()))) == parts
    assert split_paise(-total, by) == {key: -part for key, part in parts.items()}


def test_halves_round_away_from_zero_as_they_are_written():
    assert [round_half_up(value) for value in (0.5, 2.5, -2.5, 2.49)] == [1, 3, -3, 2]
    assert to_paise(1.005) == 101


@pytest.mark.parametrize(
    ("value", "decimals", "text"),
    [(12345678.9, 2, "1,23,45,678.90"), (999, 0, "999"), (-100000, 0, "-1,00,000"), (-0.001, 2, "0.00")],
)
def test_indian_grouping(value, decimals, text):
    assert indian_grouping(value, decimals) == text


def test_an_amount_in_words():
    assert rupees_in_words(0) == "Rupees zero only"
    assert rupees_in_words(3801_20_00_045_15) == (
        "Rupees three thousand eight hundred one crore twenty lakh forty-five and fifteen paise only"
    )
