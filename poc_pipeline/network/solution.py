"""A solved case. Everything in it follows from the voltages, so those are all that need be stored."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from poc_pipeline.network.case import Case
from poc_pipeline.network.equations import Equations, phasors
from poc_pipeline.network.jacobian import Linearisation, linearise


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """Arrays follow the rows of the case's buses or branches. Flows are positive into the branch."""

    case: Case
    v_pu: np.ndarray
    angle_deg: np.ndarray
    holds_voltage: np.ndarray
    island: np.ndarray
    reference: np.ndarray
    generation_mw: np.ndarray
    generation_mvar: np.ndarray
    load_mw: np.ndarray
    load_mvar: np.ndarray
    p_from_mw: np.ndarray
    q_from_mvar: np.ndarray
    p_to_mw: np.ndarray
    q_to_mvar: np.ndarray
    mismatch_mva: float
    equations: Equations = field(repr=False)
    iterations: int = 0

    @property
    def loss_mw(self) -> float:
        """The sum of the AC branch losses."""
        return float((self.p_from_mw + self.p_to_mw).sum())

    @cached_property
    def linearisation(self) -> Linearisation:
        return linearise(self.equations, phasors(self.v_pu, self.angle_deg), self.holds_voltage)

    def bus_table(self) -> pd.DataFrame:
        names = "v_pu angle_deg holds_voltage island generation_mw generation_mvar load_mw load_mvar"
        return self.case.buses[["bus"]].assign(**{name: getattr(self, name) for name in names.split()})

    def branch_table(self) -> pd.DataFrame:
        flows = {name: getattr(self, name) for name in ("p_from_mw", "p_to_mw", "q_from_mvar", "q_to_mvar")}
        return self.case.branches[["from_bus", "to_bus", "circuit"]].assign(**flows)

    def solved_case(self) -> Case:
        """The case with this as its stored state, every load at constant power and every unit as solved."""
        case = self.case
        kind = case.buses["kind"].mask(self.holds_voltage, "pv").where(self.holds_voltage, "pq")
        kind.iloc[self.reference] = "reference"
        v_set_pu = np.where(self.holds_voltage, self.v_pu, np.nan)
        buses = case.buses.assign(kind=kind, v_pu=self.v_pu, angle_deg=self.angle_deg, v_set_pu=v_set_pu)
        return replace(case, buses=buses, generators=self._solved_generators(), loads=self._solved_loads())

    def _solved_generators(self) -> pd.DataFrame:
        """The units of a bus share its change in output equally."""
        units = self.case.generators
        at = self.case.positions(units["bus"])
        change = self.generation_mw + 1j * self.generation_mvar - self.equations.generation_mva
        share = change[at] / np.bincount(at)[at]
        return units.assign(p_mw=units["p_mw"] + share.real, q_mvar=units["q_mvar"] + share.imag)

    def _solved_loads(self) -> pd.DataFrame:
        loads = self.case.loads
        v_pu = self.v_pu[self.case.positions(loads["bus"])]
        return loads[["bus", "load"]].assign(
            p_mw=loads["p_mw"] + v_pu * (loads["current_mw"] + v_pu * loads["admittance_mw"]),
            q_mvar=loads["q_mvar"] + v_pu * (loads["current_mvar"] + v_pu * loads["admittance_mvar"]),
        )


def solution_from_table(case: Case, buses: pd.DataFrame) -> Solution:
    """The solution whose `bus_table` this is, bit for bit. Nothing is solved again."""
    buses = buses.iloc[np.argsort(case.positions(buses["bus"]))]
    state = (buses[name].to_numpy() for name in ("v_pu", "angle_deg", "holds_voltage"))
    return solution_at(Equations(case), *state)


def solution_at(
    equations: Equations, v_pu: np.ndarray, angle_deg: np.ndarray, holds_voltage: np.ndarray
) -> Solution:
    """The flows and the generation that these voltages give."""
    case = equations.case
    ports = equations.two_ports
    voltage = phasors(v_pu, angle_deg)
    first = voltage[case.from_index]
    second = voltage[case.to_index]
    into_first = first * (ports.ff * first + ports.ft * second).conj() * case.base_mva
    into_second = second * (ports.tf * first + ports.tt * second).conj() * case.base_mva
    needed = equations.needed_generation_mva(v_pu, voltage)
    load = equations.load_mva(v_pu)
    generation_mw = equations.generation_mva.real.copy()
    generation_mw[equations.reference] = needed.real[equations.reference]
    generation_mvar = np.where(equations.regulating, needed.imag, equations.generation_mva.imag)
    return Solution(
        case=case,
        v_pu=v_pu,
        angle_deg=angle_deg,
        holds_voltage=holds_voltage,
        island=equations.island,
        reference=equations.reference,
        generation_mw=generation_mw,
        generation_mvar=generation_mvar,
        load_mw=load.real.copy(),
        load_mvar=load.imag.copy(),
        p_from_mw=into_first.real.copy(),
        q_from_mvar=into_first.imag.copy(),
        p_to_mw=into_second.real.copy(),
        q_to_mvar=into_second.imag.copy(),
        mismatch_mva=float(np.abs(needed - generation_mw - 1j * generation_mvar).max()),
        equations=equations,
    )
