"""Everything that users tell us about their meters."""

from collections.abc import Sequence
from dataclasses import dataclass

from poc_pipeline.errors import InputError
from poc_pipeline.meters.formulas import Formulas
from poc_pipeline.meters.master import Master
from poc_pipeline.meters.pairs import Pair
from poc_pipeline.meters.repairs import Repair


@dataclass(frozen=True)
class Metering:
    master: Master
    formulas: Formulas
    pairs: Sequence[Pair] = ()
    repairs: Sequence[Repair] = ()

    def __post_init__(self) -> None:
        for row in self.master.installations:
            if (formula := self.formulas.by_location.get(row.location)) and not row.is_placeholder:
                problem = (
                    f"{row.location} is also a real meter, in {row.file} at line {row.line}. Rename one."
                )
                raise InputError(formula.file, f"line {formula.line}", problem)

    @property
    def warnings(self) -> list[str]:
        return [*self.master.warnings, *self.formulas.warnings]
