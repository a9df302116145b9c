"""The study half of `targwas check`: what a run would do, without reading a genotype."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from targwas.config.root import Config
from targwas.formats.genotypes.alleles import genotype_labels
from targwas.formats.genotypes.variants import find_variants
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.check.inputs import InputCheck
from targwas.pipeline.estimate.plan import by_first_name, summary_of
from targwas.pipeline.runtime.stages import Stage
from targwas.study import roles
from targwas.study.chunks import Chunk, cut
from targwas.study.model import Scan, Skip, Variant
from targwas.study.plan import make_plan, sizes_of


@dataclass(frozen=True)
class Preview:
    """`chunks` are the first stage's. Each negative control runs them once more."""

    stage: Stage
    skips: list[Skip]
    chunks: list[Chunk]


def preview_study(config: Config, inputs: InputCheck) -> Preview:
    """For inputs with no fault. A fault of the study raises `InputError`, as it would in a run."""
    assert inputs.cohort is not None
    cohort, study = inputs.cohort, config.study
    with TemporaryDirectory(prefix="targwas-") as scratch:
        path = Path(scratch, "traits.parquet")
        cohort.write(path)
        traits = TraitFile(path)
        roles.check_prevalence(config.estimation.prevalence, traits.info)
        scans = _scans(inputs, bool(study.variants)) if study.type == "gwas" else []
        plan = make_plan(study, config.traits.outcomes, traits, partial(_named, inputs), scans)
        sizes, estimation = sizes_of(plan.analyses, traits), config.estimation.first_stage()
        reading = config.genotypes.read_seconds
        chunks = cut("first", sizes, estimation, pcs=config.pca.components, reading=reading)
        return Preview(summary_of(plan, traits), plan.skips, chunks)


def _scans(inputs: InputCheck, listed: bool) -> list[Scan]:
    """Only their lengths count here, so each file is taken for one chromosome."""
    counts = dict(enumerate(inputs.n_variants))
    if listed and inputs.variants is not None:
        counts = Counter(inputs.variants.drop_duplicates(["file", "name"])["file"].tolist())
    return [Scan(file, "", ((0, count),)) for file, count in counts.items() if count]


def _named(inputs: InputCheck, names: Sequence[str]) -> dict[str, Variant]:
    """Which allele is the minor one is not known yet, and does not change the amount of work."""
    rows = find_variants(inputs.candidates, names)
    fields = rows[["ref", "alt", "chromosome", "position"]].itertuples(index=False)
    variants = [
        Variant(name, genotype_labels(ref, alt), chromosome, position, None)
        for name, (ref, alt, chromosome, position) in zip(names, fields, strict=True)
    ]
    return by_first_name(rows, variants)
