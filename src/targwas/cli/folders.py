"""Set up the folder of a study: the demo's, or one for the user to fill in."""

import shlex
import shutil
from pathlib import Path

from targwas.cli.bundle import profile_names
from targwas.errors import InputError
from targwas.version import BUNDLE


def write_template(folder: Path, profile: str | None) -> list[Path]:
    """Write a config, and a profile if one is named. Files that are there already are kept."""
    if profile and profile not in profile_names():
        raise InputError(
            f"There is no profile {profile!r}. Choose from {', '.join(profile_names())}."
        )
    copies = {folder / "config.yaml": Path(__file__).with_name("template.yaml")}
    if profile:
        relative = Path("profiles", profile, "config.yaml")
        copies[folder / relative] = BUNDLE / relative
    missing = [path for path in copies if not path.exists()]
    if not missing:
        raise InputError(f"{list(copies)[-1]} exists already. Edit it, or choose another folder.")
    for path in missing:
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(copies[path], path)
    return missing


def write_demo(folder: Path) -> Path:
    """Simulate the cohort unless that is done, and give the demo's config."""
    config, data = folder / "config.yaml", folder / "data"
    if not (data / "truth.tsv").exists():
        if config.exists() or data.exists():
            raise InputError(f"{folder} holds another study. Choose an empty folder for the demo.")
        from targwas.demo.cohort import write_cohort

        draft = folder / ".partial-data"
        draft.mkdir(parents=True, exist_ok=True)
        write_cohort(draft)
        draft.rename(data)
    if not config.exists():
        keys = (BUNDLE / "config" / "config.yaml").read_text().partition("\n\n")[2]
        config.write_text(keys.replace("../demo/", ""))
    return config


def write_paper(folder: Path) -> str:
    """Write the simulated UK Biobank with the paper's configs, and say how to run them."""
    from targwas.demo.biobank import NOTICE, write_biobank

    if folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder} is not empty. Choose an empty folder for the paper's studies.")
    folder.mkdir(parents=True, exist_ok=True)
    commands = [
        shlex.join(["targwas", "run", str(config), *["simulate"] * (config.stem == "simulation")])
        for config in write_biobank(folder, configs=BUNDLE / "config" / "paper")
    ]
    return "\n".join([NOTICE, "", *commands])
