"""Reads the snapshots of a PyPSA network as cases."""

from itertools import count, takewhile

import numpy as np
import pandas as pd

from poc_pipeline.errors import InputError, listing
from poc_pipeline.network.assemble import among, assemble
from poc_pipeline.network.case import Case, number_circuits
from poc_pipeline.network.pypsa.branches import BASE_MVA, line_table, transformer_table
from poc_pipeline.network.pypsa.components import Components
from poc_pipeline.network.pypsa.files import NetworkFiles
from poc_pipeline.network.topology import components, first_of_each

_UNIT_KINDS = ("generators", "storage_units", "stores")
_KINDS = ("snapshots", "buses", "lines", "transformers", "shunt_impedances", "loads", "links", "processes")


class PypsaNetwork:
    """`labels` and `weights` describe the snapshots. A case is built only when it is asked for."""

    def __init__(self, files: NetworkFiles) -> None:
        self._files = files
        self._gear = gear = {kind: Components(files, kind) for kind in (*_KINDS, *_UNIT_KINDS)}
        buses, snapshots = gear["buses"], gear["snapshots"]
        if not len(buses):
            raise InputError(files.name, None, "it has no buses, so it is not a PyPSA network.")
        self._base_kv = pd.Series(buses.number("v_nom", 1.0), buses.names)
        with np.errstate(all="ignore"):
            lines = line_table(files, gear["lines"], self._base_kv)
            self._branches = pd.concat(
                [lines, transformer_table(files, gear["transformers"])], ignore_index=True
            )
        given = self._branches["circuit"]
        self._branches["circuit"] = given.where(given != "", number_circuits(self._branches))
        ends = pd.concat([self._branches["from_bus"], self._branches["to_bus"]])
        electric = np.isin(buses.text("carrier", "AC"), ("AC", "DC")) | among(buses.names, ends)
        self._other_carriers = buses.names[~electric]
        self._periods = snapshots.number("period", np.nan) if len(snapshots) else np.array([np.nan])
        self.labels = _labels(snapshots) or ["now"]
        self.weights = (
            snapshots.number("objective", snapshots.number("weightings", 1.0))
            if len(snapshots)
            else np.ones(1)
        )
        self._check_dispatch()

    def _check_dispatch(self) -> None:
        gear = self._gear
        gear["processes"].refuse(gear["processes"].active(None), "processes are not modelled. Use a link.")
        lone_slacks = len(gear["generators"]) == 1 or (gear["generators"].text("control") == "Slack").all()
        if not lone_slacks and not any(
            gear[kind].has(name) for kind in _UNIT_KINDS for name in ("p_set", "p")
        ):
            problem = (
                "the network has no dispatch: no generator has a p_set or a result p. "
                "Optimise it in PyPSA, or set each generator's p_set, and export it again."
            )
            raise InputError(self._files.name, None, problem)

    def load_mw(self, snapshot: int) -> float:
        loads = self._gear["loads"]
        taken_mw = -loads.number("sign", -1.0) * loads.at("p_set", snapshot)
        return float(taken_mw[loads.active(self._period(snapshot))].sum())

    def case(self, snapshot: int) -> Case:
        notes: list[str] = []
        with np.errstate(all="ignore"):
            links, link_loads = self._links(snapshot)
            units = pd.concat([self._units(kind, snapshot) for kind in _UNIT_KINDS], ignore_index=True)
            branches = self._branches_at(snapshot)
            units = self._with_slack_units(units, branches, links, notes)
            tables = {
                "buses": self._buses(snapshot, units),
                "branches": branches,
                "generators": units,
                "loads": pd.concat([self._loads(snapshot), link_loads]),
                "dc_links": links,
            }
        if len(self._other_carriers):
            notes.append(f"Links to other carriers count as load: bus {listing(list(self._other_carriers))}.")
        if len(self._gear["loads"]) and not self._gear["loads"].has("p_set"):
            notes.append("No load has a p_set, so none takes MW. Check that the series of loads is there.")
        return assemble(self._files.name, BASE_MVA, tables, [*self._files.notes, *notes])

    def _period(self, snapshot: int) -> float | None:
        return None if np.isnan(self._periods[snapshot]) else self._periods[snapshot]

    def _branches_at(self, snapshot: int) -> pd.DataFrame:
        lines, transformers, table = self._gear["lines"], self._gear["transformers"], self._branches
        active = np.concatenate([gear.active(self._period(snapshot)) for gear in (lines, transformers)])
        shift_deg = table["shift_deg"].to_numpy(copy=True)
        shift_deg[len(lines) :] = transformers.varying("phase_shift", snapshot, shift_deg[len(lines) :])
        return table.assign(in_service=table["in_service"].astype(bool) & active, shift_deg=shift_deg)

    def _buses(self, snapshot: int, units: pd.DataFrame) -> pd.DataFrame:
        buses, shunts = self._gear["buses"], self._gear["shunt_impedances"]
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

    def _units(self, kind: str, snapshot: int) -> pd.DataFrame:
        units = self._gear[kind]
        sign, built = units.number("sign", 1.0), units.number("p_nom_opt")
        capacity = np.where(built > 0, built, units.number("p_nom"))
        return units.rows(
            self._period(snapshot),
            bus=units.text("bus"),
            unit=units.names,
            p_mw=sign * units.dispatch_mw(snapshot),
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
        p_mw, q_mvar = taken * loads.at("p_set", snapshot), taken * loads.at("q_set", snapshot)
        return loads.rows(
            self._period(snapshot), bus=loads.text("bus"), load=loads.names, p_mw=p_mw, q_mvar=q_mvar
        )

    def _links(self, snapshot: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Links between electric buses, and every other electric port as a load."""
        links, period = self._gear["links"], self._period(snapshot)
        sent_mw = links.dispatch_mw(snapshot, "p0")
        ports = [
            (links.text("bus0"), sent_mw),
            (links.text("bus1"), -sent_mw * links.at("efficiency", snapshot, 1.0)),
        ]
        for port in takewhile(lambda port: (links.text(f"bus{port}") != "").any(), count(2)):
            ports.append((links.text(f"bus{port}"), -sent_mw * links.at(f"efficiency{port}", snapshot, 1.0)))
        electric = [~pd.Index(bus).isin(self._other_carriers) for bus, _ in ports]
        is_dc = electric[0] & electric[1]
        loads = [
            links.rows(period, bus=bus, load=links.names, p_mw=mw)[
                electric[port] & (bus != "" if port > 1 else ~is_dc)
            ]
            for port, (bus, mw) in enumerate(ports)
        ]
        (first, p_from_mw), (second, p_to_mw) = ports[:2]
        table = links.rows(
            period, name=links.names, from_bus=first, to_bus=second, p_from_mw=p_from_mw, p_to_mw=p_to_mw
        )
        return table[is_dc], pd.concat(loads)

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


def _labels(snapshots: Components) -> list[str]:
    if any(snapshots.text("timestep")):
        return list(snapshots.text("period") + " " + snapshots.text("timestep"))
    return list(snapshots.text("snapshot") if any(snapshots.text("snapshot")) else snapshots.names)
