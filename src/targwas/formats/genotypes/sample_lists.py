"""The people of a genotype file: .fam, .psam and Oxford .sample."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targwas.arrays import MISSING, Codes
from targwas.errors import InputError
from targwas.formats.fields import header_line, read_fields
from targwas.formats.people import People
from targwas.formats.wording import some


@dataclass(frozen=True)
class SampleList:
    """`male` is 1 or 0, or `MISSING` where the file gives no sex."""

    people: People
    male: Codes


def read_plink_samples(path: str) -> SampleList:
    """A .psam names its columns; a .fam does not, and may have more than six."""
    skipped, names = header_line(path, ("#FID", "#IID"))
    names = names or ["FID", "IID", "PAT", "MAT", "SEX"]
    places: dict[str, int] = {
        name: names.index(name) for name in ("FID", "IID", "SEX") if name in names
    }
    if "IID" not in places:
        raise InputError(f"{path} has no IID column. Write it again with plink2.")
    return _sample_list(read_fields(path, places, skip=skipped), path)


def read_oxford_samples(path: str) -> SampleList:
    """The ID is `ID_2` where there are two ID columns. The second line gives column types."""
    _, names = header_line(path, ("",))
    names = [name.upper() for name in names]
    places = {"FID": 0, "IID": 1} if names[1:2] == ["ID_2"] else {"IID": 0}
    if "SEX" in names:
        places["SEX"] = names.index("SEX")
    fields = read_fields(path, places, skip=1)
    if fields["IID"][0].as_py() != "0":
        raise InputError(
            f"{path}, line 2: a .sample file has a line of column types here, such as `0 0 0`. "
            "Add it, or write the file again."
        )
    return _sample_list({name: column[1:] for name, column in fields.items()}, path)


def renamed_by(people: People, path: str) -> SampleList:
    """A VCF's people, with the IDs and sex that a .fam, .psam or .sample has for them.

    A VCF has one word for a person: the IID, or FID_IID. Those whom `path` lacks keep it.
    """
    listed = read_oxford_samples(path) if path.endswith(".sample") else read_plink_samples(path)
    iid, fid = listed.people.iid, listed.people.fid
    ways = [] if fid is None else [pc.binary_join_element_wise(fid, iid, "_")]
    if not listed.people.needs_family or not ways:
        ways.append(iid)
    rows = pc.coalesce(*(pc.index_in(people.iid, words) for words in ways))
    if rows.null_count == len(rows):
        raise InputError(
            f"{people.source} and {path} have no ID in common. The first has "
            f"{some(people.iid[:3].to_pylist())}; the second has {some(ways[0][:3].to_pylist())}. "
            "Name the list that the VCF was made from in genotypes.sample_file, or none."
        )
    families = None if fid is None else fid.take(rows).fill_null("0")
    male = pa.array(listed.male).take(rows).fill_null(MISSING).to_numpy()
    return SampleList(
        People(pc.coalesce(iid.take(rows), people.iid), families, people.source), male
    )


def _sample_list(fields: dict[str, pa.Array], path: str) -> SampleList:
    male = np.full(len(fields["IID"]), MISSING, np.int8)
    if "SEX" in fields:
        sex = pc.ascii_lower(fields["SEX"])
        for code, words in enumerate((["2", "f", "female"], ["1", "m", "male"])):
            male[pc.is_in(sex, pa.array(words)).to_numpy(zero_copy_only=False)] = code
    return SampleList(People(fields["IID"], fields.get("FID"), path), male)
