"""Raw files written by position, with no help from the reader's own table of fields."""

from poc_pipeline_tests.network.grids import read_text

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


def raw_of(case, version):
    """A case read from MATPOWER, as a raw file."""
    old, rates = version < 31, [0] * (3 if version < 34 else 12)
    node = [0] if version == 35 else []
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
