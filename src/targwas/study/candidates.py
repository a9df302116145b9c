"""What `ctmle` may adjust for, or leave out: named confounders, and a variant's neighbours."""

import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace

from targwas.config.estimation import CtmleConfig
from targwas.estimators.data import Candidate
from targwas.study.model import Analysis, Candidates, Exposure

#: The window of a study that gives none, and conditions on no variant.
WINDOW_KB = 1000


def may_be_left_out(name: Hashable) -> bool:
    """A column that is named like a principal component always stays."""
    return re.fullmatch(r"pc[ _.]?\d+", str(name), re.IGNORECASE) is None


def with_candidates(analysis: Analysis, ctmle: CtmleConfig | None) -> Analysis:
    """`ctmle` is None if no estimator of the analysis's stage is collaborative."""
    if ctmle is None or analysis.per_allele:
        return analysis
    names = dict.fromkeys(name for own in analysis.confounders for name in own)
    if ctmle.candidates is None:
        named = [name for name in names if may_be_left_out(name)]
    else:
        listed = {_folded(name) for name in ctmle.candidates}
        named = [name for name in names if _folded(name) in listed]
    window_kb = ctmle.window_kb
    if window_kb is None:
        window_kb = 0 if any(each.name in named for each in analysis.conditioned) else WINDOW_KB
    has_window = window_kb > 0 and not all(isinstance(t, Exposure) for t in analysis.treatments)
    window = (round(1000 * window_kb), ctmle.max_neighbours) if has_window else ()
    optional = tuple(name for name in named if name != analysis.sex)
    return replace(analysis, candidates=Candidates(optional, *window))


def column_candidates(
    owners: Sequence[Hashable], named: Collection[Hashable]
) -> tuple[Candidate, ...]:
    """`owners` name the confounder that each column of W belongs to."""
    return tuple(
        Candidate(str(name), tuple(at for at, owner in enumerate(owners) if owner == name))
        for name in dict.fromkeys(owners)
        if name in named
    )


def _folded(name: str) -> str:
    """A header may differ from its name in letter case, and a variant's ID in its semicolons."""
    return name.casefold().replace(";", ",")
