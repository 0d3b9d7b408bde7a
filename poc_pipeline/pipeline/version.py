"""Which code made a revision."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path


@cache
def code_version() -> str:
    """The release, and a digest of its source and rule files that tells a patched copy from it."""
    package = Path(__file__).parent.parent
    digest = hashlib.sha256()
    for path in sorted(path for pattern in ("*.py", "*.toml") for path in package.rglob(pattern)):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('poc-pipeline')}+{digest.hexdigest()[:12]}"
