"""Turn a path, prefix, glob or `{1..22}` pattern into genotype files and their side files.

The Snakefile imports this for every job, so it uses only the standard library and reads no data.
"""

import glob
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from targwas.errors import InputError
from targwas.formats.genotypes.registry import KEYS, GenotypeFormat, format_of, formats_under

Patterns = str | Sequence[str] | None

#: Takes a glob and returns the files that match it. Remote storage brings its own.
Listing = Callable[[str], Iterable[str]]

MAX_FILES = 10_000

_BRACES = re.compile(r"\{(?:(\d+)\.\.(\d+)|([^{}]*,[^{}]*))\}")


@dataclass(frozen=True)
class GenotypeFile:
    """The calls, their list of variants (.bim, .pvar, .bgi) and of people (.fam, .psam, .sample).

    A self-contained format can do without the lists. With no count of `autosomes`, the file's own
    chromosomes tell it.
    """

    data: str
    variants: str | None = None
    samples: str | None = None
    autosomes: int | None = None

    @property
    def kind(self) -> GenotypeFormat:
        return format_of(self.data)

    @property
    def format(self) -> str:
        return self.kind.suffix[1:]

    @property
    def paths(self) -> list[str]:
        return [path for path in (self.data, self.variants, self.samples) if path]

    @classmethod
    def from_paths(cls, paths: Sequence[str], autosomes: int | None = None) -> "GenotypeFile":
        """The inverse of `paths`, for a job whose storage has put the files somewhere else."""
        data, *sides = map(str, paths)
        lists_variants = format_of(data).variant_lists
        variants = next((side for side in sides if side.endswith(lists_variants)), None)
        samples = next((side for side in sides if side != variants), None)
        return cls(data, variants, samples, autosomes)


@dataclass(frozen=True)
class GenotypeFiles:
    """`all` is in the registry's order of keys."""

    all: tuple[GenotypeFile, ...]

    @property
    def for_study(self) -> tuple[GenotypeFile, ...]:
        """Where the variants under study come from."""
        return tuple(file for file in self.all if file.kind.key == self.all[-1].kind.key)

    @property
    def for_pca(self) -> tuple[GenotypeFile, ...]:
        """Where the PCs and the GRM come from."""
        return tuple(file for file in self.all if file.kind.key == self.all[0].kind.key)

    @property
    def plink(self) -> tuple[GenotypeFile, ...]:
        return tuple(file for file in self.all if file.kind.key == "plink")


def list_local(pattern: str) -> list[str]:
    return [path for path in glob.glob(pattern) if Path(path).is_file()]  # noqa: PTH207


def find_genotype_files(
    plink: Patterns = None,
    bgen: Patterns = None,
    sample_file: str | None = None,
    *,
    listing: Listing = list_local,
    must_exist: bool = True,
    autosomes: int | None = None,
    **others: Patterns,
) -> GenotypeFiles:
    """The files that the `genotypes` keys name. A glob's files are in natural order: 2, then 10.

    Without `must_exist`, a whole path that is not there yet is taken at its word.
    """
    faults: list[str] = []
    patterns = {"plink": plink, "bgen": bgen, **others}
    named = [
        data
        for key in KEYS
        for data in _data_files(key, patterns.get(key), listing, faults, must_exist)
    ]
    files = [_with_side_files(data, sample_file, listing, faults) for data in named]
    if faults:
        raise InputError("\n".join(faults))
    return GenotypeFiles(tuple(replace(file, autosomes=autosomes) for file in files))


def expand_braces(pattern: str) -> list[str]:
    """`{1..22}`, `{01..22}`, `{1,X}` and `{{1..22},X}`, as a shell expands them."""
    done: dict[str, None] = {}
    waiting = [pattern]
    for _ in range(10 * MAX_FILES):
        if not waiting:
            return list(done)
        text = waiting.pop()
        if not (match := _BRACES.search(text)):
            done[text] = None
            continue
        options = _range(match[1], match[2]) if match[3] is None else match[3].split(",")
        waiting += [text[: match.start()] + each + text[match.end() :] for each in options[::-1]]
        if len(waiting) + len(done) > MAX_FILES:
            break
    raise InputError(
        f"The pattern {pattern} names more than {MAX_FILES:,} files. Narrow it, or merge the files."
    )


