"""What is known about a block's quality: bits in arrays, and words joined by semicolons in tables."""

from enum import IntFlag

import numpy as np
import pandas as pd


class Flag(IntFlag):
    STAR = 1
    Z = 2
    A = 4
    AA = 8
    R = 16
    RR = 32
    INCOMPLETE = 64
    CONFLICT = 128
    PROCESSED = 256
    REPAIRED = 512
    CHECK_METER = 1024
    FAR_END = 2048
    MISSING_ZERO = 4096
    DIVIDED_BY_ZERO = 8192

    @property
    def bits(self) -> np.uint16:
        return np.uint16(self.value)


# A meter's own markers keep their spelling, since their meanings are unconfirmed.
_BIT_OF_WORD = {"*" if flag is Flag.STAR else str(flag.name).lower(): flag.value for flag in Flag}


def flag_words(bits: int) -> str:
    return ";".join(word for word, bit in _BIT_OF_WORD.items() if bits & bit)


def flag_bits(text: str) -> int:
    return sum(_BIT_OF_WORD[word] for word in text.split(";") if word)


def flags_to_column(bits: np.ndarray) -> pd.Categorical:
    used = np.union1d(bits[bits != 0], np.zeros(1, np.uint16))
    code_of_bits = np.zeros(int(used[-1]) + 1, np.int16)
    code_of_bits[used] = np.arange(len(used))
    words = pd.Index([flag_words(int(each)) for each in used], dtype="str")
    return pd.Categorical.from_codes(code_of_bits[bits], words, validate=False)


def is_flag_text(text: str) -> bool:
    return all(word in _BIT_OF_WORD for word in text.split(";") if word)


def flags_from_column(column: pd.Series) -> np.ndarray:
    words = pd.Categorical(column)
    bits = [flag_bits(text) for text in words.categories]
    return np.array([*bits, 0], np.uint16)[words.codes]
