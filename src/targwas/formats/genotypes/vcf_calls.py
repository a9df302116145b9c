"""The calls and dosages in a VCF or BCF file's GT, DS, HDS and GP, which htslib parses.

Each person's value comes from the first field that has one. For calls the order is GP, DS, GT, so
that they follow BGEN's rule or else .pgen's; for dosages it is DS, GP, GT. HDS stands in for DS.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from targwas.arrays import MISSING, Codes, Floats, Ints, Mask
from targwas.formats.genotypes.chromosomes import chromosome_name, is_autosome
from targwas.formats.genotypes.converted import DOSAGE_UNIT
from targwas.formats.genotypes.probabilities import Likeliest, expected
from targwas.formats.genotypes.variants import Site
from targwas.formats.genotypes.vcf import VcfListing

HALF_CALLS = "half calls, such as 0/., taken as missing"
POLYPLOID = "calls of more than two alleles, taken as missing"

_NUMBERS = {"DS": "A", "HDS": ".", "GP": "G"}
#: How cyvcf2 gives an unknown allele, and the end of a call that is shorter than the longest.
_UNKNOWN, _ENDED = -1, -2
#: What rounding to two decimals may add to a probability or a dosage.
_ROUNDING = 0.011


class _MalformedError(Exception):
    def __init__(self, cause: str, people: Mask | np.bool | None = None) -> None:
        self.cause, self.person = cause, None if people is None else int(people.argmax())


@dataclass(frozen=True)
class AlleleCalls:
    """Copies of the one allele `site.alt`. There are no `dosages` if the record has only GT."""

    site: Site
    calls: Codes
    dosages: Floats | None


class VcfCalls:
    """`oddities` counts the calls that had to be taken as missing, and `fields` those read."""

    def __init__(self, path: str, listing: VcfListing, threshold: float | None) -> None:
        self._path, self._listing, self._threshold = path, listing, threshold
        self.oddities: Counter[str] = Counter()
        self.fields: set[str] = set()
        # GATK and DRAGEN write GP as VCF 4.2 defined it.
        self._usable = {"GT", *_NUMBERS} - {
            "GP" for line in listing.meta if "=<ID=GP," in line and "phred" in line.lower()
        }

    def __iter__(self) -> Iterator[AlleleCalls]:
        with closing(self._opened()) as records:
            for site in self._listing.sites():
                try:
                    yield from self._alleles(site, _next_record(records))
                except _MalformedError as fault:
                    who = "" if fault.person is None else f"{self._listing.person(fault.person)} "
                    raise self._listing.fault(site, who + fault.cause) from None

    def _opened(self) -> Any:
        import cyvcf2  # most runs have no use for it

        try:
            # htslib would take a relative name with a colon in it for an address.
            records = cyvcf2.VCF(str(Path(self._path).absolute()))
        except Exception as error:
            first = next(self._listing.sites())
            raise self._listing.fault(first, f"the header above it is faulty ({error})") from None
        for name, number in _NUMBERS.items():  # a field that is not declared would be text
            records.add_format_to_header(
                {"ID": name, "Number": number, "Type": "Float", "Description": name}
            )
        return records

    def _alleles(self, site: Site, record: Any) -> Iterator[AlleleCalls]:
        alts = site.alt.split(",")
        if not (fields := self._usable.intersection(record.FORMAT)):
            raise _MalformedError("it has none of the fields GT, DS, HDS and GP")
        self.fields |= fields
        if "GT" in fields:
            first, second, haploid = self._genotypes(record.genotype.array()[:, :-1], site)
        else:
            first = second = np.full(self._listing.n_people, _UNKNOWN, np.int8)
            haploid = np.zeros(len(first), bool)
        chances = _chances(_floats(record, "GP"), len(alts) + 1) if "GP" in fields else None
        stated = None
        if "DS" in fields:
            stated = _stated_dosages(_floats(record, "DS"), haploid, len(alts))
        elif "HDS" in fields and len(alts) == 1:
            halves = _floats(record, "HDS")
            alone = np.isnan(halves[:, -1]) | (halves.shape[1] == 1)
            total = np.where(alone, halves[:, 0], halves.sum(axis=1))
            stated = _stated_dosages(total[:, None], alone, 1)
        for allele, alt in enumerate(alts, 1):
            calls, dosages = _copies(first, second, allele), None
            if stated is not None or chances is not None:
                dosages = np.where(calls == MISSING, np.float32("nan"), calls)
            if stated is not None:
                self._take_dosages(stated, allele, calls, dosages)
            if chances is not None:
                # Only GP says how likely a third allele is.
                free = np.isnan(stated[:, 0]) if stated is not None and len(alts) == 1 else True
                self._take_chances(chances, len(alts) + 1, allele, calls, dosages, free)
            yield AlleleCalls(site._replace(alt=alt), calls, dosages)

    def _genotypes(self, alleles: Ints, site: Site) -> tuple[Ints, Ints, Mask]:
        """Each person's two alleles, a haploid's twice, and who is haploid."""
        columns = np.ascontiguousarray(alleles.T)
        n_alleles = 1 if site.alt == "." else site.alt.count(",") + 2
        if columns.max() >= n_alleles:
            unlisted = (columns >= n_alleles).any(axis=0)
            raise _MalformedError(f"has the allele {columns.max()}, which ALT lacks", unlisted)
        first = columns[0]
        haploid = columns[1] == _ENDED if len(columns) > 1 else np.ones(len(first), bool)
        second = np.where(haploid, first, columns[1]) if len(columns) > 1 else first
        self.oddities[HALF_CALLS] += int(np.count_nonzero((first < 0) != (second < 0)))
        if len(columns) > 2:
            self.oddities[POLYPLOID] += int(np.count_nonzero(columns[2] >= 0))
            first = np.where(columns[2] == _ENDED, first, _UNKNOWN)
        if is_autosome(chromosome_name(site.chromosome)):
            haploid &= first >= 0  # a lone dot also stands for a missing diploid call
        return first, second, haploid

    def _take_dosages(self, stated: Floats, allele: int, calls: Codes, dosages: Any) -> None:
        """A dosage within 1 − threshold of a whole number is called, as plink2 does at 0.9."""
        known, own = ~np.isnan(stated[:, allele - 1]), stated[:, allele - 1]
        steps = np.rint(np.nan_to_num(own) * DOSAGE_UNIT).astype(np.int32)
        nearest = (steps + DOSAGE_UNIT // 2) // DOSAGE_UNIT
        doubt = np.abs(steps - nearest * DOSAGE_UNIT)
        if stated.shape[1] > 1:
            others = np.nansum(stated, axis=1) - np.nan_to_num(own)
            doubt = np.maximum(doubt, np.rint(others * DOSAGE_UNIT))
            own = np.where(others < 0.5, own, np.nan)
            nearest[others >= 0.5] = MISSING
        nearest[doubt > round((1 - (self._threshold or 0)) * DOSAGE_UNIT)] = MISSING
        np.copyto(calls, nearest, where=known, casting="unsafe")
        np.copyto(dosages, own, where=known)

    def _take_chances(
        self, chances: Floats, n_alleles: int, allele: int, calls: Codes, dosages: Any, free: Any
    ) -> None:
        second, first = np.tril_indices(n_alleles)
        counts, known = _copies(first, second, allele), chances[:, 0] >= 0
        # As float32, 0.9 is a little less than 0.9.
        rule = Likeliest(self._threshold and self._threshold - 1e-6)
        np.copyto(calls, rule(chances, counts), where=known)
        if (wanted := known & free).any():
            shares = chances / (chances @ np.ones(len(counts), np.float32))[:, None]
            np.copyto(dosages, expected(shares, counts), where=wanted)


def _next_record(records: Any) -> Any:
    try:
        return next(records)
    except Exception:  # cyvcf2 raises nothing narrower
        raise _MalformedError("a value in it does not fit its FORMAT, or is no number") from None


def _floats(record: Any, field: str) -> Floats:
    """(N, k), with NaN for a missing value and after a person's last."""
    values = record.format(field)
    if values is None or values.dtype.kind not in "fi":
        raise _MalformedError(f"the header must declare {field} with Type=Float")
    if values.dtype.kind == "i":
        return np.where(values < -(2**30), np.nan, values).astype(np.float32)
    # htslib's are signalling NaNs, of which arithmetic warns.
    return np.where(np.isnan(values), np.float32("nan"), values)


