"""Run the examples of the manual as a reader would: each page's blocks in order, in one folder.

Every `sh` and `python` block runs, unless `<!-- not run: reason -->` stands on the line before it.
A block after `<!-- file: NAME -->` is saved under that name.
"""

import os
import re
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = ("README.md", "docs/python.md", "docs/tutorial.md", "docs/tutorial-mouse.md")

_BLOCK = re.compile(r"^(?:<!-- ([^\n]*?) -->\n)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run_examples(markdown, folder):
    """Returns how many blocks ran."""
    namespace, ran = {}, 0
    for mark, language, code in _BLOCK.findall(markdown):
        if mark.startswith("file: "):
            (folder / mark.removeprefix("file: ")).write_text(code, encoding="utf-8")
        elif mark.startswith("not run: "):
            continue
        elif language in ("sh", "bash", "shell"):
            folder, ran = run_shell(code, folder), ran + 1
        elif language == "python":
            with chdir(folder):
                exec(code, namespace)
            ran += 1
    return ran


def run_shell(code, folder):
    """Returns the folder that the commands end in."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-eo", "pipefail", "-c", f"{code}\necho; pwd"],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, f"{code}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return Path(done.stdout.splitlines()[-1])


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(page, tmp_path):
    assert run_examples((ROOT / page).read_text(encoding="utf-8"), tmp_path) > 0


def test_the_worked_example_prints_what_its_page_says(tmp_path, capsys):
    page = (ROOT / "docs/targeted-learning.md").read_text(encoding="utf-8")
    run_examples(page, tmp_path)
    assert f"```text\n{capsys.readouterr().out}```" in page


def test_blocks_share_their_folder_and_a_broken_one_fails(tmp_path):
    page = (
        "```sh\nmkdir study\ncd study\n```\n"
        "<!-- file: a.yaml -->\n```yaml\nseed: 1\n```\n"
        "<!-- not run: needs a cluster -->\n```sh\nfalse\n```\n"
        "```python\nfrom pathlib import Path\n```\n"
        "```python\nassert Path('a.yaml').read_text() == 'seed: 1\\n'\n```\n"
    )
    assert run_examples(page, tmp_path) == 3
    assert (tmp_path / "study/a.yaml").exists()
    with pytest.raises(AssertionError, match="false"):
        run_examples("```sh\nfalse\ntrue\n```\n", tmp_path)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))], ids=lambda path: path.stem
)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
