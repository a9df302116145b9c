"""One spelling for each chromosome. What a number means depends on the species."""

from collections.abc import Iterable

HUMAN_AUTOSOMES = 22

#: PLINK numbers these after the last autosome.
_AFTER_AUTOSOMES = ("X", "Y", "XY", "MT")
_SPELLINGS = {"M": "MT", "PAR1": "XY", "PAR2": "XY"}


def chromosome_name(text: str, autosomes: int | None = HUMAN_AUTOSOMES) -> str:
    """`chr1` and `01` are `1`; `chrX` is `X`, and so is `23` in humans.

    With no count of `autosomes`, every number stays a number.
    """
    bare = text.strip().upper().removeprefix("CHR").lstrip("0")
    if bare in ("", ".", "NA", "-9"):
        return "0"
    if not _is_number(bare):
        bare = _SPELLINGS.get(bare, bare)
        return bare if bare in _AFTER_AUTOSOMES else text.strip()
    if autosomes and 0 < int(bare) - autosomes <= len(_AFTER_AUTOSOMES):
        return _AFTER_AUTOSOMES[int(bare) - autosomes - 1]
    return bare


def is_autosome(chromosome: str) -> bool:
    return _is_number(chromosome) and chromosome != "0"


def count_autosomes(spellings: Iterable[str]) -> int:
    """As in humans, unless a number is beyond theirs: then all numbers are autosomes."""
    names = [chromosome_name(text, None) for text in spellings]
    highest = max((int(name) for name in names if is_autosome(name)), default=0)
    return highest if highest > HUMAN_AUTOSOMES + len(_AFTER_AUTOSOMES) else HUMAN_AUTOSOMES


def _is_number(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 10
