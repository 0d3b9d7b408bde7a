"""All the steps, in an order in which they can run."""

import importlib
import pkgutil
from collections.abc import Iterable
from functools import cache
from graphlib import TopologicalSorter

from poc_pipeline.periods import Cadence
from poc_pipeline.pipeline import steps
from poc_pipeline.pipeline.step import Step
from poc_pipeline.store.schema import Table
from poc_pipeline.tabular.model import Register


class Catalog:
    def __init__(self, declared: Iterable[Step]) -> None:
        by_name = {step.name: step for step in sorted(declared, key=lambda step: step.name)}
        graph = {
            name: [need.asset for need in step.needs if need.asset != name and not need.feedback]
            for name, step in by_name.items()
        }
        order = TopologicalSorter(graph).static_order()
        self.steps: dict[str, Step] = {name: by_name[name] for name in order if name in by_name}
        self.maker_of: dict[str, Step] = {
            table.name: step for step in self.steps.values() for table in step.tables
        }

    def table(self, name: str) -> Table:
        return self.maker_of[name].table(name)

    def of_cadence(self, cadence: Cadence) -> list[Step]:
        return [step for step in self.steps.values() if step.cadence is cadence]

    @property
    def registers(self) -> dict[str, Register]:
        return {register.name: register for step in self.steps.values() for register in step.registers}


@cache
def catalog() -> Catalog:
    modules = (
        importlib.import_module(module.name)
        for module in pkgutil.walk_packages(steps.__path__, f"{steps.__name__}.")
    )
    return Catalog(
        {value for module in modules for value in vars(module).values() if isinstance(value, Step)}
    )
