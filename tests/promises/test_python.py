"""A program that was written against a release runs today, and gets the same numbers."""

import json
from pathlib import Path

import pytest

import targwas
from tests.promises.releases import TODAY
from tests.promises.tables import MAY_BE_CORRECTED, assert_close

pytestmark = pytest.mark.slow

PROGRAM = Path(__file__).with_name("program.py")
NO_DEFAULT = "<class 'inspect._empty'>"


@pytest.fixture(scope="session")
def seen(release, once):
    """What the program saw today, and what it saw under the release."""

    def fill(folder):
        # -P keeps this folder's modules off the program's path.
        TODAY.python("-P", PROGRAM, folder / "today.json")
        release.python("-P", PROGRAM, folder / "released.json")

    folder = once("python", fill)
    return [json.loads((folder / f"{name}.json").read_text()) for name in ("today", "released")]


def test_the_public_names_stay(seen):
    today, released = seen
    assert set(released["names"]) <= set(today["names"])
    assert all(hasattr(targwas, name) for name in released["names"])


def test_arguments_keep_their_names_places_and_defaults(seen):
    today, released = seen
    for function, old in released["signatures"].items():
        new = today["signatures"][function]
        by_place = [each for each in old if each["kind"] != "KEYWORD_ONLY"]
        assert new[: len(by_place)] == by_place, function
        assert [each for each in old if each not in new] == [], function
        assert all(each["default"] != NO_DEFAULT for each in new if each not in old), function


def test_results_keep_their_attributes_and_numbers(seen):
    today, released = seen
    for call, old in released["results"].items():
        new = today["results"][call]
        assert {"estimate", "p_wald"} <= set(old) <= set(new), call
        for name, value in old.items():
            assert type(new[name]) is type(value), f"{call}: {name}"
            if name == "flags":
                assert set(value) <= set(new[name]), call
            elif name not in MAY_BE_CORRECTED:
                assert_close(new[name], value, f"{call}: {name}")


def test_the_same_faults_raise_the_same_errors(seen):
    today, released = seen
    for fault, kinds in released["errors"].items():
        assert set(kinds) <= set(today["errors"][fault]), fault
