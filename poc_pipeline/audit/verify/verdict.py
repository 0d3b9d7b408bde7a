"""Verifies a store, a month or a bundle, and says what was found."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

from poc_pipeline.audit.records import SHORT_HASH, Records, lineage, setting_text
from poc_pipeline.audit.verify import workers
from poc_pipeline.audit.verify.comparison import SCALE_TOLERANCE
from poc_pipeline.audit.verify.hashes import Inspection
from poc_pipeline.audit.verify.recompute import Match, Replay
from poc_pipeline.errors import PocError, listing
from poc_pipeline.periods import Cadence, Period
from poc_pipeline.pipeline.build import Progress
from poc_pipeline.pipeline.catalog import catalog
from poc_pipeline.pipeline.revision import Revision
from poc_pipeline.pipeline.root import DataRoot
from poc_pipeline.pipeline.version import code_version
from poc_pipeline.store.manifest import Manifest, sha256_of
from poc_pipeline.working.wording import counted

_RESTORE = "Nothing was recomputed. Restore those files from a backup, and verify again."
_ASK_AGAIN = "Nothing was recomputed. Ask for the bundle again."


@dataclass
class Verdict:
    problems: list[str] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    advice: str = "Do not rely on those results."


def _reaches(since: Period | None, asset: str, start: date) -> bool:
    """Whether an asset's period has a day in or after that month."""
    step = catalog().steps.get(asset)
    return since is None or step is None or Period(start, step.cadence).stop > since.start


def inspect(
    root: DataRoot, month: Period | None = None, *, since: Period | None = None, is_bundle: bool = False
) -> Inspection:
    """The hashes of the whole store, of a month and all that lies behind it, or of all since a month."""
    store = root.store
    if not store.path.is_dir():
        raise PocError(f"{root.path} has no store yet, so there is nothing to verify. Run a period first.")
    inspection = Inspection(store, lambda manifest: _reaches(since, manifest.asset, manifest.period))
    if month:
        inspection.slots((step.name, month.start) for step in catalog().of_cadence(Cadence.MONTH))
    elif since:
        slots = ((asset, start) for asset in catalog().steps for start in store.periods(asset))
        inspection.slots(slot for slot in slots if _reaches(since, *slot))
    else:
        inspection.whole_store(needs_pointers=not is_bundle)
    inspection.finish()
    if month and not inspection.damage:
        Revision.required(store, "bills", month)
    return inspection


def damage_in(root: DataRoot, inspection: Inspection) -> list[str]:
    """A sentence for each damaged file."""
    return [
        f"{path.relative_to(root.path).as_posix()}: {problem.replace(f'{root.path}/', '')}."
        for path, problem in sorted(inspection.damage.items())
    ]


def verify(
    root: DataRoot,
    month: Period | None,
    progress: Progress,
    *,
    recompute: bool,
    is_bundle: bool = False,
    strict: bool = False,
    since: Period | None = None,
) -> Verdict:
    """With `strict`, a result whose step has been corrected since is a problem, and not only a finding."""
    inspection = inspect(root, month, since=since, is_bundle=is_bundle)
    if inspection.damage:
        return Verdict(damage_in(root, inspection), advice=_ASK_AGAIN if is_bundle else _RESTORE)

    def is_asked_for(manifest: Manifest) -> bool:
        return manifest.period == month.start if month else _reaches(since, manifest.asset, manifest.period)

    current = [manifest for _, manifest in sorted(inspection.current.items()) if is_asked_for(manifest)]
    if not current:
        when = f" since {since.label}" if since else ""
        raise PocError(f"{root.path} has published nothing{when}, so there is nothing to verify.")
    withdrawn = list(filter(is_asked_for, inspection.withdrawn))
    behind = lineage(
        map(Records(root.store).of, current + withdrawn),
        lambda _, upstream: _reaches(since, upstream.asset, upstream.period),
    )
    manifests = sorted((record.manifest for record in behind), key=lambda each: (each.period, each.asset))
    verdict = Verdict(findings=[f"Hashes: all {counted(len(inspection.checked), 'file')} are intact."])
    if since:
        verdict.findings.append(
            f"Results for periods before {since.label} are taken as given. "
            "Those that were read match their hashes."
        )
    if recompute:
        replays: list[Replay] = []
        progress(0, len(manifests))
        for result in workers.replays(root.store, manifests):
            replays.append(result)
            progress(len(replays), len(manifests))
        verdict.problems += _failures(replays)
        (verdict.problems if strict else verdict.findings).extend(_corrections(replays))
        verdict.findings += _agreement(replays)
    else:
        verdict.findings.append("Nothing was recomputed, so this does not show that the results are right.")
    verdict.findings += [*_remarks(manifests), *_digests(current, is_whole=not (month or since or is_bundle))]
    verdict.findings += [
        f"Digest of the withdrawn bills for {each.period:%Y-%m}: {each.revision}"
        for each in withdrawn
        if each.asset == "bills"
    ]
    return verdict


def _title(manifest: Manifest) -> str:
    return f"{manifest.asset} for {manifest.period}, revision {manifest.revision[:SHORT_HASH]}"


def _failures(replays: list[Replay]) -> Iterator[str]:
    for each in replays:
        yield from (f"{_title(each.manifest)}: {failure}." for failure in each.failures)


def _corrections(replays: list[Replay]) -> Iterator[str]:
    for each in replays:
        if each.is_corrected_since:
            yield (
                f"Not recomputed: {_title(each.manifest)}. The step has been corrected since. "
                f"{' '.join(each.faults)} By today's step, {'; '.join(each.differences)}."
            )


def _agreement(replays: list[Replay]) -> Iterator[str]:
    passed = [each for each in replays if each.is_recomputed]
    near = [each for each in passed if Match.TOLERANCE in each.matches.values()]
    is_rewritten = any(Match.VALUES in each.matches.values() for each in passed)
    yield (
        f"Recomputed: {len(passed) - len(near):,} of {counted(len(replays), 'revision')} "
        f"came out the same, {'value for value' if is_rewritten else 'byte for byte'}."
    )
    if near:
        tables = {name for each in near for name, match in each.matches.items() if match is Match.TOLERANCE}
        yield (
            f"In {len(near):,} the bytes differ, as they may on another machine, and the values agree: text "
            f"and whole numbers exactly, and fractions within {SCALE_TOLERANCE:g} of their column's largest "
            f"or the load flow's tolerance. The tables are {listing(sorted(tables))}."
        )
    yield from _earlier_rules([each.manifest for each in passed])


def _earlier_rules(manifests: list[Manifest]) -> Iterator[str]:
    """Anyone can name an earlier version, so the reader is told which rules that brings back."""
    by_reason: dict[str, list[Manifest]] = {}
    for manifest in manifests:
        for change in catalog().steps[manifest.asset].changes_since(manifest.step_version):
            if change.kind == "rule":
                by_reason.setdefault(change.reason, []).append(manifest)
    for reason, older in by_reason.items():
        assets = listing(sorted({manifest.asset for manifest in older}))
        latest = max(manifest.period for manifest in older)
        yield f"Earlier rule: {assets}, up to {latest}, recomputed as before this change. {reason}"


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
