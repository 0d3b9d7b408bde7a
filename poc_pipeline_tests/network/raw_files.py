"""Raw files written by position, with no help from the reader's own table of fields."""

import json
from ast import literal_eval
from pathlib import Path

from poc_pipeline_tests.network.grids import read_text

CASES = Path(__file__).with_name("cases")
ORDER_30 = (
    "bus load generator branch transformer area dc vsc switched table multi group zone transfer owner facts"
)
ORDER_33 = (
    "bus load fixed generator branch transformer area dc vsc table multi group zone transfer owner facts "
    "switched gne motor"
)
ORDER_35 = ORDER_33.replace("branch", "branch switch") + " substation"

BUSES = ["1,'ONE',400,3,1,1,1,1.0,0", "2,'TWO',400,1,1,1,1,1.0,0"]
BASICS = {
    "bus": BUSES,
    "load": ["2,'1',1,1,1,100,20"],
    "generator": ["1,'1',100,0,999,-999,1.02"],
    "branch": ["1,2,'1',0.01,0.1,0.02"],
}


def raw_text(version=33, base_mva=100, **sections):
    order = ORDER_30 if version < 31 else ORDER_33 if version < 34 else ORDER_35
    assert set(sections) <= set(order.split())
    lines = [f"0, {base_mva}, {version}, 0, 1, 50.0 / header", "title", ""]
    lines += ["GENERAL, THRSHZ=0.0001, PQBRAK=0.7", "0"] if version >= 34 else []
    for section in order.split():
        lines += [*(BASICS | sections).get(section, []), "0"]
    return "\n".join([*lines, "Q", ""])


def read_raw(version=33, base_mva=100, **sections):
    return read_text("grid.raw", raw_text(version, base_mva, **sections))


def row(*cells):
    return ",".join(str(cell) for cell in cells)


BRIDGE = "2,17,12,0.1,10,400,0.5,1.0,1.3,0.8,0.0125"
EVERY_KIND = {
    "bus": [*BUSES, "3,'A',220,1,1,1,1,1.0,0", "4,'B',33,2,1,1,1,1.0,0"],
    "load": ["2,'1',1,1,1,60,20,10,5,8,-3,1,1,0,5,1,1", "3,'1',1,1,1,20,5"],
    "fixed": ["3,'1',1,0,10"],
    "generator": [*BASICS["generator"], "4,'1',10,0,9,-9,1.0,3"],
    "switch": [row("3,4,'@1',0.0001", *[0] * 12, 0)],
    "transformer": [
        "2,3,4,'1',2,3,2,9000,0.004,2,'T',1",
        "9000,0.1,100,9000,0.2,100,9000,0.25,100",
        row("410,400,0", *[0] * 20, 1),
        "220,220",
        "33,33,30",
    ],
    "dc": ["'LCC',1,10,50,500,400,5,0.1", f"1,{BRIDGE}", f"2,{BRIDGE}"],
    "vsc": ["'VSC',1,10", "1,2,2,5,0.9,1000,1", "3,1,1,300,1.0,1000,1"],
    "table": ["1, 0.9,1.1,0, 1.1,0.9,0, 0,0,0"],
    "multi": ["'M',2,2,1,1,2", f"1,{BRIDGE},20", f"2,{BRIDGE},500", "1,1", "2,2", "1,2,'1',1,5"],
    "facts": ["'F',2,3,1,5,1,1.0,50"],
    "switched": ["2,'1',1,0,1,1.05,0.95,0,0,100,' ',-6"],
    "motor": ["2,'1',0", "3,'2',1,1,2,1,1,1,1,2,6,220,1,4,1,1,1,1,1,0.01,0.09,3,0.012,0.1,0.1,0.2,0.01"],
    "substation": ["1,'S',27,78", "1,'N',2,1", "2,'N',2,1", "0", "1,2,'1','CB',2,1", "0", "2,2,'L','1'", "0"],
}