def _range(first: str, last: str) -> list[str]:
    low, high = sorted((int(first), int(last)))
    width = len(first) if first.startswith("0") else 1
    return [f"{number:0{width}}" for number in range(low, min(high, low + MAX_FILES) + 1)]


def _data_files(
    key: str,
    patterns: Patterns,
    listing: Listing,
    faults: list[str],
    must_exist: bool,
) -> list[str]:
    formats = formats_under(key)
    found: list[str] = []
    for pattern in [patterns] if isinstance(patterns, str) else patterns or []:
        # A folder's name may hold brackets or braces, so the literal reading comes first.
        if literal := _matches(glob.escape(pattern), formats, listing):
            found += literal
            continue
        matches = {
            each: _matches(glob.escape(each), formats, listing)
            or _matches(each.replace("[", "[[]"), formats, listing)
            or _matches(each, formats, listing)
            or ([] if must_exist else _promised(each, formats))
            for each in expand_braces(pattern)
        }
        found += _natural_order(path for paths in matches.values() for path in paths)
        if absent := [each for each, paths in matches.items() if not paths]:
            kinds = " or ".join(each.suffix for each in formats)
            more = f" and {len(absent) - 3} more" if len(absent) > 3 else ""
            faults.append(
                f"genotypes.{key}: no {kinds} file matches {', '.join(absent[:3])}{more}. "
                "A relative path starts at the config file's folder."
            )
    return list(dict.fromkeys(found))


def _matches(pattern: str, formats: Sequence[GenotypeFormat], listing: Listing) -> list[str]:
    for kind in formats:
        lists = () if kind.self_contained else (kind.variant_lists[0], kind.sample_lists[0])
        for suffix in filter(pattern.endswith, (kind.suffix, *lists)):
            return _natural_order(listing(pattern.removesuffix(suffix) + kind.suffix))
    # A prefix with both a .bed and a .pgen holds the same variants twice: take the first.
    by_prefix: dict[str, str] = {}
    for kind in formats:
        for path in listing(pattern.removesuffix(".*") + kind.suffix):
            by_prefix.setdefault(path.removesuffix(kind.suffix), path)
    return _natural_order(by_prefix.values())


def _promised(path: str, formats: Sequence[GenotypeFormat]) -> list[str]:
    whole = path.endswith(tuple(kind.suffix for kind in formats)) and not re.search(r"[*?]", path)
    return [path] if whole else []


def _natural_order(paths: Iterable[str]) -> list[str]:
    return sorted(paths, key=lambda path: re.sub(r"\d+", lambda n: n[0].zfill(20), path))


def _with_side_files(
    data: str, samples: str | None, listing: Listing, faults: list[str]
) -> GenotypeFile:
    kind = format_of(data)
    prefix = data.removesuffix(kind.suffix)
    # A bucket may allow reading its objects but not listing them.
    ends = (kind.suffix, *kind.variant_lists, *kind.sample_lists)
    beside = {path for end in ends for path in listing(glob.escape(prefix + end))}
    sides = []
    for suffixes in (kind.variant_lists, kind.sample_lists):
        sides.append(next((prefix + end for end in suffixes if prefix + end in beside), None))
        if not kind.self_contained and data not in beside:
            sides[-1] = prefix + suffixes[0]
        elif not kind.self_contained and sides[-1] is None:
            faults.append(f"{data}: {prefix}{suffixes[0]} is missing. Copy or link it there.")
    return GenotypeFile(data, sides[0], sides[1] or (samples if kind.self_contained else None))
