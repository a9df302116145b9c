"""The genotype formats. Whatever other code needs to know of a format is in its record here.

The Snakefile imports this for every job, so a format's reader is named and not imported.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class GenotypeFormat:
    #: The key under `genotypes` that names such files. Its capitals name them in messages.
    key: str
    #: How the name of the file of calls ends.
    suffix: str
    #: The class that reads it, as `module:name`. It follows `source.GenotypeSource`, or if
    #: `converted`, `source.GenotypeListing`.
    source: str
    #: The endings that the lists of variants and of people may have, in order of preference.
    variant_lists: tuple[str, ...] = ()
    sample_lists: tuple[str, ...] = ()
    #: Whether the file of calls also holds the variants and people, so that the lists are optional.
    self_contained: bool = False
    #: Whether a job first turns it into `CONVERTED`. Until then it can only be listed.
    converted: bool = False
    #: Seconds to read one variant of 500,000 people. It sizes jobs, and never changes a result.
    read_seconds: float

    @property
    def family(self) -> str:
        return self.key.upper()


#: Where the config has two keys, the PCs come from the earlier and the study from the later.
FORMATS = (
    GenotypeFormat(
        key="plink",
        suffix=".bed",
        source="targwas.formats.genotypes.plink:PlinkSource",
        variant_lists=(".bim", ".bim.gz", ".bim.zst"),
        sample_lists=(".fam",),
        read_seconds=0.0005,
    ),
    GenotypeFormat(
        key="plink",
        suffix=".pgen",
        source="targwas.formats.genotypes.plink:PlinkSource",
        variant_lists=(".pvar", ".pvar.zst", ".pvar.gz", ".bim"),
        sample_lists=(".psam", ".fam"),
        read_seconds=0.0005,
    ),
    *(
        GenotypeFormat(
            key="vcf",
            suffix=suffix,
            source="targwas.formats.genotypes.vcf:VcfListing",
            self_contained=True,
            converted=True,
            read_seconds=0.002,
        )
        for suffix in (".bcf", ".vcf.gz", ".vcf.bgz", ".vcf")
    ),
    GenotypeFormat(
        key="bgen",
        suffix=".bgen",
        source="targwas.formats.genotypes.bgen:BgenSource",
        variant_lists=(".bgen.bgi", ".bgi"),
        sample_lists=(".sample", ".bgen.sample"),
        self_contained=True,
        read_seconds=0.003,
    ),
)

#: A work file, which no key names.
CONVERTED = GenotypeFormat(
    key="vcf",
    suffix=".calls",
    source="targwas.formats.genotypes.converted:ConvertedSource",
    variant_lists=(".sites.parquet",),
    read_seconds=0.002,
)

KEYS = tuple(dict.fromkeys(each.key for each in FORMATS))


def formats_under(key: str) -> list[GenotypeFormat]:
    return [each for each in FORMATS if each.key == key]


def format_of(path: str) -> GenotypeFormat:
    return next((each for each in (*FORMATS, CONVERTED) if path.endswith(each.suffix)), FORMATS[0])
