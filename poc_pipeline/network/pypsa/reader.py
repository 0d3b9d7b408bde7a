"""Reads the snapshots of a PyPSA network as cases."""

from dataclasses import replace

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError, listing
from poc_pipeline.network.assemble import assemble
from poc_pipeline.network.case import Case, number_circuits
from poc_pipeline.network.notes import warning
from poc_pipeline.network.pypsa.attributes import unknown_attribute_warnings
from poc_pipeline.network.pypsa.branches import BASE_MVA, line_table, transformer_table
from poc_pipeline.network.pypsa.components import Components
from poc_pipeline.network.pypsa.dispatch import Dispatch, Port
from poc_pipeline.network.pypsa.files import COMPONENTS, UNIT_KINDS, NetworkFiles
from poc_pipeline.network.pypsa.timeline import read_timeline
from poc_pipeline.network.texts import among
from poc_pipeline.network.topology import components, first_of_each

_ELECTRIC_CARRIERS = ("ac", "dc", "electricity")


class PypsaNetwork:
    """`labels` and `weights` describe the snapshots. A case is built only when it is asked for."""

    def __init__(self, files: NetworkFiles) -> None:
        self._files = files
        self._gear = {kind: Components(files, kind) for kind in COMPONENTS}
        buses = self._gear["buses"]
        lines = self._gear["lines"]
        if not len(buses):
            raise InputError(files.name, None, "it has no buses, so it is not a PyPSA network.")
        self.labels, self.weights, self._periods = read_timeline(files)
        self._dispatch = Dispatch(files)
        self._base_kv = pd.Series(buses.number("v_nom", 1.0), buses.names)
        carrier = pd.Series(buses.text("carrier", "AC"), buses.names).str.lower()
        is_dc = pd.Index(lines.text("bus0")).isin(carrier.index[carrier == "dc"])
        with np.errstate(all="ignore"):
            tables = [
                line_table(files, lines, self._base_kv, is_dc),
                transformer_table(files, self._gear["transformers"]),
            ]
        self._branches = pd.concat(tables, ignore_index=True)
        given = self._branches["circuit"]
        self._branches["circuit"] = given.where(given != "", number_circuits(self._branches))
        # Whatever the buses of the lines carry is electricity, under any name.
        ends = pd.concat([self._branches["from_bus"], self._branches["to_bus"]])
        electric = carrier.isin([*_ELECTRIC_CARRIERS, *carrier[among(buses.names, ends)].unique()])
        self._other_carriers = buses.names[~electric.to_numpy()]
        self._check_dispatch()
        self._notes = self._notes_on_all_snapshots(lines.names[is_dc])

    def _notes_on_all_snapshots(self, dc_lines: pd.Index) -> list[str]:
        notes = unknown_attribute_warnings(self._files)
        if len(dc_lines):
            notes.append(f"DC lines divide their flow by r, and lose nothing: {listing(list(dc_lines), 5)}.")
        if len(self._other_carriers):
            notes.append(f"Links to other carriers count as load: bus {listing(list(self._other_carriers))}.")
        if len(self._gear["loads"]) and not self._gear["loads"].has("p_set"):
            text = "No load has a p_set, so none takes MW. Check that the series of loads is there."
            notes.append(warning(text))
        return notes

    def _check_dispatch(self) -> None:
        gear = self._gear
        gear["processes"].refuse(gear["processes"].active(None), "processes are not modelled. Use a link.")
        lone_slacks = len(gear["generators"]) == 1 or (gear["generators"].text("control") == "Slack").all()
        if not lone_slacks and not any(
            gear[kind].has(name) for kind in UNIT_KINDS for name in ("p_set", "p")
        ):
            problem = (
                "the network has no dispatch: no generator has a p_set or a result p. "
                "Optimise it in PyPSA, or set each generator's p_set, and export it again."
            )
            raise InputError(self._files.name, None, problem)

    def _is_electric(self, buses: np.ndarray) -> np.ndarray:
        return ~pd.Index(buses, dtype=object).isin(self._other_carriers)

    def load_mw(self, snapshot: int) -> float:
        """All that the case of this snapshot counts as load."""
        loads = self._gear["loads"]
        links = self._gear["links"]
        period = self._periods[snapshot]
        taken_mw = -loads.number("sign", -1.0) * loads.at("p_set", snapshot)
        total_mw = taken_mw[loads.active(period) & self._is_electric(loads.text("bus"))].sum()
        ports = self._dispatch.ports(links, snapshot, [])
        for port, is_load in zip(ports, self._ports_that_are_loads(ports), strict=True):
            total_mw += np.maximum(port.mw, 0)[is_load & links.active(period)].sum()
        return float(total_mw)

    def case(self, snapshot: int) -> Case:
        """Where there are several snapshots, its name and any error say which this is."""
        if len(self.labels) == 1:
            return self._case(snapshot)
        label = self.labels[snapshot]
        try:
            case = self._case(snapshot)
        except InputError as error:
            raise InputError(error.file, error.place, f"{error.problem} (Snapshot {label}.)") from None
        return replace(case, name=f"{case.name}, snapshot {label}")

    def _case(self, snapshot: int) -> Case:
        notes: list[str] = []
        with np.errstate(all="ignore"):
            links, link_loads = self._links(snapshot, notes)
            units = pd.concat([self._units(kind, snapshot, notes) for kind in UNIT_KINDS], ignore_index=True)
            branches = self._branches_at(snapshot)
            units = self._with_slack_units(units, branches, links, notes)
            tables = {
                "buses": self._buses(snapshot, units),
                "branches": branches,
                "generators": units,
                "loads": pd.concat([self._loads(snapshot), link_loads]),
                "dc_links": links,
            }
        return assemble(self._files.name, BASE_MVA, tables, [*self._files.notes, *notes, *self._notes])

    def _branches_at(self, snapshot: int) -> pd.DataFrame:
        lines = self._gear["lines"]
        transformers = self._gear["transformers"]
        table = self._branches
        active = np.concatenate([gear.active(self._periods[snapshot]) for gear in (lines, transformers)])
        shift_deg = table["shift_deg"].to_numpy(copy=True)
        shift_deg[len(lines) :] = self._shift_deg(snapshot, shift_deg[len(lines) :])
        return table.assign(in_service=table["in_service"].astype(bool) & active, shift_deg=shift_deg)

    def _shift_deg(self, snapshot: int, static_deg: np.ndarray) -> np.ndarray:
        """A transformer with a range of shifts has the one that the optimisation chose, if there was one."""
        transformers = self._gear["transformers"]
        set_deg = transformers.varying("phase_shift", snapshot, static_deg)
        if not (self._dispatch.is_optimised or transformers.has("phase_shift_opt")):
            return set_deg
        has_range = transformers.number("phase_shift_min") < transformers.number("phase_shift_max")
        return np.where(has_range, transformers.varying("phase_shift_opt", snapshot, 0.0), set_deg)

    def _buses(self, snapshot: int, units: pd.DataFrame) -> pd.DataFrame:
        buses = self._gear["buses"]
        shunts = self._gear["shunt_impedances"]
        at = buses.names.get_indexer(shunts.text("bus"))
        shunts.refuse(at < 0, "its bus is not among the buses.")
        scale = shunts.active(None) * self._base_kv.to_numpy()[at] ** 2
        slack, pv = (
            units.loc[units["in_service"] & (units["control"] == name), "bus"] for name in ("Slack", "PV")
        )
        located = (buses.number("x") != 0) | (buses.number("y") != 0)
        return buses.rows(
            None,
            bus=buses.names,
            name=buses.text("label"),
            kind=np.select([among(buses.names, slack), among(buses.names, pv)], ["reference", "pv"], "pq"),
            base_kv=self._base_kv.to_numpy(),
            v_pu=buses.varying("v_mag_pu", snapshot, 1.0, gaps=True),
            angle_deg=np.degrees(buses.varying("v_ang", snapshot, 0.0, gaps=True)),
            v_set_pu=buses.at("v_mag_pu_set", snapshot, 1.0),
            shunt_mw=np.bincount(at, shunts.number("g") * scale, len(buses)),
            shunt_mvar=np.bincount(at, shunts.number("b") * scale, len(buses)),
            latitude=np.where(located, buses.number("y"), np.nan),
            longitude=np.where(located, buses.number("x"), np.nan),
            **{name: buses.text(name) for name in ("area", "zone", "owner", "star_of")},
        ).assign(in_service=~buses.names.isin(self._other_carriers))

    def _units(self, kind: str, snapshot: int, notes: list[str]) -> pd.DataFrame:
        units = self._gear[kind]
        sign = units.number("sign", 1.0)
        built = units.number("p_nom_opt")
        capacity = np.where(built > 0, built, units.number("p_nom"))
        return units.rows(
            self._periods[snapshot],
            bus=units.text("bus"),
            unit=units.names,
            p_mw=sign * self._dispatch.mw(units, snapshot, notes),
            q_mvar=sign * units.at("q_set", snapshot),
            p_max_mw=np.where((capacity > 0) & np.isfinite(capacity), capacity, np.nan),
            q_min_mvar=units.number("q_min_mvar", -np.inf),
            q_max_mvar=units.number("q_max_mvar", np.inf),
            carrier=units.text("carrier"),
            # PyPSA's load flow lets only generators hold a voltage.
            control=units.text("control", "PQ") if kind == "generators" else "",
        )

    def _loads(self, snapshot: int) -> pd.DataFrame:
        loads = self._gear["loads"]
        taken = -loads.number("sign", -1.0)
        p_mw = taken * loads.at("p_set", snapshot)
        q_mvar = taken * loads.at("q_set", snapshot)
        return loads.rows(
            self._periods[snapshot], bus=loads.text("bus"), load=loads.names, p_mw=p_mw, q_mvar=q_mvar
        )

    def _ports_that_are_loads(self, ports: list[Port]) -> list[np.ndarray]:
        """Every electric port but the two ends of a DC link."""
        first, second, *further = (self._is_electric(port.bus) for port in ports)
        others = [electric & (port.bus != "") for port, electric in zip(ports[2:], further, strict=True)]
        return [first & ~second, second & ~first, *others]

    def _links(self, snapshot: int, notes: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Links between electric buses, and every other electric port as a load."""
        links = self._gear["links"]
        period = self._periods[snapshot]
        ports = self._dispatch.ports(links, snapshot, notes)
        loads = [
            links.rows(period, bus=port.bus, load=links.names, p_mw=port.mw)[is_load]
            for port, is_load in zip(ports, self._ports_that_are_loads(ports), strict=True)
        ]
        first, second = ports[:2]
        table = links.rows(
            period,
            name=links.names,
            from_bus=first.bus,
            to_bus=second.bus,
            p_from_mw=first.mw,
            p_to_mw=second.mw,
        )
        return table[self._is_electric(first.bus) & self._is_electric(second.bus)], pd.concat(loads)

    def _with_slack_units(
        self, units: pd.DataFrame, branches: pd.DataFrame, links: pd.DataFrame, notes: list[str]
    ) -> pd.DataFrame:
        """As in PyPSA, an island's slack is its first Slack generator, or else its first generator.

        An island with links and no generator, such as a DC grid, is balanced at a converter.
        """
        names = self._gear["buses"].names
        ends = np.array([names.get_indexer(branches[end]) for end in ("from_bus", "to_bus")])
        island = pd.Series(
            components(len(names), *ends[:, branches["in_service"] & (ends >= 0).all(axis=0)]), names
        )
        running = links[links["in_service"]]
        converters = pd.concat([running.assign(bus=running[end]) for end in ("from_bus", "to_bus")])
        converters = converters[["bus", "place", "in_service"]].assign(
            unit="converter", carrier="converter", p_mw=0.0, control=""
        )
        every = pd.concat([units, converters], ignore_index=True)
        able = every[every["in_service"].astype(bool) & among(every["bus"], names)]
        preference = (able["control"] != "Slack").to_numpy(), (able["control"] == "").to_numpy()
        chosen = able.index[first_of_each(island[able["bus"]].to_numpy(), *preference)]
        every["control"] = every["control"].replace("Slack", "PV").mask(every.index.isin(chosen), "Slack")
        if added := list(every["bus"][chosen[chosen >= len(units)]]):
            notes.append(f"A converter balances each island that has no generator: bus {listing(added)}.")
        return every[(every.index < len(units)) | every.index.isin(chosen)]