def rawx_text(**sections):
    """The same lines of version 35 as rawx, by their positions among the fields of a sample file."""
    sample = json.loads((CASES / "version-36.rawx").read_text(encoding="utf-8"))["network"]
    fields = {name: table["fields"] for name, table in sample.items()} | {
        "caseid": ["ic", "sbase", "rev"],
        "sysswd": ["ibus", "jbus", "ckt", "xpu", *(f"rate{n}" for n in range(1, 13)), "stat"],
        "sub": ["isub", "name", "lati", "long"],
        "subnode": ["isub", "inode", "name", "ibus", "stat"],
        "subswd": ["isub", "inode", "jnode", "swdid", "name", "type", "stat"],
        "subterm": ["isub", "ibus", "inode", "type", "eqid"],
    }
    fields["acline"].remove("bp")
    fields["indmach"].remove("name")
    lines = {
        name: [list(literal_eval(f"{line},")) for line in each] for name, each in (BASICS | sections).items()
    }
    plain = {"bus": "bus", "load": "load", "fixed": "fixshunt", "generator": "generator", "branch": "acline"}
    plain |= {"switch": "sysswd", "facts": "facts", "switched": "swshunt", "motor": "indmach"}
    data = {"caseid": [0, 100, 35]} | {plain[name]: lines[name] for name in plain if name in lines}
    for name, table, widths in (
        ("transformer", "transformer", (22, 11, 27, 27, 27)),
        ("dc", "twotermdc", (12, 18, 18)),
        ("vsc", "vscdc", (11, 16, 16)),
    ):
        if name in lines:
            padded = (
                line + [None] * (width - len(line)) for line, width in zip(lines[name], widths, strict=True)
            )
            data[table] = [[cell for line in padded for cell in line]]
    for number, *points in lines.get("table", []):
        data["impcor"] = [[number, *points[at : at + 3]] for at in range(0, len(points), 3)]
    if "multi" in lines:
        first, *parts = lines["multi"]
        data["ntermdc"] = [first]
        for table, count in zip(("ntermdcconv", "ntermdcbus", "ntermdclink"), first[1:4], strict=True):
            data[table] = [[first[0], *parts.pop(0)] for _ in range(count)]
    if "substation" in lines:
        first, *parts = lines["substation"]
        data["sub"] = [first]
        for table in ("subnode", "subswd", "subterm"):
            data[table] = [[first[0], *part] for part in iter(lambda: parts.pop(0), [0])]
    tables = [
        f'"{name}": {json.dumps({"fields": fields[name], "data": rows})}' for name, rows in data.items()
    ]
    return '{"network": {\n' + ",\n".join(tables) + "\n}}\n"


def raw_of(case, version):
    """A case read from MATPOWER, as a raw file."""
    old, rates = version < 31, [0] * (3 if version < 34 else 12)
    node = [0] if version >= 35 else []
    held = case.buses.set_index("bus")["v_set_pu"].fillna(1.0)
    sections = {"bus": [], "fixed": [], "branch": [], "transformer": []}
    for bus in case.buses.itertuples():
        start = bus.bus, f"'{bus.name}'", bus.base_kv, ["pq", "pv", "reference"].index(bus.kind) + 1
        state, shunt = (bus.v_pu, bus.angle_deg), (bus.shunt_mw, bus.shunt_mvar)
        sections["bus"].append(row(*start, *shunt, 1, 1, *state, 1) if old else row(*start, 1, 1, 1, *state))
        sections["fixed"].append(row(bus.bus, "'1'", 1, *shunt))
    for each in case.branches.itertuples():
        ends, circuit, z = (each.from_bus, each.to_bus), f"'{each.circuit}'", (each.r_pu, each.x_pu)
        if each.kind == "line":
            name = ["' '"] if version >= 34 else []
            sections["branch"].append(row(*ends, circuit, *z, each.b_pu, *name, *rates, 0, 0, 0, 0, 1))
        else:
            winding = row(each.tap_pu, 0, each.shift_deg, *rates, 0, 0, *node, 1.1, 0.9, 1.1, 0.9, 33, 0)
            sections["transformer"] += [
                row(*ends, 0, circuit, 1, 1, 1, 0, 0, 2, "' '", 1),
                row(*z),
                winding,
                "1,0",
            ]
    sections["load"] = [
        row(each.bus, "'1'", 1, 1, 1, each.p_mw, each.q_mvar) for each in case.loads.itertuples()
    ]
    sections["generator"] = [
        row(
            unit.bus,
            unit.unit,
            unit.p_mw,
            unit.q_mvar,
            999,
            -999,
            held[unit.bus],
            0,
            *node,
            100,
            0,
            1,
            0,
            0,
            1,
            1,
        )
        for unit in case.generators.itertuples()
    ]
    if old:
        del sections["fixed"]
    return raw_text(version, case.base_mva, **sections)
