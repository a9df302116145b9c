"""Input past a stated limit is refused by a process that has little memory and little time."""

import gzip
import json
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.inputs.files import write, write_bgen

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps need Linux")

CAPPED = """
import json, resource, sys
from targwas.errors import InputError
from targwas.formats.genotypes.files import GenotypeFile, find_genotype_files
from targwas.formats.tables.long import Repeats, read_long_table
from targwas.formats.tables.reading import TableOptions, TablePass, read_table
from targwas.formats.yaml_file import read_yaml
from tests.inputs.files import all_calls

BY_NAME = Repeats("mean", None, "k", "v")
readers = {
    "yaml": read_yaml,
    "table": read_table,
    "long": lambda path: read_long_table(TablePass(path, TableOptions()), BY_NAME),
    "bgen": lambda path: all_calls(GenotypeFile(path)),
    "pattern": find_genotype_files,
}
resource.setrlimit(resource.RLIMIT_DATA, (2 * 10**9, 2 * 10**9))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for reader, path in json.loads(sys.argv[1]):
    try:
        readers[reader](path)
        print("accepted")
    except InputError as error:
        print(error)
"""


def gigabytes_of(piece):
    """4 GB once unpacked."""
    return gzip.compress(piece * (2**20 // len(piece))) * 4096


def workbook(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("[Content_Types].xml", "")
        with archive.open("xl/sharedStrings.xml", "w") as member:
            for _ in range(257):
                member.write(bytes(2**20))
    return path


def bgen_that_claims_4_gb(prefix):
    path = Path(write_bgen(prefix, [[0, 1]], header={"compression": "zstd"}).data)
    content = path.read_bytes()
    at = content.index(b"\x28\xb5\x2f\xfd")
    return write(path, content[: at - 4] + struct.pack("<I", 2**32 - 1) + content[at:])


@pytest.mark.slow
def test_input_past_each_limit_is_refused_under_caps_on_memory_and_time(tmp_path):
    laughs = "a0: &a0 [x]\n" + "".join(
        f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(20)
    )
    chain = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(500))
    names = "IID,k,v\n" + "".join(f"1,n{n},1\n" for n in range(5001))
    cases = [
        ("yaml", gigabytes_of(b"- a\n"), "larger than the limit of 16 MB"),
        ("yaml", laughs, "more than 2,097,152 values"),
        ("yaml", "[" * 10**6, "more than 32 levels deep"),
        ("yaml", chain, "more than 32 levels deep"),
        ("table", gigabytes_of(b"a,"), "a line longer than 16 MB"),
        ("table", b"IID" + b",a" * 100_000 + b"\n", "100,001 columns; the limit is 100,000"),
        ("table", gzip.compress(b'IID,y\n1,"') + gigabytes_of(b"a" * 63 + b"\n"), "not closed"),
        ("long", names, "5,001 different names; the limit is 5,000"),
    ]
    cases = [(kind, write(tmp_path / str(at), x), why) for at, (kind, x, why) in enumerate(cases)]
    cases += [
        ("table", workbook(tmp_path / "book"), "the limit for a workbook is 256 MB"),
        ("bgen", bgen_that_claims_4_gb(tmp_path / "g"), "the limit is 268,435,456"),
        ("pattern", "chr{1..99999999999}.bed", "more than 10,000 files"),
        ("pattern", "{a,b}" * 60, "more than 10,000 files"),
    ]
    tasks = json.dumps([(kind, str(path)) for kind, path, _ in cases])
    root = Path(__file__).parents[2]
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, tasks], cwd=root, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    for (_, _, reason), message in zip(cases, done.stdout.splitlines(), strict=True):
        assert reason in message
