"""Let code that reads local files check a study whose inputs are in buckets."""

import glob
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from targwas.config.root import Config
from targwas.config.section import is_remote, locations_in
from targwas.errors import InputError
from targwas.formats.genotypes.files import list_local
from targwas.pipeline.relatedness.grm_plan import find_grm
from targwas.storage import buckets
from targwas.storage.stand_ins import make_stand_in

#: Not `simulation`, whose summary statistics may hold many gigabytes.
_SECTIONS = ("genotypes", "traits", "pca", "sieve", "scores", "report")


@contextmanager
def mirrored(config: Config) -> Iterator[Config]:
    """The config with local copies of its tables, and stand-ins for its genotypes and its GRM."""
    sections = {name: getattr(config, name) for name in _SECTIONS}
    named = [place for section in sections.values() for _, place in locations_in(section)]
    if not any(map(is_remote, named)):
        yield config
        return
    with TemporaryDirectory(prefix="targwas-") as folder:

        def locate(location: str) -> str:
            return f"{folder}/{location.replace('://', ':/')}" if is_remote(location) else location

        large, small = _files(config)
        for address in filter(is_remote, large):
            make_stand_in(address, Path(locate(address)))
        for address in filter(is_remote, {*small, *named} - {*large}):
            if exists(address):
                buckets.download(address, Path(locate(address)))
        local = {
            name: section.model_validate(section.model_dump(), context={"locate": locate})
            for name, section in sections.items()
        }
        try:
            yield config.model_copy(update=local)
        except InputError as error:
            message = str(error)
            for scheme in ("s3:/", "gs:/"):
                message = message.replace(f"{folder}/{scheme}", f"{scheme}/")
            raise InputError(message) from None


def _files(config: Config) -> tuple[list[str], list[str]]:
    """The files that patterns and prefixes stand for: those of calls, and their side files."""
    files = config.genotypes.files(listing=_matches).all
    large, small = [file.data for file in files], [path for file in files for path in file.paths]
    small += config.traits.inputs(_matches)["tables"]
    if config.sieve.grm:
        grm = find_grm(config.sieve.grm, exists)
        return [*large, grm.matrix], [*small, grm.ids]
    return large, small


def _matches(pattern: str) -> list[str]:
    return buckets.list_matches(pattern) if is_remote(pattern) else list_local(pattern)


def exists(location: str) -> bool:
    return bool(_matches(glob.escape(location)))