def _copies(first: Ints, second: Ints, allele: int) -> Codes:
    """Missing unless both alleles are this one or the reference."""
    one, other = first == allele, second == allele
    calls = one.view(np.int8) + other.view(np.int8)
    calls[~((one | (first == 0)) & (other | (second == 0)))] = MISSING
    return calls


def _stated_dosages(values: Floats, haploid: Mask, n_alts: int) -> Floats:
    """A haploid's dosage runs from 0 to 1, and counts twice."""
    if values.shape[1] != n_alts:
        if np.isnan(values).all():
            return np.full((len(values), n_alts), np.nan, np.float32)
        raise _MalformedError(f"DS has {values.shape[1]} values for the {n_alts} alleles of ALT")
    if haploid.any():
        values = values * (1 + haploid[:, None].astype(np.float32))
    if (odd := (values < 0) | (values > 2 + _ROUNDING)).any():
        raise _MalformedError("has a dosage outside 0 to 2, or 0 to 1 if haploid", odd.any(axis=1))
    return np.minimum(values, 2)


def _chances(values: Floats, n_alleles: int) -> Floats:
    """Probabilities of the diploid genotypes 00 01 11 02 …, a haploid's as homozygotes."""
    second, first = np.tril_indices(n_alleles)
    if values.shape[1] < len(first):
        padding = np.full((len(values), len(first) - values.shape[1]), np.nan, np.float32)
        values = np.hstack([values, padding])
    ones = np.ones(values.shape[1], np.float32)
    if np.isnan(total := values @ ones).any():
        given = ~np.isnan(values) @ ones
        haploid = (given == n_alleles) & ~np.isnan(values[:, n_alleles - 1])
        if (odd := ~haploid & (given > 0) & (given != len(first))).any():
            raise _MalformedError("has a GP with the wrong number of values", odd)
        single = values[haploid, :n_alleles]
        values[haploid] = 0
        values[np.ix_(haploid, np.flatnonzero(first == second))] = single
        values = values[:, : len(first)]
        total = values @ ones[: len(first)]
    elif values.shape[1] > len(first):
        raise _MalformedError(f"GP has {values.shape[1]} values for {len(first)} genotypes")
    if (values < 0).any() or (total > 1 + len(first) * _ROUNDING).any():
        odd = (values < 0).any(axis=1) | (total > 1 + len(first) * _ROUNDING)
        raise _MalformedError("has a GP that is not a set of probabilities", odd)
    values[total == 0] = np.nan  # as in Oxford's formats
    return values
