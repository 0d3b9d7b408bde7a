"""Keeps what a release stores and promises. Run it on the release's own code:

python -m poc_pipeline_tests.releases.freeze poc_pipeline_tests/releases/COMMIT
"""

import importlib
import os
import sys
import tarfile
import tempfile
from pathlib import Path

from poc_pipeline_tests.releases import histories, interface


def freeze(folder):
    folder.mkdir()
    names = interface.declared_names()
    with tempfile.TemporaryDirectory() as scratch:
        for rules in histories.FIRST_MONTHS:
            root = Path(scratch) / rules
            histories.play(root, rules)
            names |= interface.printed_names(root, *(month.label for month in histories.months(rules, 2)))
            with tarfile.open(folder / f"{rules}.tar.xz", "w:xz") as archive:
                for name in ("poc.toml", "inputs", "store", "bundle.zip"):
                    archive.add(root / name, name)
        os.environ["POC_DATA"] = str(root)
        names |= interface.dagster_names(importlib.import_module("poc_pipeline.definitions").defs)
    (folder / "interface.txt").write_text("".join(f"{name}\n" for name in sorted(names)))


if __name__ == "__main__":
    freeze(Path(sys.argv[1]))
