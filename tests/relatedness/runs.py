"""A cohort of families, and the GRM's and the sieve's jobs run on it without Snakemake."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from targwas.config.sieve import SieveConfig
from targwas.formats.genotypes.files import find_genotype_files
from targwas.formats.genotypes.reader import read_variants
from targwas.inference.sieve.curve import threshold_grid
from targwas.pipeline.pca.files import write_pruned
from targwas.pipeline.relatedness import correct as sieve
from targwas.pipeline.relatedness import grm
from targwas.pipeline.relatedness import sums as sieve_sums
from targwas.pipeline.relatedness.grm_plan import find_grm, read_grm_plan
from targwas.pipeline.relatedness.grm_source import GrmSource, match_grm, pack_genotypes
from targwas.pipeline.relatedness.rows import ChunkRows
from targwas.pipeline.results import merge
from targwas.pipeline.runtime.stages import read_stage
from tests.estimate.runs import write_cohort

PEOPLE, SIBS, VARIANTS = 480, 4, 600


def family_cohort(folder):
    """Sibships, with missing calls and traits. The files list people in no order."""
    rng = np.random.default_rng(0)
    family = rng.permutation(PEOPLE) // SIBS
    frequency = rng.uniform(0.3, 0.5, (VARIANTS, 1, 1))
    frequency[1] = 0.04  # too rare for its second change to be estimated
    calls = np.zeros((VARIANTS, PEOPLE), np.int8)
    for _ in ("mother", "father"):
        alleles = (rng.random((VARIANTS, 2, PEOPLE // SIBS)) < frequency)[:, :, family]
        calls += np.where(rng.random(calls.shape) < 0.5, alleles[:, 0], alleles[:, 1])

    def familial():
        return 1.5 * rng.normal(size=PEOPLE)[family] + rng.normal(size=PEOPLE)

    traits = pd.DataFrame(
        {
            "weight": np.where(rng.random(PEOPLE) < 0.2, np.nan, familial() + 1.5 * calls[0]),
            "ill": np.where(rng.random(PEOPLE) < 0.1, np.nan, familial() > 0.5),
            "sex": rng.choice(["female", "male"], PEOPLE),
        }
    )
    calls[rng.random(calls.shape) < 0.03] = -1
    variants = [(f"v{at}", "1", 1000 * (at + 1), row) for at, row in enumerate(calls)]
    return write_cohort(folder, traits, [variants], rng.permutation(PEOPLE)), calls


class GrmRun:
    """The GRM of all the cohort's variants, or the one that `grm` names."""

    def __init__(self, run, **keys):
        self.keys, self.work = SieveConfig(**keys), Path(tempfile.mkdtemp(dir=run.work))
        self.traits, work = run.inputs["traits"], self.work
        if self.keys.grm:
            files = find_grm(self.keys.grm, lambda location: Path(location).exists())
            self.source = GrmSource(work / "plan", Path(files.matrix), work / "legend.npy")
            match_grm(files.source, Path(files.ids), self.traits, self.source)
        else:
            self.source = GrmSource(work / "plan", work / "calls.npy", work / "legend.npy")
            (file,) = find_genotype_files(run.config.genotypes.plink).all
            write_pruned(work / "pruned", read_variants(file), {})
            pack_genotypes([file], [work / "pruned"], self.traits, self.source, None)
        self.parts = [work / f"{n}.npz" for n in range(read_grm_plan(self.source.plan).parts)]
        for number, path in enumerate(self.parts):
            grm.reduce_part(self.source, number, path, self.keys.max_tau, self.keys.max_pairs)
        files = work / "summary", work / "stage"
        grm.summarise_grm(self.source.plan, self.parts, *files, self.keys.max_tau)
        self.summary, self.stage = json.loads(files[0].read_text()), read_stage(files[1])

    def export(self):
        files = self.work / "out.grm.sp", self.work / "out.grm.id"
        grm.export_grm(self.source.plan, self.source.legend, self.parts, self.traits, *files)
        return files


class SieveRun(GrmRun):
    """`estimates`, `tests` and `curves` are the merged tables."""

    def __init__(self, run, **keys):
        super().__init__(run, **{"points": 10, **keys})
        self.tau = threshold_grid(self.keys.max_tau, self.keys.points)
        pieces = zip(run.pieces["estimates"], run.pieces["tests"], strict=True)
        rows = [ChunkRows.read(*both) for both in pieces]
        self.names = [chunk.name for chunk in run.chunks]
        self._sum(run, rows)
        outputs = [self._files(table) for table in ("estimates", "tests", "curves")]
        for name, own, sums, *files in zip(
            self.names, rows, self._files("npz"), *outputs, strict=True
        ):
            blocks = sieve_sums.read_sums(name, sums, self.unstored)
            sieve.correct_chunk(own, blocks, *files, tau=self.tau, rule=self.keys.plateau)
        table, twin, stage = (self.work / name for name in ("table", "twin", "sieve"))
        merge.merge_estimates(outputs[0], table, twin, sieve=True)
        self.estimates = pd.read_parquet(table)
        merge.merge_tests(outputs[1], table, twin, merge.Multiplicity("p_sieve"), sieve=True)
        self.tests = pd.read_parquet(table)
        sieve.merge_curves(outputs[2], table, twin, stage, max_tau=self.keys.max_tau)
        self.curves = pd.read_parquet(table)

    def _files(self, kind):
        return [self.work / f"chunk{number}.{kind}" for number in range(len(self.names))]

    def _sum(self, run, rows):
        unstored, files = self.summary["unstored"], (self._files("npz"), self._files("scores"))
        stored = [path for number, path in enumerate(self.parts) if number not in unstored]
        estimation = run.config.estimation
        options = {"p_threshold": self.keys.p_threshold, "keep_scores": bool(unstored)}
        for name, own, *outputs in zip(self.names, rows, *files, strict=True):
            stage = estimation.first_stage() if name.startswith("first") else estimation
            settings = stage.settings(run.config.seed)
            sieve_sums.sum_stored_pairs(
                run.open(), own, settings, stored, *outputs, tau=self.tau, **options
            )
        self.unstored = [self.work / f"unstored{part}.npz" for part in unstored]
        for part, path in zip(unstored, self.unstored, strict=True):
            sieve_sums.sum_unstored_part(
                self.source, part, *files, path, chunks=self.names, tau=self.tau
            )
