import pandas as pd
import pytest

from poc_pipeline.errors import PocError
from poc_pipeline.losses import zonal
from poc_pipeline_tests.rates.registers import parties, table

PAIR = parties("A,state", "B,state", regions={"B": "South"})
FLOWS = "from_bus,to_bus,p_from_mw,p_to_mw"


def offsets(distance_pct, *ladder):
    zones = table("zone,side,modified_loss_pct,region_mean_pct", ("A", "withdrawal", 3.1 + distance_pct, 3.1))
    slabs = zonal.loss_slabs(zones, PAIR, *ladder).set_index(["zone", "side"])
    assert slabs.loc[("B", "injection"), "offset_pct"] == 0
    return tuple(slabs.loc[("A", "withdrawal"), ["slab", "offset_pct"]])


@pytest.mark.parametrize(("with_imports", "south_mw"), [(True, 49), (False, 0)])
def test_a_tie_counts_half_to_each_side_and_imports_may_count_as_injection(with_imports, south_mw):
    branches = table(FLOWS, ("1", "2", 100, -97), ("2", "3", 60, -58), ("3", "2", 10, -10))
    nodes = table("region,side,mw", ("North", "injection", 100), ("South", "withdrawal", 48))
    region_of = pd.Series({"1": "North", "2": "North", "3": "South"})
    losses = zonal.study_losses(branches, table(FLOWS), nodes, region_of, with_imports=with_imports)
    assert losses.values.tolist() == [["North", 4, 100], ["South", 1, south_mw]]


def test_zonal_losses_are_moderated_then_blended():
    study = table("region,study_loss_mw,injection_mw", ("North", 2.0, 100.0), ("South", 0.0, 50.0))
    weekly = table("region,loss_pct", ("North", 2.5), ("North", 3.5), ("South", 4.0))
    factors = zonal.moderation_factors(study, weekly, PAIR)
    assert factors["moderation_factor"].fillna(-1).tolist() == [1.5, -1]
    nodes = table(
        "zone,region,side,mw,loss_mw",
        *[
            ("A", "North", "withdrawal", 40, 0.5),
            ("A", "North", "withdrawal", 60, 0.7),
            ("B", "South", "injection", 50, 0),
        ],
    )
    assert list(zonal.zonal_losses(nodes, factors, 0.0)["modified_loss_pct"]) == pytest.approx([1.8, 4])
    assert list(zonal.zonal_losses(nodes, factors, 50.0)["modified_loss_pct"]) == pytest.approx([2.4, 4])


def test_a_regions_mean_is_by_mw_over_both_sides():
    zones = table("region,mw,modified_loss_pct", ("North", 300, 1.0), ("North", 100, 3.0), ("South", 5, 7.0))
    assert list(zonal.with_region_means(zones)["region_mean_pct"]) == [1.5, 1.5, 7]


@pytest.mark.parametrize(
    ("distance", "expected"), [(0.29, (2, 0)), (0.3, (3, 0.3)), (-0.3, (1, -0.3)), (5, (3, 0.3))]
)
def test_2011_slabs_need_a_full_step(distance, expected):
    assert offsets(distance, 1, 0.3, "threshold") == expected


@pytest.mark.parametrize(
    ("distance", "expected"), [(0.125, (5, 0)), (0.13, (6, 0.25)), (-0.7, (2, -0.75)), (3, (9, 1))]
)
def test_2015_slabs_take_the_nearest_of_nine(distance, expected):
    assert offsets(distance, 4, 0.25, "nearest") == expected


def test_the_applied_loss_is_half_the_weeks_plus_the_offset_and_never_negative():
    slabs = table("region,offset_pct", ("North", 0.25), ("North", -1.0))
    weekly = table("region,loss_pct", ("North", 1.5))
    assert list(zonal.applied_losses(weekly, slabs, 50.0)["loss_pct"]) == [1.0, 0]
    with pytest.raises(PocError, match="no weekly loss for South"):
        zonal.applied_losses(weekly, slabs.assign(region="South"), 50.0)


def test_under_the_2020_rules_drawal_bears_the_whole_loss():
    applied = zonal.all_india_losses(table("region,loss_pct", ("All India", 3.4), ("North", 9)), PAIR)
    assert applied.groupby("side")["loss_pct"].agg(set).to_dict() == {"injection": {0}, "withdrawal": {3.4}}
