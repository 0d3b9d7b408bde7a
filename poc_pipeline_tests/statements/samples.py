"""Statements made without the product's help, as tables and as workbooks in the published layout."""

import calendar
import io

import pandas as pd
import xlsxwriter

from poc_pipeline.money import indian_grouping
from poc_pipeline.sources import Source
from poc_pipeline.statements.reader import read_statements
from poc_pipeline_tests.support import shared

AMOUNTS = ["ac_ubc_rs", "ac_bc_rs", "nc_re_rs", "nc_hvdc_rs", "rc_rs", "tc_rs", "bilateral_rs"]
SHARED = ["ac_bc", "nc_re", "nc_hvdc", "rc"]
# dic, region, exact MW, and for each day AC-UBC, TC and bilateral.
PAYERS = [
    ("Uttar Desh", "NR", 9000, 21_000_000, 4_000_000, 0),
    ("Hill State", "NR", 1180.5, 1_200_000, 1_100_000, 50_000),
    ("Capital", "NR", 4800, 9_000_000, 1_800_000, 0),
    ("Railways-NR-ISTS", "NR", 130, 360_000, 0, 0),
    ("Late Solar Pvt. Ltd.", "NR", 0, 0, 0, 90_000),
    ("Coast", "WR", 12617.63, 30_000_000, 2_800_000, 0),
    ("Steel Works", "WR", 563, 1_000_000, 280_000, 0),
    ("Twin Power", "WR", 115, 180_000, 0, 0),
    ("Station", "WR", 1.2, 0, 0, 0),
    ("Plateau", "SR", 5801, 6_500_000, 1_000_000, 0),
    ("Delta", "SR", 8765, 29_000_000, 2_900_000, 0),
    ("Twin Power", "SR", 490, 960_000, 0, 0),
]
POOLS_RS_A_DAY = {"ac_bc": 200_000_000, "nc_re": 6_000_000, "nc_hvdc": 27_000_000}
REGIONAL_RS_A_DAY = {"NR": 21_000_000, "WR": 5_000_000, "SR": 23_000_000}


def month(billing_month="2025-01", mw=None, pools=1.0, payers=PAYERS):
    """One month's rows. `mw` changes some payers' MW, and `pools` scales what is shared."""
    days = (pd.Period(billing_month) - 2).days_in_month
    rows = pd.DataFrame(payers, columns=["dic", "region", "mw", "ac_ubc_rs", "tc_rs", "bilateral_rs"])
    rows["mw"] = rows["dic"].map(mw or {}).fillna(rows["mw"]).astype(float)
    for name, rs in POOLS_RS_A_DAY.items():
        rows[f"{name}_rs"] = pools * rs * rows["mw"] / rows["mw"].sum()
    regional_mw = rows.groupby("region")["mw"].transform("sum")
    rows["rc_rs"] = pools * rows["region"].map(REGIONAL_RS_A_DAY) * rows["mw"] / regional_mw
    rows[AMOUNTS] = (rows[AMOUNTS] * days).round().astype("int64")
    rows = rows.assign(billing_month=billing_month, mw=rows["mw"].round().astype("int64"))
    return rows[["billing_month", "dic", "region", "mw", *AMOUNTS]]


def real_file():
    return shared("data/statements/monthly_charges.csv")


def real_months():
    rows = pd.read_csv(real_file())
    return rows.assign(dic=rows["dic"].str.split().str.join(" ").astype("str"))


def as_statements(rows):
    return read_statements([Source("made.csv", rows.to_csv(index=False).encode())])


def write_csv(path, *months):
    pd.concat(months).to_csv(path, index=False)
    return path


def published_cells(rows, *, as_text=False, title=None):
    """One month's sheet, with line breaks in names, blanks for none, and lone bilateral charges under TC."""
    year, number = map(int, rows["billing_month"].iloc[0].split("-"))
    if title is None:
        title = (
            f"Transmission Charges for DICs for the billing\xa0month of {calendar.month_name[number]}, {year}"
        )
    upper = ["S.No.", "Zone", "Region", "GNAsh\n(in MW)" if year > 2023 else "LTA+MTOA (MW)"]
    upper += [
        "Usage based AC system charges (₹)",
        "Balance AC system charges (₹)",
        "National Component (₹)",
        "",
    ]
    upper += ["Regional Component (₹)", "Transformers component (₹)", "Bilateral Charges (₹)"]
    upper += ["Total Transmission charges payable in ₹ (without waiver)"]
    body = []
    for serial, row in enumerate(rows.itertuples(), 1):
        amounts = [getattr(row, name) for name in AMOUNTS]
        if not row.mw and serial % 2:
            amounts[-2:] = amounts[:-3:-1]
        body.append([serial, row.dic.replace(" ", "\n", 1), row.region, row.mw, *amounts, sum(amounts)])
    body.append(["TOTAL", "", "", *(sum(cells[place] for cells in body) for place in range(3, 12))])
    for cells in body:
        cells[3:] = ["" if not n else indian_grouping(n) if as_text else n for n in cells[3:]]
    lower = ["", "", "", "", "AC-UBC", "AC-BC", "NC-RE", "NC-HVDC", "RC", "TC", "", ""]
    notes = [[], ["Note: 1. The total is before waivers."], [2, "Charges of Rs 4 crore are under dispute."]]
    return [["Annexure-III"], [title], upper, lower, *body, *notes]


def workbook(sheets):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True, "strings_to_urls": False}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            if len(rows) > 3 and "AC-UBC" in rows[3]:
                for area in ("A2:L2", "G3:H3", "A3:A4", "B3:B4", "C3:C4", "D3:D4", "K3:K4", "L3:L4"):
                    sheet.merge_range(area, "")
            for number, cells in enumerate(rows):
                sheet.write_row(number, 0, cells)
    return stream.getvalue()


def write_workbook(path, *months, as_text=False):
    styles = ["%b'%y", "%B %Y", "%b-%y"]
    sheets = {
        pd.Period(rows["billing_month"].iloc[0]).strftime(styles[number % 3]): published_cells(
            rows, as_text=as_text
        )
        for number, rows in enumerate(months)
    }
    path.write_bytes(workbook(sheets))
    return path
