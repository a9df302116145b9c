"""Why a table's people do not match the genotypes': the wrong column, or IDs that were spoilt."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from targwas.formats.people import MANGLED_NUMBER, People
from targwas.formats.tables.cells import as_text
from targwas.formats.tables.sources import Source
from targwas.formats.wording import quoted, some

_ROWS = 5_000


def better_id_column(source: Source, genotyped: Sequence[People]) -> str:
    """A sentence, with a space before it, that names the columns which match; or nothing."""
    names = [name for name in source.names if name and source.names.count(name) == 1]
    block = next(iter(source.blocks(names)), None) if names and genotyped else None
    if block is None:
        return ""
    known = pa.concat_arrays([each.iid for each in genotyped]).unique()
    matches = {}
    for name, column in zip(names, block.cells.columns, strict=True):
        cells = pc.utf8_trim_whitespace(as_text(column[:_ROWS]))
        distinct = cells.unique()
        found = pc.is_in(known, distinct).true_count
        # An age or a count may match IDs that are small numbers, but each many times over.
        if 2 * found > min(len(distinct), len(known)) and 4 * len(distinct) > 3 * len(cells):
            matches[name] = found
    if not (best := [name for name in matches if matches[name] == max(matches.values())]):
        return ""
    if pc.is_in(pa.array(best), known).true_count:
        return " Its first line seems to be a person's: it has no header."
    if len(best) > 1:
        return f" The columns {some(best)} match the genotypes' IDs: set traits.id_column to one."
    return (
        f" The column {quoted(best[0])} matches the genotypes' IDs: "
        f"write `id_column: {quoted(best[0])}` under `traits`."
    )


def spoilt_ids(first: People, second: People) -> dict[str, int]:
    """How many people are in one file only, for each plain cause. The words follow "their IDs"."""
    if first.iid.equals(second.iid):
        return {}
    ours, theirs = (
        one.iid.filter(pc.invert(pc.is_in(one.iid, other.iid)))
        for one, other in ((first, second), (second, first))
    )
    if not len(ours) or not len(theirs):
        return {}
    mangled = [pc.match_substring_regex(each, MANGLED_NUMBER).true_count for each in (ours, theirs)]
    counts = {"were rewritten as numbers (such as 1e+06 or 1000000.0)": max(mangled)}
    causes = {
        "have lost their leading zeros": lambda ids: pc.utf8_ltrim(ids, "0"),
        "differ in letter case": pc.utf8_lower,
        "have marks between thousands": lambda ids: pc.replace_substring_regex(
            ids, "[,.' \u00a0\u202f]([0-9]{3})", r"\1"
        ),
    }
    for cause, plain in causes.items():
        counts[cause] = pc.is_in(plain(ours), plain(theirs)).true_count
    return {cause: count for cause, count in counts.items() if count}
