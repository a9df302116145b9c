"""A column of a table as counts of one allele, for the per-allele effect."""

from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats
from targwas.errors import InputError
from targwas.formats.genotypes.alleles import as_genotype
from targwas.formats.tables.trait import Trait
from targwas.formats.wording import quoted, some

#: What the results call the other and the counted allele of a column of numbers.
UNNAMED = ("0", "1")


@dataclass(frozen=True)
class AlleleCounts:
    """`dosages` (N,) are copies of the `effect` allele, with NaN where missing."""

    dosages: Floats
    other: str
    effect: str


def allele_counts(trait: Trait) -> AlleleCounts:
    """Numbers from 0 to 2 stay as they are. Genotypes such as `T/C` count the minor allele."""
    if trait.has_levels and (genotypes := _genotypes(trait.levels)):
        return _minor_counts(trait, genotypes)
    try:
        values = _of_levels(trait, list(map(float, trait.levels))) if trait.has_levels else None
    except ValueError:
        raise _refusal(trait, f"holds {some(trait.levels)}") from None
    dosages = trait.numbers() if values is None else values
    low, high = np.fmin.reduce(dosages, initial=0), np.fmax.reduce(dosages, initial=0)
    if low < 0 or high > 2:
        raise _refusal(trait, f"holds {low if low < 0 else high:g}")
    return AlleleCounts(dosages, *UNNAMED)


def _genotypes(levels: tuple[str, ...]) -> list[list[str]]:
    """Each level's two alleles; nothing unless all the levels are genotypes."""
    spelled = [as_genotype(level.upper().replace("|", "/")) for level in levels]
    return [each.split("/") for each in spelled if each] if all(spelled) else []


def _minor_counts(trait: Trait, genotypes: list[list[str]]) -> AlleleCounts:
    alleles = sorted({allele for pair in genotypes for allele in pair})
    if len(alleles) != 2:
        raise _refusal(trait, f"has the alleles {some(alleles)}")
    first, last = alleles
    dosages = _of_levels(trait, [pair.count(last) for pair in genotypes])
    # As in the genotype files, the later of two equally common alleles is the minor one.
    if np.nansum(dosages - 1) <= 0:
        return AlleleCounts(dosages, first, last)
    return AlleleCounts(2 - dosages, last, first)


def _of_levels(trait: Trait, values: list[float]) -> Floats:
    return np.array([*values, np.nan])[trait.data]


def _refusal(trait: Trait, fault: str) -> InputError:
    return InputError(
        f"PER_ALLELE takes genotypes of two alleles, such as T/C, or dosages from 0 to 2, but the "
        f"column {quoted(trait.name)} {fault}. Recode it, or ask for its ATE."
    )
