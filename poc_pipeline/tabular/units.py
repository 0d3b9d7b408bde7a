"""The units that headers and cells may carry."""

import re
import unicodedata

RUPEE_SCALES = {"paise": -2, "thousand": 3, "lakh": 5, "million": 6, "crore": 7, "billion": 9}
"""Powers of ten."""

_SPELLINGS = {
    "rs": "rs inr rupee rupees",
    "paise": "paise paisa",
    "thousand": "thousand thousands 000 000s",
    "lakh": "lakh lakhs lac lacs",
    "million": "million millions mn",
    "crore": "crore crores cr crs",
    "billion": "billion billions bn",
    "pct": "pct percent percentage",
    "km": "km kms ckm ckms cktkm",
    "year": "year yr annum annual yearly pa",
    "month": "month monthly pm",
}
_WORDS = {spelling: word for word, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_MEASURES = {"rs", "pct", "pu", "km", "hz", "mw", "mwh", "wh", "kv", "mva", "mvar", *RUPEE_SCALES}
_OTHER_MEASURES = {"kw", "gw", "kwh", "gwh", "mu", "mus", "kva", "kvar", "miles", "usd", "fraction"}
_FILLERS = {"in", "of", "per", "ckt", "circuit"}


def words_of(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", text).casefold()
    plain = plain.replace("₹", " rs ").replace("%", " pct ").replace("$", " usd ").replace("p.a", " pa ")
    return re.findall(r"[^\W_]+", plain.replace("per cent", "pct"))


def unit_words(text: str) -> list[str]:
    """ "in ₹ Crores" as ["rs", "crore"]."""
    return [_WORDS.get(word, word) for word in words_of(text) if word not in _FILLERS]


def names_a_unit(words: list[str]) -> bool:
    return any(word in _MEASURES or word in _OTHER_MEASURES for word in words)


def split_unit(name: str) -> tuple[str, list[str]]:
    """`rate_rs_per_mw_month` as "rate" and ["rs", "mw", "month"]."""
    words = words_of(name)
    start = next((place for place, word in enumerate(words) if word in _MEASURES), len(words))
    return " ".join(words[:start]), unit_words(" ".join(words[start:]))


def rupee_scale(text: str) -> int | None:
    """The power of ten that a text such as "YTC (Rs. crore)" names, if it names one."""
    words = unit_words(re.sub(r"(?<=\d),(?=\d)", "", text))
    powers = [RUPEE_SCALES[word] for word in words if word in RUPEE_SCALES]
    return sum(powers) if powers else None
