import pandas as pd
import pytest

from poc_pipeline.errors import InputError, UsageError
from poc_pipeline.registers.names import Names

DICS = Names("DIC", "dics.xlsx", ["Maharashtra", "Tamil Nadu", "Unit 1-2", "Unit 12"], {"TN": "Tamil Nadu"})


def contracts(*buyers):
    rows = range(14, 14 + len(buyers))
    return pd.DataFrame(
        {"buyer": pd.Series(buyers, dtype="str"), "source_file": "c.xlsx", "source_row": rows}
    )


def test_names_match_regardless_of_case_and_spacing_and_through_aliases():
    resolved = DICS.resolve(contracts("TAMILNADU", "tn", "", "unit 1 2", "UNIT-12"), "buyer")
    assert resolved.tolist() == ["Tamil Nadu", "Tamil Nadu", "", "Unit 1-2", "Unit 12"]
    assert DICS.resolve(contracts(), "buyer").empty


def test_an_unknown_name_gets_its_row_and_a_suggestion():
    with pytest.raises(InputError) as caught:
        DICS.resolve(contracts("Maharastra"), "buyer")
    assert (
        str(caught.value)
        == 'c.xlsx, row 14: DIC "Maharastra" is not in dics.xlsx. Did you mean "Maharashtra"?'
    )


def test_an_argument_is_found_or_is_bad_usage():
    assert DICS.find("tamil_nadu") == "Tamil Nadu"
    with pytest.raises(UsageError, match="is not in dics"):
        DICS.find("Goa")


@pytest.mark.parametrize(("names", "aliases"), [(["Goa", "GOA"], {}), (["Goa", "Bihar"], {"goa": "Bihar"})])
def test_names_that_fold_together_are_refused(names, aliases):
    with pytest.raises(InputError, match='could mean "Goa" or'):
        Names("DIC", "dics.csv", names, aliases)
