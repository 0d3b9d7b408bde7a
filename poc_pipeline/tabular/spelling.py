"""When two spellings are the same name."""

import re
import unicodedata
from functools import lru_cache

# Between digits a gap carries meaning: "Unit 1-2" is not "Unit 12".
_GAP = re.compile(r"(?<=\d)([\s_\-\u2010-\u2015\u2212]+)(?=\d)|[\s_\-\u2010-\u2015\u2212\u200b\ufeff]+")
_PLAIN_QUOTES = str.maketrans("\u2018\u2019\u201c\u201d", "''\"\"")


@lru_cache(maxsize=2**14)
def fold(name: str) -> str:
    """A name without its case, spacing, hyphens and underscores. A leading minus stays."""
    plain = unicodedata.normalize("NFKC", name).casefold().translate(_PLAIN_QUOTES)
    sign = "-" if plain.lstrip().startswith(("-", "\u2212")) else ""
    return sign + _GAP.sub(lambda gap: "-" if gap[1] else "", plain)
