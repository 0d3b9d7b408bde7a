"""The units that headers and cells may carry."""

import re
import unicodedata

RUPEE_SCALES = {"paise": -2, "thousand": 3, "lakh": 5, "million": 6, "crore": 7, "billion": 9}
"""Powers of ten."""

# Hindi is here in full. Of other Indian languages, only the words for crore and lakh are.
_SPELLINGS = {
    "rs": "rs inr rupee rupees रु रू रुपये रुपए रुपया रुपयों रूपये रूपए रूपया रूपयों",
    "paise": "paise paisa पैसे पैसा पैसों",
    "thousand": "thousand thousands 000 000s hazar hazaar हजार हजारों",
    "lakh": "lakh lakhs lac lacs लाख लाखों লাখ লক্ষ લાખ ਲੱਖ லட்சம் ಲಕ್ಷ ലക്ഷം",
    "million": "million millions mn मिलियन",
    "crore": "crore crores cr crs karod karor करोड करोडों कोटी কোটি કરોડ ਕਰੋੜ கோடி కోట్లు ಕೋಟಿ കോടി",
    "billion": "billion billions bn अरब अरबों बिलियन",
    "pct": "pct percent percentage प्रतिशत",
    "km": "km kms ckm ckms cktkm किमी किलोमीटर",
    "kw": "kw kilowatt kilowatts किलोवाट",
    "mw": "mw megawatt megawatts मेगावाट",
    "gw": "gw gigawatt gigawatts गीगावाट",
    "year": "year yr annum annual yearly pa वर्ष वार्षिक",
    "month": "month monthly pm माह मासिक",
    "all": "सभी",
    "amount": "राशि धनराशि",
    "figures": "आंकडे आँकडे",
}
_WORDS = {
    unicodedata.normalize("NFKC", spelling): word
    for word, spellings in _SPELLINGS.items()
    for spelling in spellings.split()
}
_MEASURES = {"rs", "pct", "pu", "km", "hz", "mw", "mwh", "wh", "kv", "mva", "mvar", *RUPEE_SCALES}
_OTHER_MEASURES = {"kw", "gw", "kwh", "gwh", "mu", "mus", "kva", "kvar", "miles", "usd", "fraction"}
_SAME_QUANTITY = (
    {"kw", "mw", "gw"},
    {"wh", "kwh", "mwh", "gwh", "mu", "mus"},
    {"km", "miles"},
    {"rs", "usd"},
    {"pct", "pu", "fraction"},
)
_FILLERS = {"in", "of", "per", "ckt", "circuit", "में", "मे", "प्रति"}

INDIAN_LETTERS = "\u0900-\u0963\u0971-\u0d7f"
"""A range for a pattern. It has the vowel signs, which are not word characters."""
# The dot under a Hindi letter is often left out, and joiners do not show.
_OPTIONAL_SIGNS = str.maketrans("", "", "\u093c\u200c\u200d")
_WORD = re.compile(rf"(?:[^\W_]|[{INDIAN_LETTERS}])+")
_HOURS_APART = re.compile(
    r"\b([kmg]?)(?:ilo|ega|iga)?[ .]?w(?:atts?)?[ .-]?(?:h|hrs?|hours?)\b", re.IGNORECASE
)
_QUANTITY = re.compile(r"\d ?([kmg]w|%|km|miles)(?![ .-]?h)(?![a-z])", re.IGNORECASE)
_ID_WITH_A_HYPHEN = re.compile(r"\b[a-z]{2,3}-\d\w*", re.IGNORECASE)


def words_of(text: str) -> list[str]:
    """The words in lower case, with signs such as ₹ and % spelt out."""
    plain = unicodedata.normalize("NFKC", text).casefold().translate(_OPTIONAL_SIGNS)
    plain = plain.replace("₹", " rs ").replace("%", " pct ").replace("$", " usd ").replace("p.a", " pa ")
    return _WORD.findall(plain.replace("per cent", "pct"))


def unit_words(text: str) -> list[str]:
    """ "in ₹ Crores" as ["rs", "crore"]."""
    return [_WORDS.get(word, word) for word in words_of(text) if word not in _FILLERS]


def names_a_unit(words: list[str]) -> bool:
    return any(word in _MEASURES or word in _OTHER_MEASURES for word in words)


def units_named(text: str) -> list[str]:
    """The units in a title or header, but for those in a quantity such as "500 MW" or an id such as MU-01."""
    text = _HOURS_APART.sub(r"\1wh", _ID_WITH_A_HYPHEN.sub(" ", _QUANTITY.sub(" ", text)))
    words = re.sub(r"\b([kmg]w) घंट\S*", r"\1h", " ".join(unit_words(text))).split()
    return [word for word in words if names_a_unit([word])]


def rival_units(unit: str) -> set[str]:
    """The other units of the same quantity."""
    return next((units - {unit} for units in _SAME_QUANTITY if unit in units), set())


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
