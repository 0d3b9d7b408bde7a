"""How far readings may stray before a check speaks. The values are in rules/common/metering.toml."""

from collections.abc import Sequence
from dataclasses import dataclass

from poc_pipeline.errors import UsageError
from poc_pipeline.rules.book import defaults
from poc_pipeline.rules.parameters import common_parameters

SECTION = "meter_checks"


@dataclass(frozen=True)
class Tolerances:
    register_pct: float
    register_floor_wh: float
    check_meter_pct: float
    line_loss_pct: float
    bus_pct: float
    floor_wh: float
    least_blocks: int
    ratio_pct: float
    shift_blocks: int
    flat_blocks: int
    loss_jump_points: float
    usual_loss_pct: float
    loss_shift_points: float


def tolerances_with(changes: Sequence[str]) -> Tolerances:
    """The defaults, with changes written as NAME=VALUE."""
    values = defaults(SECTION)
    for change in changes:
        name, _, text = change.removeprefix(f"{SECTION}.").partition("=")
        if name not in values:
            raise UsageError(f'"{name}" is not a tolerance. Choose from {", ".join(values)}.')
        try:
            values[name] = type(values[name])(text)
            wanted = common_parameters()[f"{SECTION}.{name}"].objection_to(values[name])
        except ValueError:
            wanted = "a whole number" if isinstance(values[name], int) else "a number"
        if wanted:
            raise UsageError(f'{name} is "{text}", and must be {wanted}.')
    return Tolerances(**values)
