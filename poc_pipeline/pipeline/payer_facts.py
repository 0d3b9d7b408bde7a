"""Whether a data root is a payer's, which holds little but its own meters and the published statements."""

from poc_pipeline.errors import PocError
from poc_pipeline.meters.accounts import ACCOUNTS
from poc_pipeline.pipeline.build import chosen_file
from poc_pipeline.pipeline.declaration import BY_STATEMENT, OWN_METERS_ONLY
from poc_pipeline.pipeline.input_files import InputFiles
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.registers.assets import ASSETS
from poc_pipeline.sources import files_under
from poc_pipeline.store.manifest import Query
from poc_pipeline.tabular.model import Register
from poc_pipeline.tabular.reader import read_if_given

STATEMENTS_FOLDER = "statements"


def payer_facts(root: DataRoot, files: InputFiles) -> dict[str, bool]:
    """By name. `payer` in poc.toml says so outright; without it, the files must leave no doubt."""

    def distinct_count(register: Register, column: str) -> int | None:
        """None for a file with a fault, which the step that reads it will report."""
        found = files.answer(Query(kind="file", path=f"registers/{register.name}"))
        try:
            return read_if_given(chosen_file([files.source(file) for file in found]), register)[
                column
            ].nunique()
        except PocError:
            return None

    is_declared = bool(root.settings.payer)
    by_statement = (
        (is_declared or bool(files_under(root.inputs / STATEMENTS_FOLDER)))
        and not files_under(root.inputs / "network")
        and distinct_count(ASSETS, "asset") == 0
    )
    own_meters_only = is_declared or (by_statement and distinct_count(ACCOUNTS, "entity") == 1)
    return {BY_STATEMENT.name: by_statement, OWN_METERS_ONLY.name: own_meters_only}
