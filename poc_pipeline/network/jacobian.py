"""Derivatives of bus powers and branch flows by the state: angles in radians, magnitudes in per unit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy

from poc_pipeline.network.equations import Equations


def factorise(matrix: scipy.sparse.csc_array, ordering: str = "NATURAL") -> scipy.sparse.linalg.SuperLU:
    """LU factors that keep to the diagonal where that is stable. Grids are too sparse to gain from panels."""
    return scipy.sparse.linalg.splu(
        matrix, ordering, diag_pivot_thresh=0.01, relax=1, panel_size=1, options={"SymmetricMode": True}
    )


@lru_cache(maxsize=2)
def _elimination_order(indptr: bytes, indices: bytes) -> np.ndarray:
    """Buses in minimum-degree order. Snapshots of one grid share it, so it is cached by the pattern."""
    starts = np.frombuffer(indptr, np.int64)
    rows = np.frombuffer(indices, np.int64)
    pattern = scipy.sparse.csc_array((np.ones(len(rows)), rows.astype(np.int32), starts.astype(np.int32)))
    dominant = pattern + scipy.sparse.diags_array(np.diff(starts).astype(float), format="csc")
    return np.argsort(factorise(dominant, "MMD_AT_PLUS_A").perm_c)


class StateLayout:
    """Where each unknown stands. A bus's MW equation shares its angle's index, and MVAr its magnitude's.

    The order keeps the LU factors sparse. An index of -1 marks a value that is held.
    """

    def __init__(self, equations: Equations, holds_voltage: np.ndarray) -> None:
        self._admittance = matrix = equations.admittance
        order = _elimination_order(
            *(part.astype(np.int64).tobytes() for part in (matrix.indptr, matrix.indices))
        )
        free = np.column_stack([np.ones(len(order), dtype=bool), ~holds_voltage])
        free[equations.reference, 0] = False
        index = np.empty(free.shape, dtype=np.int64)
        index[order] = np.cumsum(free[order]).reshape(free.shape) - 1
        self.angle_index, self.magnitude_index = np.where(free, index, -1).T.copy()
        self.size = int(free.sum())
        self._rows = np.repeat(np.arange(len(order)), np.diff(matrix.indptr))
        self._diagonal = np.flatnonzero(self._rows == matrix.indices)

    def pack(self, power: np.ndarray) -> np.ndarray:
        """Complex bus powers as a vector of equations."""
        packed = np.empty(self.size + 1)
        packed[self.angle_index] = power.real
        packed[self.magnitude_index] = power.imag
        return packed[:-1]

    def unpack(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A state vector as an angle and a magnitude for each bus, with 0 for those held."""
        padded = np.append(state, 0.0)
        return padded[self.angle_index], padded[self.magnitude_index]

    def _power_derivatives(self, voltage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of complex bus power by angle and by magnitude, for each entry of the admittance matrix."""
        matrix = self._admittance
        v_pu = np.abs(voltage)
        terms = voltage[self._rows] * (matrix.data * voltage[matrix.indices]).conj()
        power = voltage * (matrix @ voltage).conj()
        by_angle = -1j * terms
        by_magnitude = terms / v_pu[matrix.indices]
        by_angle[self._diagonal] += 1j * power
        by_magnitude[self._diagonal] += power / v_pu
        return by_angle, by_magnitude

    @cached_property
    def _pattern(self) -> scipy.sparse.csc_array:
        """The Jacobian's shape, with each entry's place among the derivatives as its value."""
        angle = self.angle_index
        magnitude = self.magnitude_index
        ends = self._admittance.indices
        rows = np.concatenate([angle[self._rows]] * 2 + [magnitude[self._rows]] * 2)
        columns = np.concatenate([angle[ends], magnitude[ends]] * 2)
        kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        places = rows[kept].astype(np.int32), columns[kept].astype(np.int32)
        return scipy.sparse.csc_array((kept, places), shape=(self.size, self.size))

    def jacobian(
        self, voltage: np.ndarray, load_slope_pu: np.ndarray | float = 0.0
    ) -> scipy.sparse.csc_array:
        by_angle, by_magnitude = self._power_derivatives(voltage)
        by_magnitude[self._diagonal] += load_slope_pu
        values = np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
        pattern = self._pattern
        return scipy.sparse.csc_array(
            (values[pattern.data], pattern.indices, pattern.indptr), shape=pattern.shape
        )

    def bus_mw_rows(self, voltage: np.ndarray, buses: np.ndarray) -> scipy.sparse.csr_array:
        """Derivatives of the real power that some buses put into the network."""
        by_angle, by_magnitude = self._power_derivatives(voltage)
        row_of = np.full(len(voltage), -1)
        row_of[buses] = np.arange(len(buses))
        rows = row_of[self._rows]
        ends = self._admittance.indices
        return self._by_state(len(buses), rows, ends, by_angle.real, by_magnitude.real)

    def end_mw_rows(
        self, voltage: np.ndarray, near: np.ndarray, far: np.ndarray, own: np.ndarray, mutual: np.ndarray
    ) -> scipy.sparse.csr_array:
        """Derivatives of the real power that enters each branch at its near end."""
        v_pu = np.abs(voltage)
        across = voltage[near] * (mutual * voltage[far]).conj()
        by_angle = np.concatenate([-across.imag, across.imag])
        by_near = 2 * v_pu[near] * own.real + across.real / v_pu[near]
        by_magnitude = np.concatenate([by_near, across.real / v_pu[far]])
        rows = np.tile(np.arange(len(near)), 2)
        return self._by_state(len(near), rows, np.concatenate([near, far]), by_angle, by_magnitude)

    def _by_state(
        self, count: int, rows: np.ndarray, buses: np.ndarray, by_angle: np.ndarray, by_magnitude: np.ndarray
    ) -> scipy.sparse.csr_array:
        rows = np.tile(rows, 2)
        columns = np.concatenate([self.angle_index[buses], self.magnitude_index[buses]])
        kept = (rows >= 0) & (columns >= 0)
        values = np.concatenate([by_angle, by_magnitude])[kept]
        return scipy.sparse.csr_array((values, (rows[kept], columns[kept])), shape=(count, self.size))


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The network around a solution, in per unit, with every load fixed at its solved MW and MVAr.

    For a change `dp` in real injections, put `dp[bus]` at `angle_index[bus]` and solve with the Jacobian.
    The other matrices turn that change of state into changes of real power.
    """

    jacobian: scipy.sparse.csc_array
    angle_index: np.ndarray
    magnitude_index: np.ndarray
    p_reference: scipy.sparse.csr_array
    p_from: scipy.sparse.csr_array
    p_to: scipy.sparse.csr_array

    @cached_property
    def factors(self) -> scipy.sparse.linalg.SuperLU:
        return factorise(self.jacobian)


def linearise(equations: Equations, voltage: np.ndarray, holds_voltage: np.ndarray) -> Linearisation:
    """The Jacobian and the derivatives of the flows, at these voltages."""
    layout = StateLayout(equations, holds_voltage)
    ports = equations.two_ports
    first = equations.case.from_index
    second = equations.case.to_index
    return Linearisation(
        jacobian=layout.jacobian(voltage),
        angle_index=layout.angle_index,
        magnitude_index=layout.magnitude_index,
        p_reference=layout.bus_mw_rows(voltage, equations.reference),
        p_from=layout.end_mw_rows(voltage, first, second, ports.ff, ports.ft),
        p_to=layout.end_mw_rows(voltage, second, first, ports.tt, ports.tf),
    )
