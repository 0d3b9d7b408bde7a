"""The load that a step of generation can meet, by AC load flows in which the reference bus stays as it is."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from poc_pipeline.network.equations import phasors
from poc_pipeline.network.jacobian import StateLayout, factorise
from poc_pipeline.network.newton import LOWEST_VOLTAGE_PU
from poc_pipeline.network.solution import Solution

# The last mismatch is itself corrected for, so the answer is far closer than this.
TOLERANCE_MVA = 0.02
_MAX_ITERATIONS = 30
_BATCH_CELLS = 100_000


class Slope(NamedTuple):
    """A Jacobian's factors, and what reaches the reference bus of a unit put in at each bus or equation."""

    factors: SuperLU
    reach: np.ndarray
    reach_by_row: np.ndarray


def base_slope(solution: Solution) -> Slope:
    """The `Slope` at the solved case itself."""
    linear = solution.linearisation
    return _slope(linear.factors, linear.p_reference, linear.angle_index)


def _slope(factors: SuperLU, reference_rows: sparse.csr_array, angle_index: np.ndarray) -> Slope:
    by_row = -factors.solve(reference_rows.sum(axis=0), trans="T")
    return Slope(factors, np.append(by_row, 1.0)[angle_index], by_row)


@dataclass(frozen=True, eq=False)
class Transfers:
    """Sources and sinks are columns of parts that add up to 1 over the buses of one island.

    Loads stay at their solved power, and generators at a reactive limit stay there.
    """

    solution: Solution
    step_mw: float

    def load_met_mw(
        self, sources: sparse.csc_array, sinks: sparse.csc_array
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each pair of columns; and whether no load flow exists, so that the figure is a marginal one."""
        met_mw = np.empty(sources.shape[1])
        size = max(1, _BATCH_CELLS // sources.shape[0])
        for first in range(0, len(met_mw), size):
            batch = slice(first, first + size)
            met_mw[batch] = self._solve(
                sources[:, batch].toarray(), sinks[:, batch].toarray(), own_jacobian=False
            )
        for pair in np.flatnonzero(np.isnan(met_mw)):
            ends = sources[:, [pair]].toarray(), sinks[:, [pair]].toarray()
            (met_mw[pair],) = self._solve(*ends, own_jacobian=True)
        reach = self._base_slope.reach
        unsolved = np.isnan(met_mw)
        marginal_mw = self.step_mw * (sources.T @ reach) / (sinks.T @ reach)
        return np.where(unsolved, marginal_mw, met_mw), unsolved

    def _solve(self, sources: np.ndarray, sinks: np.ndarray, *, own_jacobian: bool) -> np.ndarray:
        """Newton's method with the load as one more unknown, and NaN where it fails.

        A step is small beside a grid, so a whole batch can usually share the base case's factors.
        """
        solution = self.solution
        slope = self._base_slope
        base_mva = solution.case.base_mva
        count = sources.shape[1]
        v_pu = solution.v_pu[:, None]
        angle_rad = np.radians(solution.angle_deg)[:, None]
        mismatch = sources * (self.step_mw / base_mva) + 0j
        wanted = self._power(phasors(solution.v_pu, solution.angle_deg))[:, None] + mismatch
        met_mw = np.zeros(count)
        active = np.arange(count)
        for _ in range(_MAX_ITERATIONS):
            residual = self._packed(mismatch)
            # Whatever would reach the reference bus goes to the sink.
            surplus = _dot(slope.reach_by_row, residual) + mismatch.real[solution.reference].sum(axis=0)
            more = surplus / _dot(slope.reach, sinks)
            met_mw[active] += more * base_mva
            going = (
                np.maximum(np.abs(residual).max(axis=0, initial=0), np.abs(more)) * base_mva > TOLERANCE_MVA
            )
            if not going.any():
                return met_mw
            step = _solved(slope.factors, residual - self._packed(sinks * more))
            v_pu = v_pu + step[self._layout.magnitude_index]
            angle_rad = angle_rad + step[self._layout.angle_index]
            lost = ~((v_pu > LOWEST_VOLTAGE_PU) & (v_pu < 1 / LOWEST_VOLTAGE_PU)).all(axis=0)
            met_mw[active[lost]] = np.nan
            state = v_pu, angle_rad, wanted - sinks * more, sinks, active
            v_pu, angle_rad, wanted, sinks, active = (x.compress(going & ~lost, axis=-1) for x in state)
            voltage = v_pu * np.exp(1j * angle_rad)
            mismatch = wanted - self._power(voltage)
            if own_jacobian and len(active):
                slope = self._slope_at(voltage[:, 0])
        met_mw[active] = np.nan
        return met_mw

    def _power(self, voltage: np.ndarray) -> np.ndarray:
        return voltage * (self.solution.equations.admittance @ voltage).conj()

    def _packed(self, power: np.ndarray) -> np.ndarray:
        layout = self._layout
        packed = np.empty((layout.size + 1, power.shape[1]))
        packed[layout.angle_index] = power.real
        packed[layout.magnitude_index] = power.imag
        return packed[:-1]

    def _slope_at(self, voltage: np.ndarray) -> Slope:
        try:
            factors = factorise(self._layout.jacobian(voltage))
        except RuntimeError:  # SciPy's way to report a singular matrix
            return self._base_slope
        reference_rows = self._layout.bus_mw_rows(voltage, self.solution.reference)
        return _slope(factors, reference_rows, self._layout.angle_index)

    @cached_property
    def _base_slope(self) -> Slope:
        return base_slope(self.solution)

    @cached_property
    def _layout(self) -> StateLayout:
        return StateLayout(self.solution.equations, self.solution.holds_voltage)


def _solved(factors: SuperLU, sides: np.ndarray) -> np.ndarray:
    """With a last row of zeros for the values held. Column by column, which starts no BLAS threads."""
    steps = np.zeros((sides.shape[1], len(sides) + 1))
    steps[:, :-1] = [factors.solve(side) for side in np.ascontiguousarray(sides.T)]
    return steps.T


def _dot(vector: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Not by BLAS, whose last bits depend on its number of threads."""
    return np.einsum("i,ij->j", vector, matrix)
