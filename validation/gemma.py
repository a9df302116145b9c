"""GEMMA's exact mixed model, with the tested chromosome left out of the relatedness."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import measure
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.pca.files import read_components


class Gemma:
    """For the people of a finished study, and with its PCs. Its results are kept in `folder`."""

    def __init__(self, folder: Path, plink: Path, results: Path, traits: pd.DataFrame) -> None:
        """`traits` are indexed by IID."""
        self._folder, self._results, self._traits = folder, results, list(traits)
        folder.mkdir(exist_ok=True)
        fam = pd.read_csv(f"{plink}.fam", sep=r"\s+", header=None, dtype=str).iloc[:, :5]
        cohort = pd.Index(TraitFile(results / "work/traits.parquet").people.iid.to_pylist())
        self._rows = cohort.get_indexer(fam[1])
        for end in ("bed", "bim"):
            shutil.copyfile(f"{plink}.{end}", folder / f"g.{end}")
        values = traits.reindex(fam[1]).reset_index(drop=True)
        fam.join(values).to_csv(folder / "g.fam", sep=" ", header=False, index=False, na_rep="NA")
        self._bim = pd.read_csv(f"{plink}.bim", sep=r"\s+", header=None, dtype=str)

    def test(self, trait: str, chromosome: str, variants: list[str] | None = None) -> pd.DataFrame:
        """Rows by variant, of all the chromosome's or of `variants`."""
        name = f"{trait}_{chromosome}"
        found = self._folder / f"{name}.assoc.txt"
        if not found.exists():
            stem, column = self._relatedness(chromosome), self._traits.index(trait) + 1
            own = variants or self._bim[1][self._bim[0] == chromosome].tolist()
            eigen = ["-d", f"{stem}.eigenD.txt", "-u", f"{stem}.eigenU.txt"]
            self._run(name, own, "-lmm", 1, "-n", column, "-c", f"{stem}.covariates", *eigen)
        return pd.read_csv(found, sep="\t", index_col="rs")

    def _relatedness(self, chromosome: str) -> Path:
        stem = self._folder / f"without{chromosome}"
        if not Path(f"{stem}.eigenU.txt").exists():
            pcs = read_components(self._results / "work/pca/components.parquet", chromosome)
            covariates = np.column_stack([np.ones(len(pcs)), np.nan_to_num(pcs)])[self._rows]
            np.savetxt(f"{stem}.covariates", covariates)
            others = self._bim[1][self._bim[0] != chromosome].tolist()
            self._run(stem.name, others, "-gk", 2)
            self._run(stem.name, others[:50], "-eigen", "-k", f"{stem}.sXX.txt")
        return stem

    def _run(self, name: str, variants: list[str], *words: object) -> None:
        listed = self._folder / "variants.txt"
        listed.write_text("\n".join(variants) + "\n")
        files = ["-bfile", self._folder / "g", "-snps", listed, "-outdir", self._folder, "-o", name]
        measure(["gemma", *files, "-miss", 0.1, "-no-check", *words])
