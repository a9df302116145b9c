"""Who is in the cohort: people with traits and genotypes, whom no list or subset leaves out."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targwas.arrays import MISSING, Codes, Ints, Mask
from targwas.config.traits import TraitsConfig, as_list
from targwas.errors import InputError
from targwas.formats.genotypes.sample_lists import SampleList
from targwas.formats.id_lists import find_listed
from targwas.formats.people import ABSENT, People
from targwas.formats.tables.column_types import Remarks
from targwas.formats.tables.id_matches import spoilt_ids
from targwas.formats.tables.reading import Table
from targwas.formats.tables.trait import Trait
from targwas.formats.ukb.traits import Extraction
from targwas.formats.wording import WARNING, some

_SEX_NAMES = ("sex", "genetic sex", "genetic_sex", "sex_at_birth", "22001", "31")
#: Female and male, in each way of coding sex.
_SEXES = (("0", "1"), ("2", "1"), ("f", "m"), ("female", "male"))


def match_people(
    tables: Sequence[Table],
    extraction: Extraction | None,
    groups: dict[str, list[SampleList]],
    config: TraitsConfig,
    remarks: Remarks,
) -> People:
    """`groups` has the lists of the PLINK and of the BGEN files: a person needs one of each.

    The cohort is sorted by ID. `remarks` gets the count that each step keeps.
    """
    for number, table in enumerate(tables, 1):
        which = "the trait file" if len(tables) == 1 else f"trait file {number}"
        remarks.counts[f"people in {which}"] = table.n_rows
    for kind, lists in groups.items():
        remarks.counts[f"people in the {kind} files"] = max(len(each.people) for each in lists)
    with_traits = [table.people for table in tables]
    first, *others = groups.values()
    for table in tables:
        _explain_losses(table, first[0].people, remarks)
    people = _union([_within(each.people, with_traits) for each in first])
    for lists in others:
        people = _within(people, [each.people for each in lists])
    remarks.counts["people with both traits and genotypes"] = len(people)
    people = _filtered(people, config, remarks)
    negative = np.asarray(pc.match_substring_regex(people.iid, r"^-\d+$"))
    if negative.any() and any(table.is_ukb for table in tables):
        people = _kept(people, ~negative, "without the negative ID of a withdrawal", remarks)
    if extraction and not extraction.in_subset.all():
        rows = people.rows_in(extraction.table.people)
        people = _kept(
            people, (rows != ABSENT) & extraction.in_subset[rows], "in the subset", remarks
        )
    remarks.counts["people in the cohort"] = len(people)
    return people.take(people.order())


def genotyped(groups: dict[str, list[SampleList]]) -> list[People]:
    return [lists[0].people for lists in groups.values()]


def _explain_losses(table: Table, people: People, remarks: Remarks) -> None:
    """People who would match but for what a program did to their IDs are lost aloud."""
    found = spoilt_ids(table.people, people)
    for cause, count in found.items():
        remarks.count(f"people lost, as their IDs {cause}", count)
    advice = (
        f"Some IDs {' or '.join(found)} in one file, and so match nobody. "
        "Export the file again with its IDs as text."
    )
    if found and pc.is_in(table.people.iid, people.iid).true_count:
        remarks.notes.append(f"{WARNING}people were lost. {advice}")
    elif found:
        raise InputError(
            f"{people.source} and {table.people.source} have no ID in common. The first has "
            f"{some(people.iid[:3].to_pylist())}; the second has "
            f"{some(table.people.iid[:3].to_pylist())}. {advice}"
        )


def sex_of(people: People, lists: Sequence[SampleList], traits: dict[str, Trait]) -> Codes:
    """1 for male, from the genotype files or from a column of the traits: whichever knows more."""
    recorded = np.full(len(people), MISSING, np.int8)
    for each in lists:
        if (recorded == MISSING).any() and (each.male != MISSING).any():
            rows = people.rows_in(each.people)
            recorded = np.where((recorded == MISSING) & (rows != ABSENT), each.male[rows], recorded)
    options = [recorded]
    for name, trait in traits.items():
        if name.casefold() in _SEX_NAMES and (male := _male(trait)) is not None:
            options.append(male)
    return max(options, key=lambda option: np.count_nonzero(option != MISSING))


def _male(trait: Trait) -> Codes | None:
    """Beside the two words for sex, a column may have other answers, such as "PMI: Skip"."""
    levels = [level.casefold() for level in trait.levels]
    for female, male in _SEXES:
        if {female, male} <= set(levels) and (len(levels) == 2 or female.isalpha()):
            codes = [{female: 0, male: 1}.get(level, MISSING) for level in levels]
            return np.array([*codes, MISSING], np.int8)[trait.data]
    return None


def count_other_families(people: People, table: Table, rows: Ints, remarks: Remarks) -> None:
    """A match on the IID alone may join two people, if the files put them in different families."""
    if people.fid is None or table.people.fid is None:
        return
    ours, theirs = (
        people.take(np.flatnonzero(rows != ABSENT)),
        table.people.take(rows[rows != ABSENT]),
    )
    differ = pc.not_equal(ours.fid, theirs.fid)
    for side in (ours, theirs):
        named = pc.and_(pc.not_equal(side.fid, "0"), pc.not_equal(side.fid, side.iid))
        differ = pc.and_(differ, named)
    remarks.count("people matched by IID although their FIDs differ", differ.true_count)


def _filtered(people: People, config: TraitsConfig, remarks: Remarks) -> People:
    """As in plink2, `keep` comes first, and a person who is in both lists is left out."""
    staying = np.ones(len(people), bool)
    for key in ("withdrawals", "keep", "remove"):
        if not (paths := as_list(getattr(config, key))):
            continue
        lists = [find_listed(people, path, config.id_column) for path in paths]
        listed = np.any([each.listed for each in lists], axis=0)
        doubtful = np.any([each.in_other_family for each in lists], axis=0) & ~listed
        if key == "withdrawals" and not people.needs_family:
            listed, doubtful = listed | doubtful, doubtful & False
        leaving = staying & (~listed if key == "keep" else listed)
        staying &= ~leaving
        if not staying.any():
            raise InputError(
                f"traits.{key} leaves none of the {len(people):,} people with traits and "
                f"genotypes, whose IDs are such as {some(people.keys()[:3].to_pylist())}. "
                f"Check the IDs in {', '.join(paths)}."
            )
        if key == "withdrawals":
            remarks.counts["of them, people not in the list of withdrawals"] = int(staying.sum())
            continue
        remarks.counts[f"people left out by traits.{key}"] = int(leaving.sum())
        unknown = sum(each.n_unknown for each in lists)
        remarks.count(f"IDs in traits.{key} of nobody with traits and genotypes", unknown)
        remarks.count(f"people not taken as in traits.{key}, as their FID differs", doubtful.sum())
        if not listed.any():
            remarks.notes.append(f"Nobody with traits and genotypes is in traits.{key}.")
    return people if staying.all() else people.take(np.flatnonzero(staying))


def _within(people: People, others: Sequence[People]) -> People:
    """Those who are in at least one of the others."""
    found = np.any([people.rows_in(other) != ABSENT for other in others], axis=0)
    return people.take(np.flatnonzero(found))


def _union(groups: Sequence[People]) -> People:
    people = groups[0]
    for group in groups[1:]:
        new = group.take(np.flatnonzero(group.rows_in(people) == ABSENT))
        if len(new):
            has_families = people.fid is not None and new.fid is not None
            people = People(
                pa.concat_arrays([people.iid, new.iid]),
                pa.concat_arrays([people.fid, new.fid]) if has_families else None,
                people.source,
                people.needs_family or new.needs_family,
            )
    return people


def _kept(people: People, keep: Mask, what: str, remarks: Remarks) -> People:
    if not keep.any():
        raise InputError(
            f"None of the {len(people):,} people with traits and genotypes is {what}. "
            "Check the IDs, and the subset's codings."
        )
    remarks.counts[f"of them, people {what}"] = int(keep.sum())
    return people.take(np.flatnonzero(keep))
