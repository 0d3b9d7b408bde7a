"""File names made from users' text."""

import hashlib
import re
import unicodedata

_READABLE_LETTERS = 60
_DIGEST_LETTERS = 10


def safe_file_name(text: str) -> str:
    """A stem such as `tamil-nadu-1a2b3c4d5e`, the same on every run and every system.

    The digest keeps apart texts that differ only in case or punctuation, and rules out reserved names.
    """
    unaccented = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    readable = "-".join(re.findall("[a-z0-9]+", unaccented.lower()))[:_READABLE_LETTERS].rstrip("-")
    digest = hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:_DIGEST_LETTERS]
    return f"{readable or 'name'}-{digest}"
