"""Where each asset stands in the UI's graph, what it depends on, and whose it is."""

import dagster as dg

from poc_pipeline.orchestration.input_assets import inputs_of
from poc_pipeline.orchestration.key_figures import KEY_FIGURES
from poc_pipeline.orchestration.links import DOCUMENTS
from poc_pipeline.orchestration.partitions import dependencies
from poc_pipeline.orchestration.summaries import column_schemas
from poc_pipeline.pipeline.catalog import Catalog
from poc_pipeline.pipeline.step import Need, Step
from poc_pipeline.publications.publication import Publication

# The graph's groups from left to right, between inputs and documents, each with the desk that owns it.
STAGES = {
    "meters": "metering",
    "losses": "metering",
    "study": "studies",
    "rates": "charges",
    "corridors": "scheduling",
    "bills": "charges",
}
# A document holds no record, so no release outdates one.
DOCUMENTS_VERSION = "1"
# By a step's name, or else by its declared group. Any other group is a stage's own name, or is unknown here.
_PLACED = {
    "approved_mw": "study",
    "moderation_factors": "rates",
    "asset_charges": "rates",
    "comparison": "rates",
    "access": "corridors",
    "billing": "bills",
    "statements": "bills",
}


def stages_of(steps: Catalog) -> dict[str, str]:
    """No step stands to the left of one that it needs, so no arrow between groups points back."""
    order = list(STAGES)
    stages: dict[str, str] = {}
    for name, step in steps.steps.items():
        own = _PLACED.get(name) or _PLACED.get(step.group, step.group)
        needed = [stages[other] for other in drawn_needs(step) if other != name]
        stages[name] = max([own if own in STAGES else order[0], *needed], key=order.index)
    return stages


def step_spec(
    step: Step, steps: Catalog, stage: str, partitions: dg.PartitionsDefinition, period_count: int
) -> dg.AssetSpec:
    metadata: dict[str, object] = {**column_schemas(step), **_column_lineage(step, steps)}
    if loops := [need.asset for need in step.needs if need.feedback]:
        # Dagster cannot draw a loop. Each partition's own lineage has these reads like any other.
        metadata["also reads earlier periods of"] = ", ".join(loops)
    if step.rule_sets:
        metadata["used under the rules of"] = ", ".join(step.rule_sets)
    return dg.AssetSpec(
        step.name,
        description=step.description,
        group_name=stage,
        owners=[f"team:{STAGES[stage]}"],
        kinds={"python", "parquet"},
        partitions_def=partitions,
        deps=[*dependencies(step.needs, period_count), *(each.key for each in inputs_of(step))],
        metadata=metadata,
        # Without one, Dagster takes every run for new code.
        code_version=str(step.version),
        skippable=True,
    )


def drawn_needs(step: Step) -> list[str]:
    return list(dict.fromkeys(need.asset for need in step.needs if not need.feedback))


def publication_spec(
    publication: Publication, stage: str, partitions: dg.PartitionsDefinition
) -> dg.AssetSpec:
    """`stage` is that of the results that it shows."""
    return dg.AssetSpec(
        publication.name,
        description=publication.description,
        group_name="documents",
        owners=[f"team:{STAGES[stage]}"],
        kinds={"python", "file"},
        partitions_def=partitions,
        deps=dependencies([Need(name) for name in publication.needs]),
        metadata={"all documents": dg.MetadataValue.url(f"/{DOCUMENTS}/{publication.cadence}s")},
        code_version=DOCUMENTS_VERSION,
    )


def _column_lineage(step: Step, steps: Catalog) -> dict[str, dg.TableColumnLineage]:
    """The simple cases: a column with the same declaration upstream, and the key figure's namesakes."""
    key_figure = KEY_FIGURES.get(step.name)
    needed = [name for name in drawn_needs(step) if name != step.name]
    sources: dict[str, list[dg.TableColumnDep]] = {}
    for field in step.tables[0].fields:
        is_key_figure = key_figure is not None and key_figure.column == field.name
        for name in needed:
            for other in steps.steps[name].tables[0].fields:
                if other == field or (is_key_figure and other.name == field.name):
                    sources.setdefault(field.name, []).append(
                        dg.TableColumnDep(dg.AssetKey(name), other.name)
                    )
    return {"dagster/column_lineage": dg.TableColumnLineage(sources)} if sources else {}
