"""The methods by name. Each is a module with `allocate(study)`, imported only when it is used."""

import importlib
from enum import StrEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from poc_pipeline.allocation.sharing import Allocation
    from poc_pipeline.allocation.study import Study


class Method(StrEnum):
    HYBRID = "hybrid"
    MARGINAL = "marginal"
    AVERAGE = "average"
    STAMPS = "stamps"
    POSTAGE = "postage"
    MIN_MAX = "minmax"

    @property
    def full_name(self) -> str:
        return _METHODS[self][0]

    @property
    def is_marginal(self) -> bool:
        """Whether it starts from marginal participation, and so takes that method's options."""
        return self in (Method.MARGINAL, Method.MIN_MAX)

    def allocate(self, study: "Study") -> "Allocation":
        return importlib.import_module(f"{__package__}.{_METHODS[self][1]}").allocate(study)


_METHODS = {
    Method.HYBRID: ("Hybrid", "hybrid"),
    Method.MARGINAL: ("Marginal participation", "marginal"),
    Method.AVERAGE: ("Average participation", "average"),
    Method.STAMPS: ("Zonal stamps", "stamps.method"),
    Method.POSTAGE: ("Regional postage stamp", "postage"),
    Method.MIN_MAX: ("Min-max fair sharing", "min_max"),
}
