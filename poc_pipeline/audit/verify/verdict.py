"""Verifies a store, a month or a bundle, and says what was found."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from poc_pipeline.audit.records import SHORT_HASH, Shelf, lineage, setting_text
from poc_pipeline.audit.tree import counted
from poc_pipeline.audit.verify.hashes import Inspection
from poc_pipeline.audit.verify.recompute import ABSOLUTE_TOLERANCE, RELATIVE_TOLERANCE, Replay, replay
from poc_pipeline.errors import PocError, listing
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Progress
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.version import code_version
from poc_pipeline.store.manifest import Manifest, sha256_of

_RESTORE = "Nothing was recomputed. Restore those files from a backup, and verify again."
_ASK_AGAIN = "Nothing was recomputed. Ask for the bundle again."


@dataclass
class Verdict:
    problems: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    advice: str = "Do not rely on those results."


def inspect(root: DataRoot, month: Period | None = None, *, is_bundle: bool = False) -> Inspection:
    """The hashes of the whole store, or of a month's results and all that lies behind them."""
    if not root.store.path.is_dir():
        raise PocError(f"{root.path} has no store yet, so there is nothing to verify. Run a period first.")
    inspection = Inspection(root.store)
    if month is None:
        inspection.whole_store(needs_pointers=not is_bundle)
    else:
        inspection.slots((step.name, month.start) for step in catalog().of_cadence(Cadence.MONTH))
    inspection.finish()
    if month and not inspection.damage:
        Revision.required(root.store, "bills", month)
    return inspection


def damage_in(root: DataRoot, inspection: Inspection) -> list[str]:
    return [
        f"{path.relative_to(root.path).as_posix()}: {problem.replace(f'{root.path}/', '')}."
        for path, problem in sorted(inspection.damage.items())
    ]


def verify(
    root: DataRoot, month: Period | None, progress: Progress, *, recompute: bool, is_bundle: bool = False
) -> Verdict:
    inspection = inspect(root, month, is_bundle=is_bundle)
    if inspection.damage:
        return Verdict(damage_in(root, inspection), advice=_ASK_AGAIN if is_bundle else _RESTORE)
    shelf = Shelf(root.store)
    current = [
        manifest
        for (_, period), manifest in sorted(inspection.current.items())
        if month is None or period == month.start
    ]
    if not current:
        raise PocError(f"{root.path} has published nothing, so there is nothing to verify.")
    manifests = [record.manifest for record in lineage(map(shelf.of, current))]
    verdict = Verdict(findings=[f"Hashes: all {counted(len(inspection.checked), 'file')} are intact."])
    if recompute:
        replays: list[Replay] = []
        for manifest in manifests:
            progress(len(replays), len(manifests))
            replays.append(replay(root.store, manifest))
        verdict.problems += _failures(replays)
        verdict.findings += _agreement(replays)
    else:
        verdict.findings.append("Nothing was recomputed, so this does not show that the results are right.")
    verdict.findings += [*_remarks(manifests), *_digests(current, is_whole=month is None and not is_bundle)]
    return verdict


def _failures(replays: list[Replay]) -> Iterator[str]:
    for each in replays:
        manifest = each.manifest
        what = f"{manifest.asset} for {manifest.period}, revision {manifest.revision[:SHORT_HASH]}"
        yield from (f"{what}: {problem}." for problem in each.problems)


def _agreement(replays: list[Replay]) -> Iterator[str]:
    passed = [each for each in replays if not each.problems]
    near = [each for each in passed if each.near]
    yield (
        f"Recomputed: {len(passed) - len(near):,} of {counted(len(replays), 'revision')} "
        "came out the same, byte for byte."
    )
    if near:
        tables = sorted({name for each in near for name in each.near})
        yield (
            f"In {len(near):,} the bytes differ, as they may on another machine, and the values agree: text "
            f"and whole numbers exactly, and fractions within {RELATIVE_TOLERANCE:g} of their size plus "
            f"{ABSOLUTE_TOLERANCE:g}. The tables are {listing(tables)}."
        )


def _remarks(manifests: list[Manifest]) -> Iterator[str]:
    if others := sorted({manifest.code_version for manifest in manifests} - {code_version()}):
        yield f"Code: this is {code_version()}, and some revisions were made by {listing(others, most=3)}."
    reads = (read for manifest in manifests for read in manifest.parameters if read.overridden)
    if overrides := sorted({f"{read.name} = {setting_text(read)}" for read in reads}):
        yield f"Set by the issuer, and taken as given: {'; '.join(overrides)}."


def _digests(current: list[Manifest], *, is_whole: bool) -> Iterator[str]:
    """A revision's hash covers its tables and the hashes of all that it came from."""
    if is_whole:
        yield f"Digest of the store: {sha256_of(' '.join(each.revision for each in current).encode())}"
    bills = [manifest for manifest in current if manifest.asset == "bills"]
    for manifest in bills:
        yield f"Digest of the bills for {manifest.period:%Y-%m}: {manifest.revision}"
