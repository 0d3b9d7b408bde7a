"""The load flow equations of a case, in per unit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from poc_pipeline.network import topology
from poc_pipeline.network.case import Case

# A tie is solved as this reactance, so that it has a flow and sensitivities like any other branch. It loses
# no MW, and 1,000 MW open 0.0006 degrees across it. A smaller one would drown the mismatch in rounding.
TIE_REACTANCE_PU = 1e-6


class TwoPorts(NamedTuple):
    """Each branch's admittances: the current into its first end is ff × V_from + ft × V_to."""

    ff: np.ndarray
    ft: np.ndarray
    tf: np.ndarray
    tt: np.ndarray


def complex_column(frame: pd.DataFrame, real: str, imaginary: str) -> np.ndarray:
    return frame[real].to_numpy() + 1j * frame[imaginary].to_numpy()


def phasors(v_pu: np.ndarray, angle_deg: np.ndarray) -> np.ndarray:
    return v_pu * np.exp(1j * np.radians(angle_deg))


@dataclass(frozen=True, eq=False)
class Equations:
    case: Case

    @cached_property
    def island(self) -> np.ndarray:
        return topology.islands(self.case)

    @cached_property
    def reference(self) -> np.ndarray:
        return topology.reference_buses(self.case, self.island)

    @cached_property
    def tie_group(self) -> np.ndarray:
        return topology.tie_groups(self.case)

    @cached_property
    def v_set_pu(self) -> np.ndarray:
        return self.case.buses["v_set_pu"].fillna(self.case.buses["v_pu"]).to_numpy()

    @cached_property
    def regulating(self) -> np.ndarray:
        return (self.case.buses["kind"] != "pq").to_numpy()

    def voltage_holders(self, candidates: np.ndarray) -> np.ndarray:
        """One candidate in each group of tied buses: two would fight, with no impedance between them."""
        is_reference = np.zeros(len(candidates), dtype=bool)
        is_reference[self.reference] = True
        leaders = topology.first_of_each(self.tie_group, ~is_reference, ~candidates, -self.v_set_pu)
        holds = is_reference.copy()
        holds[leaders] |= candidates[leaders]
        return holds

    @cached_property
    def impedance(self) -> np.ndarray:
        impedance = complex_column(self.case.branches, "r_pu", "x_pu")
        return np.where(impedance == 0, 1j * TIE_REACTANCE_PU, impedance)

    @cached_property
    def ratio(self) -> np.ndarray:
        return phasors(self.case.branches["tap_pu"].to_numpy(), self.case.branches["shift_deg"].to_numpy())

    @cached_property
    def two_ports(self) -> TwoPorts:
        branches = self.case.branches
        series = 1 / self.impedance
        own = series + 0.5j * branches["b_pu"].to_numpy()
        return TwoPorts(
            ff=own / branches["tap_pu"].to_numpy() ** 2 + complex_column(branches, "g_from_pu", "b_from_pu"),
            ft=-series / self.ratio.conj(),
            tf=-series / self.ratio,
            tt=own + complex_column(branches, "g_to_pu", "b_to_pu"),
        )

    @cached_property
    def admittance(self) -> scipy.sparse.csr_array:
        """The bus admittance matrix, with every diagonal entry present."""
        case = self.case
        first = case.from_index
        second = case.to_index
        every = np.arange(len(case.buses))
        shunt = complex_column(case.buses, "shunt_mw", "shunt_mvar") / case.base_mva
        rows = np.concatenate([first, first, second, second, every])
        columns = np.concatenate([first, second, first, second, every])
        return scipy.sparse.csr_array((np.concatenate([*self.two_ports, shunt]), (rows, columns)))

    def _by_bus(self, frame: pd.DataFrame, bus: str, real: str, imaginary: str) -> np.ndarray:
        return self.case.sum_by_bus(frame[bus], complex_column(frame, real, imaginary))

    def shunt_mva_with_line_ends(self) -> np.ndarray:
        """Each bus's shunt at 1 pu, for formats whose branches have no shunts of their own."""
        at_first = self._by_bus(self.case.branches, "from_bus", "g_from_pu", "b_from_pu")
        at_second = self._by_bus(self.case.branches, "to_bus", "g_to_pu", "b_to_pu")
        own = complex_column(self.case.buses, "shunt_mw", "shunt_mvar")
        return own + (at_first + at_second) * self.case.base_mva

    @cached_property
    def generation_mva(self) -> np.ndarray:
        return self._by_bus(self.case.generators, "bus", "p_mw", "q_mvar")

    @cached_property
    def dc_withdrawal_mva(self) -> np.ndarray:
        links = self.case.dc_links
        at_first = self._by_bus(links, "from_bus", "p_from_mw", "q_from_mvar")
        return at_first + self._by_bus(links, "to_bus", "p_to_mw", "q_to_mvar")

    @cached_property
    def _load_terms_mva(self) -> list[np.ndarray]:
        terms = ("p_mw", "q_mvar"), ("current_mw", "current_mvar"), ("admittance_mw", "admittance_mvar")
        return [self._by_bus(self.case.loads, "bus", *term) for term in terms]

    def load_mva(self, v_pu: np.ndarray) -> np.ndarray:
        power, current, admittance = self._load_terms_mva
        return power + v_pu * (current + v_pu * admittance)

    def load_slope_pu(self, v_pu: np.ndarray) -> np.ndarray:
        _, current, admittance = self._load_terms_mva
        return (current + 2 * v_pu * admittance) / self.case.base_mva

    def needed_generation_mva(self, v_pu: np.ndarray, voltage: np.ndarray) -> np.ndarray:
        """What each bus would have to generate for these voltages to be a solution."""
        into_network = voltage * (self.admittance @ voltage).conj() * self.case.base_mva
        return into_network + self.load_mva(v_pu) + self.dc_withdrawal_mva
