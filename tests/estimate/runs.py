"""Run a study's jobs one after another, as the workflow does, but without Snakemake."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from targwas.config.root import Config
from targwas.demo.plink import write_plink
from targwas.formats.genotypes.files import find_genotype_files
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.estimate.chunks import PIECES, estimate_chunk, estimate_control
from targwas.pipeline.estimate.plan import PlanFiles, plan_confirmation, plan_study, write_study
from targwas.pipeline.estimate.study_files import open_study
from targwas.pipeline.inputs.prepare import prepare_traits
from targwas.pipeline.inputs.variants import list_variants, pull_variants
from targwas.pipeline.pca.files import write_components
from targwas.pipeline.pca.tabular import given_components
from targwas.pipeline.results import merge
from targwas.study.chunks import cut
from targwas.study.permutations import Permutation
from targwas.study.roles import check_prevalence
from targwas.study.sizes import Sizes


@dataclass(frozen=True)
class Cohort:
    """`people` has the traits and, under each variant's ID, its count of G (the other is A)."""

    folder: Path
    people: pd.DataFrame

    def config(self, study, outcomes=None, *, pca=None, seed=0, **estimation):
        return Config.model_validate(
            {
                "seed": seed,
                "genotypes": {"plink": str(self.folder / "*.bed")},
                "traits": {"file": str(self.folder / "traits.csv"), "outcomes": outcomes},
                "pca": pca or {"components": 0},
                "study": study,
                "estimation": {"estimators": "wtmle--glm", **estimation},
            }
        )

    def run(self, *arguments, **keys):
        return Run(self.config(*arguments, **keys), self.folder)


def write_cohort(folder, traits, files, order=slice(None)):
    """`files` lists each genotype file's variants, as (ID, chromosome, position, counts of G)."""
    folder.mkdir(exist_ok=True)
    ids = np.array([f"p{row:05}" for row in range(len(traits))])
    traits.assign(IID=ids).iloc[order].to_csv(folder / "traits.csv", index=False)
    counts = {}
    for number, variants in enumerate(files):
        table = pd.DataFrame([v[:3] for v in variants], columns=["id", "chromosome", "position"])
        calls = np.array([v[3] for v in variants], np.int8)[:, order]
        write_plink(
            folder / f"g{number}", ids[order], table.assign(counted="G", other="A"), [calls]
        )
        counts |= {v[0]: np.where(v[3] < 0, np.nan, v[3]) for v in variants}
    return Cohort(folder, pd.concat([traits, pd.DataFrame(counts)], axis=1))


class Run:
    """`estimates`, `tests`, `skipped` and `controls` are the merged tables."""

    def __init__(self, config, folder, loco=None):
        self.config, self.work = config, Path(tempfile.mkdtemp(dir=folder))
        self._prepare(loco or {})
        self.plans, self.chunks = [], []
        self.pieces = {"estimates": [], "tests": [], "skipped": [self.work / "skips"]}
        self._plan()
        self._estimate("first", config.estimation.first_stage())
        self.controls = self._controls()
        if screen := config.estimation.screen:
            keys = {"p_column": config.estimation.p_column, "q_threshold": screen.q_threshold}
            files, keys["ctmle"] = self._files("confirm"), config.estimation.collaboration
            plan_confirmation(
                self.plans[0], self.pieces["tests"], self.traits, files, by=screen.by, **keys
            )
            self._estimate("confirm", config.estimation)
        first = config.estimation.first_stage().names[0].label
        multiplicity = merge.Multiplicity("p_value", screen=first if screen else None)
        self.estimates = self._merged(merge.merge_estimates, self.pieces["estimates"], sieve=False)
        self.tests = self._merged(
            merge.merge_tests, self.pieces["tests"], multiplicity, sieve=False
        )
        self.skipped = self._merged(merge.merge_skipped, self.pieces["skipped"])

    def open(self, plans=None):
        source = self.config.estimation.model_dump(include={"prevalence", "missing_outcomes"})
        source["call_threshold"] = 0.9
        return open_study(SimpleNamespace(**self.inputs, plans=plans or self.plans), source)

    def _prepare(self, loco):
        config, work = self.config, self.work
        files = find_genotype_files(config.genotypes.plink).all
        self.inputs = {"traits": work / "traits", "pcs": work / "pcs", "called": []}
        prepare_traits(config.traits, files, work / "traits", work / "traits.json")
        self.traits, self.tables = TraitFile(work / "traits"), {}
        pcs, _ = given_components(config.pca.file, self.traits.people, config.pca.components)
        write_components(work / "pcs", pcs, loco)
        for number, file in enumerate(files):
            path = work / f"variants{number}"
            if config.study.type == "gwas" or config.estimation.collaboration:
                list_variants(file, path)
                self.tables[number] = path
                self.inputs |= {f"variants_{number}": path, f"genotypes_{number}": file.paths}
            if config.study.pulled_names:
                path = work / f"pulled{number}"
                pull_variants(file, work / "traits", config.study.pulled_names, 0.9, path)
                self.inputs["called"].append(path)

    def _files(self, stage):
        return PlanFiles(*(self.work / f"{stage}.{part}" for part in ("plan", "sizes", "summary")))

    def _plan(self):
        config, called = self.config, self.inputs["called"]
        check_prevalence(config.estimation.prevalence, self.traits.info)
        ctmle, outcomes = config.estimation.first_stage().collaboration, config.traits.outcomes
        plan = plan_study(config.study, outcomes, self.traits, self.tables, called, ctmle)
        write_study(plan, self.traits, self._files("first"), self.work / "skips")

    def _estimate(self, stage, estimation):
        files = self._files(stage)
        self.plans.append(files.plan)
        study, settings = self.open([files.plan]), estimation.settings(self.config.seed)
        sizes = Sizes.from_json(files.sizes.read_text())
        for chunk in cut(stage, sizes, estimation, pcs=self.config.pca.components):
            paths = {table: self.work / f"{table}{len(self.chunks)}" for table in PIECES}
            estimate_chunk(study.tasks(chunk.name), study.data, settings, paths)
            self.chunks.append(chunk)
            for table, path in paths.items():
                self.pieces[table].append(path)

    def _controls(self):
        estimation, seed, pieces = self.config.estimation, self.config.seed, []
        study, settings = self.open(), estimation.first_stage().settings(seed)
        for permuted in estimation.negative_controls.permute:
            for number in range(1, estimation.negative_controls.repeats + 1):
                for chunk in self.chunks:
                    pieces.append(self.work / f"control{len(pieces)}")
                    shuffle = Permutation(permuted, number, seed)
                    estimate_control(
                        study.tasks(chunk.name), study.data, settings, shuffle, pieces[-1]
                    )
        return self._merged(merge.merge_negative_controls, pieces, merge.Multiplicity("p_value"))

    def _merged(self, join, pieces, *arguments, **keys):
        join(pieces, self.work / "table", self.work / "twin", *arguments, **keys)
        return pd.read_parquet(self.work / "table")
