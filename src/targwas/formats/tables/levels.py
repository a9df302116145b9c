"""The levels that a column's words stand for, and their order."""

import re
import unicodedata
from collections.abc import Mapping

import numpy as np

from targwas.arrays import Ints
from targwas.formats.tables.trait import BINARY_WORDS, MAX_LEVELS
from targwas.formats.wording import quoted, some

_PAIRS = (*BINARY_WORDS, ("female", "male"), ("f", "m"))
#: In AA, Aa and aa the letter case is the genotype.
_MENDELIAN = re.compile(r"(?:([a-z])[/|]?\1[ _]?)+")


def ordered_levels(name: str, counts: Mapping[str, int]) -> tuple[list[str], Ints, list[str]]:
    """The levels, a control before its case and others by the alphabet; each word's level; notes.

    Words that differ only in letter case, or in a final stop, are one level, which is spelt as
    most cells spell it.
    """
    folded = [_loosely(word) for word in counts]
    # Past the limit the words share a code, so joining some must not bring the column under it.
    apart = set(folded) if len(counts) > MAX_LEVELS else _genotypes(list(counts), folded)
    keys = [word if key in apart else key for word, key in zip(counts, folded, strict=True)]
    spellings: dict[str, list[str]] = {}
    for word, key in sorted(zip(counts, keys, strict=True), key=lambda x: (-counts[x[0]], x[0])):
        spellings.setdefault(key, []).append(word)
    by_alphabet = sorted(spellings, key=lambda k: (spellings[k][0].casefold(), spellings[k][0]))
    order = next((list(pair) for pair in _PAIRS if set(pair) == set(keys)), by_alphabet)
    levels = [spellings[key][0] for key in order]
    notes = []
    if joined := [
        f"{some(words[1:])} as {quoted(words[0])}" for words in spellings.values() if words[1:]
    ]:
        notes.append(
            f"In {quoted(name)}, other spellings were read as one level: {'; '.join(joined[:5])}."
        )
    if len(counts) <= MAX_LEVELS and (alike := _alike(levels)):
        notes.append(f"The levels {some(alike)} of {quoted(name)} look alike, and are kept apart.")
    return levels, np.array([order.index(key) for key in keys]), notes


def _genotypes(words: list[str], folded: list[str]) -> set[str]:
    """Those of the `folded` words in which the letter case tells alleles apart."""
    if all(map(_MENDELIAN.fullmatch, folded)) or {len(folded[0]), len(set(folded))} == {1}:
        return set(folded)
    pairs = zip(words, folded, strict=True)
    return {
        key for word, key in pairs if _MENDELIAN.fullmatch(key) and word not in (key, key.upper())
    }


def _loosely(word: str) -> str:
    return unicodedata.normalize("NFKC", word).casefold().replace("’", "'").rstrip(".")


def _alike(levels: list[str]) -> list[str]:
    """Those that differ from another only in accents, spaces or punctuation within them."""
    letters = (unicodedata.normalize("NFKD", _loosely(level)) for level in levels)
    bare = [re.sub(r"[\u0300-\u036f' _]|(?<=[a-z])[-.](?=.)", "", each) for each in letters]
    return [level for level, each in zip(levels, bare, strict=True) if bare.count(each) > 1]
