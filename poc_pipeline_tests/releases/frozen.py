"""The data roots that each release left behind."""

import tarfile
from pathlib import Path

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.txt"))


def unpacked(release, rules, destination):
    with tarfile.open(Path(__file__).parent / release / f"{rules}.tar.xz") as archive:
        for member in archive:
            if member.isfile():
                (destination / member.name).parent.mkdir(parents=True, exist_ok=True)
                (destination / member.name).write_bytes(archive.extractfile(member).read())
    return destination
