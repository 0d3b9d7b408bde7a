"""What every document says of itself: whose it is, whether it is final, and which revision it shows."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from poc_pipeline.periods import IST
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.rules.book import RULE_SET
from poc_pipeline.rules.parameters import rule_sets
from poc_pipeline.store.manifest import ParameterRead


@dataclass(frozen=True)
class Letterhead:
    title: str
    synthetic: bool
    regulations: str
    revision: str
    final_on: date | None
    # Those that a reader would not find in the regulations: unconfirmed, or overridden.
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
            regulations=rules.title,
            revision=manifest.revision,
            final_on=final.made_final_at.astimezone(IST).date() if final else None,
            notable_parameters=[
                read for read in reads.values() if read.overridden or read.basis == "unconfirmed"
            ],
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
