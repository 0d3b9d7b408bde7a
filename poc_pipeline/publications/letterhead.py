"""What every document says of itself: whose it is, whether it is final, and which revision it shows."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.rules.book import RULE_SET
from poc_pipeline.rules.parameters import rule_sets
from poc_pipeline.store.finals import date_of
from poc_pipeline.store.manifest import ParameterRead


def is_notable(read: ParameterRead) -> bool:
    """Whether a reader may not find it in the regulations: it is overridden, or known at second hand."""
    return read.overridden or read.basis in ("unconfirmed", "reported")


@dataclass(frozen=True)
class Letterhead:
    title: str
    synthetic: bool
    payer: str
    regulations: str
    revision: str
    final_on: date | None
    notable_parameters: list[ParameterRead]

    @classmethod
    def of(cls, root: DataRoot, revision: Revision, *calculations: Revision | None) -> "Letterhead":
        """`calculations` are the revisions behind it whose parameters the document rests on."""
        manifest = revision.manifest
        reads = {
            read.name: read for each in (revision, *calculations) if each for read in each.manifest.parameters
        }
        final = root.store.final_record(manifest.asset, manifest.period)
        rules = rule_sets()[str(reads.pop(RULE_SET).value)]
        return cls(
            title=final.title if final else root.settings.title,
            synthetic=root.settings.synthetic,
            payer=root.settings.payer,
            regulations=rules.title,
            revision=manifest.revision,
            final_on=date_of(final) if final else None,
            notable_parameters=list(filter(is_notable, reads.values())),
        )

    def sheet(self) -> pd.DataFrame:
        """The first sheet of a workbook."""
        rows = [
            ("Title", self.title),
            ("Data", "Synthetic" if self.synthetic else "As supplied"),
            ("Status", f"Final since {self.final_on}" if self.final_on else "Draft"),
            ("Rules", self.regulations),
            ("Revision", self.revision),
            *(
                (
                    read.name,
                    f"{read.value} {read.unit} ({'set in poc.toml' if read.overridden else read.basis})",
                )
                for read in self.notable_parameters
            ),
        ]
        return pd.DataFrame(rows, columns=["item", "value"])
