import shutil
from datetime import date

import pytest

from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline import finality
from poc_pipeline_tests.audit.roots import MeteredRoot
from poc_pipeline_tests.once import shared_root


@shared_root
def june(path):
    """One month of drafts, with a repair and no coordinates."""
    root = MeteredRoot(path)
    repair = "GN-03,2019-06-10 09:00,2019-06-10 10:00,A fuse blew,(GN-04)"
    root.write("meter_repairs", f"location,start,end,reason,formula\n{repair}\n")
    return root.run()


@shared_root
def corrected(path, june):
    """June is issued. A meter file and a YTC change, July corrects for them, and inputs/ goes."""
    root = june.copy(path)
    finality.issue(root.root, Period(date(2019, 6, 1), Cadence.MONTH))
    root.extend_to("2019-07-31")
    for week in root.root.periods(Cadence.WEEK):
        root.write_week(week.start, plains_first_wh=18.5 if week.key == "2019-06-17" else None)
    root.edit("assets", "240000000", "252000000")
    root.add("assets", "Spur,Second Grid,dedicated,12000000,,,,,01-07-2019,,,../x,")
    root.add("ytc_revisions", "Spur,10-07-2019,01-07-2019,24000000")
    root.add("assets", "Bay,Second Grid,dedicated,1200000,,,,,,,,../x,")
    root.add("ytc_revisions", "Bay,10-07-2019,01-06-2019,2400000")
    root.write("bus_locations", "bus,latitude,longitude\n1,30,78\n2,26,80\n3,20,86\n")
    root.run()
    shutil.rmtree(root.path / "inputs")
    return root


@pytest.fixture
def own_copy(corrected, tmp_path):
    return corrected.copy(tmp_path / "root")


@shared_root
def under_2020(path):
    """With a waiver and a late generator."""
    root = MeteredRoot(path, settings='rules = "2020"')
    # As the first release billed it.
    for name in ("costs.by_days", "costs.late_generator_pays", "components.untied_pay_usage"):
        root.set_parameter(name, "false")
    root.write("waivers", "dic,waiver_pct\nPlains,10\n")
    root.add("zones", "Late,North,")
    root.add("dics", "Late,generator,,,01-01-2020,")
    root.add("contracts", "C9,lta,Late,,North,50,01-01-2010,,,")
    return root.run()
