"""What keeps a table from being published."""

import numpy as np
import pandas as pd
import pytest

from poc_pipeline.store.schema import Field, SchemaError, Table, Type

SOUND = {
    Type.TEXT: ["a", "b"],
    Type.LABEL: ["a", "b"],
    Type.NUMBER: [1.0, 2.0],
    Type.INTEGER: [1, 2],
    Type.FLAG: [True, False],
    Type.DATE: pd.to_datetime(["2019-04-01", "2019-04-02"]),
    Type.TIME: pd.to_datetime(["2019-04-01", "2019-04-02"]).tz_localize("Asia/Kolkata"),
}


def validated(kind, values, key=(), **limits):
    table = Table("trial", "", [Field("value", kind, "", **limits)], key)
    return table.validated(pd.DataFrame({"value": values}))


@pytest.mark.parametrize("kind", Type)
def test_a_blank_or_a_repeated_key_of_any_type_is_refused(kind):
    sound = pd.Series(SOUND[kind])
    assert len(validated(kind, sound, ["value"])) == 2
    with pytest.raises(SchemaError, match="value"):
        validated(kind, sound.where([True, False]))
    with pytest.raises(SchemaError, match="uniqueness"):
        validated(kind, sound.iloc[[0, 0]], ["value"])


@pytest.mark.parametrize("nullable", [False, True])
@pytest.mark.parametrize(
    ("kind", "wrong", "limits"),
    [
        (Type.NUMBER, np.inf, {}),
        (Type.NUMBER, 0.5, {"minimum": 1}),
        (Type.INTEGER, 3, {"maximum": 2}),
        (Type.TEXT, "c", {"choices": ["a", "b"]}),
        (Type.LABEL, "c", {"choices": ["a", "b"]}),
    ],
)
def test_a_value_out_of_bounds_is_named_and_an_allowed_blank_is_not(kind, wrong, limits, nullable):
    sound = [*SOUND[kind], *([None] if nullable else [])]
    assert len(validated(kind, sound, nullable=nullable, **limits)) == len(sound)
    with pytest.raises(SchemaError, match=f"value = {wrong} fails"):
        validated(kind, [*sound, wrong], nullable=nullable, **limits)
