"""A short synthetic history under each rule set, with many kinds of line, played through the commands."""

from datetime import date, timedelta

import pandas as pd

from poc_pipeline.periods import Cadence, Period
from poc_pipeline_tests.support import poc

# The second month opens a quarter, so it has a part 3. Under the 2020 rules it is also the first of GNA.
FIRST_MONTHS = {"2011": date(2013, 6, 1), "2015": date(2019, 6, 1), "2020": date(2023, 9, 1)}

CASE = """function mpc = four
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 1 1 0 400 1 1.1 0.9;
2 1 300 0 0 0 1 1 0 400 1 1.1 0.9;
3 1 200 0 0 0 1 1 0 400 1 1.1 0.9;
4 1 20 0 0 0 1 1 0 400 1 1.1 0.9;
];
mpc.gen = [1 520 0 999 -999 1 100 1 999 0;];
mpc.branch = [
1 2 0.002 0.02 0 0 0 0 0 0 1 -360 360;
2 3 0.001 0.01 0 0 0 0 0 0 1 -360 360;
2 4 0.001 0.01 0 0 0 0 0 0 1 -360 360;
4 3 0.001 0.03 0 0 0 0 0 0 1 -360 360;
];
"""
REGISTERS = {
    "zones": "zone,region\nHill,North\nPlains,North\nCoast,North\nLate,North",
    "dics": """dic,kind,zone,embedded_in,commissioned_on
Hill,generator,,,
Plains,state,,,
Coast,state,,,
Mill,consumer,Plains,Plains,
Late,generator,,,2030-01-01""",
    "bus_map": "bus,zone\n1,Hill\n2,Plains\n3,Coast\n4,Plains",
    "assets": """\
asset,licensee,kind,ytc_rs,from_bus,to_bus,voltage_kv,circuit_km,region,state,billed_to,share_pct
Line A,First Grid,ac_line,960000000,1,2,400,200,,,,
Line B,Second Grid,ac_line,240000000,2,3,400,100,,,,
Line C,Plains Transco,state_line,60000000,2,4,400,40,,Plains,,
Line D,Second Grid,renewable_line,36000000,4,3,400,50,,,,
Link,First Grid,hvdc_regional,120000000,,,,,North,,,
Tie,First Grid,hvdc_contract,48000000,,,,,North,,Coast,40
Bay,Second Grid,dedicated,12000000,,,,,,,Hill,
Reactor,First Grid,reactive,6000000,,,,,North,,,
Transformer,First Grid,drawal_transformer,24000000,,,,,,Plains,,""",
    "cost_weights": "voltage_kv,weight,sil_mw\n400,1,400",
    "contracts": """contract,kind,seller,buyer,target_region,mw,start,end,granted_on
C1,lta,Hill,Plains,,230,2010-01-01,,
C2,lta,Hill,Coast,,150,2010-01-01,,
C3,lta,Hill,,North,100,2010-01-01,,
C4,lta,Hill,Mill,,20,2010-01-01,,
C5,lta,Late,,North,50,2010-01-01,,
C6,mtoa,Hill,Coast,,5,{first}-16,,{first}-10
G1,gna,,Plains,,260,2023-10-01,,
G2,gna,,Coast,,170,2023-10-01,,
G3,gna,,Mill,,20,2023-10-01,,""",
    "short_term": "approval,kind,seller,buyer,mw,start,end\nS1,bilateral,Hill,Coast,30,{first}-08,{first}-10",
    "receipts": """received_on,kind,dic,amount_rs
{first}-08,short_term,Hill,300000
{second}-20,bill,Plains,50000000
{second}-21,short_term,Coast,70000""",
    "ytc_revisions": """asset,notified_on,effective_from,ytc_rs
Bay,{second}-10,{first}-01,24000000
Line B,{second}-10,{first}-01,252000000""",
    "opening_balances": "licensee,amount_rs\nSecond Grid,150000",
    "waivers": "dic,waiver_pct\nPlains,10",
    "master": "location,meter,ct_ratio,pt_ratio\n"
    + "\n".join(f"GN-0{number},NP-000{number}-A,1000,4000" for number in range(1, 5)),
    "accounts": """region,entity,location,sign
North,Hill,GN-01,1
North,Plains,GN-02,-1
North,Coast,GN-03,-1
North,Late,GN-04,-1""",
}
APPROVED_MW = {"Hill": 500, "Plains": 280, "Coast": 180, "Mill": 20}
# Each Wh in a block is 16 MW.
STEADY_WH = {"NP-0001-A": 31.5, "NP-0002-A": 18.0, "NP-0003-A": 12.0, "NP-0004-A": 0.25}


def months(rules, count=3):
    return [Period(FIRST_MONTHS[rules], Cadence.MONTH).shifted(ahead) for ahead in range(count)]


def write_inputs(root, rules, month_count):
    """For the first months. A file that is there already is left as it is."""
    first, second = months(rules, 2)
    last = months(rules, month_count)[-1]
    root.mkdir(exist_ok=True)
    (root / "poc.toml").write_text(
        f"synthetic = true\nstart = {first.start}\nend = {last.last_day}\n\n"
        '[parameters]\n"study.pypsa_check" = false\n'
    )
    files = {
        f"registers/{name}.csv": text.format(first=first.label, second=second.label) + "\n"
        for name, text in REGISTERS.items()
    }
    quarters = [first.within(Cadence.QUARTER).shifted(ahead) for ahead in range(3)]
    files["registers/approved_overrides.csv"] = "quarter,dic,approved_mw\n" + "".join(
        f"{quarter.key},{dic},{mw}\n" for quarter in quarters for dic, mw in APPROVED_MW.items()
    )
    earlier_weeks = [first.within(Cadence.WEEK).shifted(-back) for back in range(1, 120)]
    files["registers/declared_losses.csv"] = "week,region,loss_pct\n" + "".join(
        f"{week.key},North,3\n" for week in earlier_weeks
    )
    for month in months(rules, month_count):
        studied = month if rules == "2020" else month.within(Cadence.QUARTER)
        files[f"network/{studied.label}/four.m"] = CASE
        files |= {f"meters/{week.key}.csv": meter_table(week) for week in month.overlapping(Cadence.WEEK)}
    for name, text in files.items():
        path = root / "inputs" / name
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)


def meter_table(week, plains_first_wh=None):
    blocks = pd.date_range(week.start, periods=week.block_count, freq="15min", name="block_start")
    table = pd.DataFrame(STEADY_WH, blocks)
    table.iloc[0, 1] = plains_first_wh or table.iloc[0, 1]
    return table.to_csv(date_format="%Y-%m-%d %H:%M")


def play(root, rules):
    """Two months are issued, the second with a correction of the first. The third stays a draft."""

    def run(*arguments):
        outcome = poc(*arguments, "--data", root)
        assert outcome.status == 0, outcome.err + outcome.out

    first, second, _ = months(rules)
    write_inputs(root, rules, 1)
    run("rebuild", "--missing")
    run("declare", first.start + timedelta(days=7))
    run("issue", first.label)
    week = Period.containing(Cadence.WEEK, first.start + timedelta(days=16))
    (root / f"inputs/meters/{week.key}.csv").write_text(meter_table(week, plains_first_wh=18.5))
    write_inputs(root, rules, 3)
    run("rebuild", "--missing")
    run("issue", second.label)
    run("verify", "--month", second.label, "--pack", root / "bundle.zip")
