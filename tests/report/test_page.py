"""The page as a reader's browser has it."""

import json
import re
import zipfile
from decimal import Decimal
from itertools import groupby, product

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from targwas.pipeline.runtime.stages import Count, Stage
from targwas.report.details import CellMean, Details, Interaction, pc_densities
from targwas.report.figures.interactions import interaction_plot
from targwas.results.disclosure import Disclosure
from tests.report.browser import chromium
from tests.report.studies import AWKWARD_NAMES, Finished, joined, null_scan

TARGETED = {
    "estimation": {"estimators": "wtmle--glm"},
    "study": {"type": "phewas", "variants": "rs1"},
}


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    script, formula, odd = AWKWARD_NAMES
    scans = joined(
        null_scan(300, script, hits=[(0, 50)]),
        null_scan(300, formula, seed=1, hits=[(100, 45)]),
        null_scan(300, odd, seed=2, hits=[(200, -7)]),
    )
    keys = {
        "report": {"title": script, "notice": odd, "top_results": 60, "hide_small_counts": True}
    }
    stages = (Stage(script, (Count(script, 7, "people"),), (script,)),)
    skipped = pd.DataFrame({"outcome": [script], "reason": f"{script}: {script}"})
    folder = tmp_path_factory.mktemp("scan")
    return Finished(folder, scans, keys, skipped, stages=stages, components=0).write()


def opened(browser, path):
    """Open a page; it must load with no message in the console and fetch nothing else."""
    browser.get("about:blank")
    browser.get_log("performance")
    browser.get(path.as_uri())
    assert browser.get_log("browser") == []
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    asked = [e["params"] for e in events if e["method"] == "Network.requestWillBeSent"]
    # The browser's own start page may still be loading its parts.
    ours = {a["request"]["url"] for a in asked if not a["documentURL"].startswith("chrome")}
    assert {url for url in ours if not url.startswith("data:")} == {path.as_uri()}
    assert browser.execute_script("return [...document.images].every(i => i.naturalWidth > 0)")
    return browser


def column(browser, heading):
    return browser.execute_script(
        """const table = document.querySelector("#top-results table");
        const at = [...table.rows[0].cells].findIndex(cell => cell.textContent === arguments[0]);
        return [...table.tBodies[0].rows].filter(row => row.offsetHeight)
            .map(row => row.cells[at].firstChild.textContent);""",
        heading,
    )


def click(browser, heading):
    button = browser.find_element(By.XPATH, f"//*[@id='top-results']//button[.='{heading}']")
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", button)
    button.click()


def test_names_stay_text(browser, report):
    opened(browser, report)
    assert column(browser, "Trait")[:3] == list(AWKWARD_NAMES)
    assert browser.find_element(By.TAG_NAME, "h1").text == AWKWARD_NAMES[0]
    assert browser.execute_script("return [document.scripts.length, window.hacked]") == [1, None]


def test_sorting_goes_by_number_even_below_the_smallest_float(browser, report):
    opened(browser, report)
    click(browser, "Trait")
    traits = column(browser, "Trait")
    assert len([name for name, _ in groupby(traits)]) == 3
    for descending in (False, True):
        click(browser, "Joint p")
        p = [Decimal(text) for text in column(browser, "Joint p")]
        assert p == sorted(p, reverse=descending)
    assert p[-2] < Decimal("1e-800")
    click(browser, "Estimate (95% CI)")
    assert column(browser, "Estimate (95% CI)")[0] == "−0.35 (−0.45, −0.25)"


def test_search_keeps_the_rows_with_every_word(browser, report):
    box = opened(browser, report).find_element(By.CSS_SELECTOR, "#top-results input")
    box.send_keys("=1+1")
    assert set(column(browser, "Trait")) == {"=1+1"}
    box.send_keys(" RS101")
    assert column(browser, "Treatments") == ["rs101"]
    assert browser.find_element(By.CSS_SELECTOR, "#top-results output").text == "1 of 60 rows"
    box.send_keys(Keys.BACKSPACE * 10)
    assert len(column(browser, "Trait")) == 60


def test_the_source_of_the_page_holds_no_hidden_count(report):
    source = re.sub(r'base64,[^"]*', "", report.read_text(encoding="utf-8"))
    assert "487,130" in source
    assert not re.search("487,?123", source)


def test_figures_are_saved_as_files(report):
    names = ("manhattan", "qq", "effects", "estimators")
    with zipfile.ZipFile(report.with_name("figures.zip")) as archive:
        assert archive.namelist() == [f"{n}.{kind}" for n in names for kind in ("png", "pdf")]
        assert archive.read("qq.pdf").startswith(b"%PDF")
        assert archive.read("manhattan.png") == report.with_name("manhattan.png").read_bytes()
    with Image.open(report.with_name("manhattan.png")) as image:
        assert image.width == 1500


def test_a_study_with_no_estimate_says_so(browser, tmp_path):
    nothing = tuple(table.head(0) for table in null_scan(1))
    opened(browser, Finished(tmp_path, nothing, components=0).write())
    sections = [heading.text for heading in browser.find_elements(By.TAG_NAME, "h2")]
    assert sections == ["Summary", "Left out", "Methods"]
    assert "Nothing could be estimated" in browser.find_element(By.CLASS_NAME, "warnings").text
    assert (tmp_path / "manhattan.png").exists()


def crossing(rarer):
    cells = [
        CellMean(
            (genotype, smoker),
            0.1 * at,
            0.1 * at - 0.05,
            0.1 * at + 0.05,
            500,
            rarer if at == 3 else 50,
        )
        for at, (genotype, smoker) in enumerate(product(("T/T", "T/C"), ("no", "_yes")))
    ]
    return Interaction("a$^$", ("rs1", "smoker"), (("T/T", "T/C"), ("no", "_yes")), tuple(cells))


@pytest.mark.parametrize(("hide", "drawn"), [(False, [0.1, 0.3]), (True, [0.1])])
def test_a_cell_mean_with_few_cases_can_be_hidden(hide, drawn):
    (axes,) = interaction_plot([crossing(rarer=20)], Disclosure(hide)).figure.axes
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["no", "_yes"]
    assert list(axes.containers[1].lines[0].get_ydata()) == pytest.approx(drawn)


def phewas(folder):
    rng = np.random.default_rng(0)
    traits = [*AWKWARD_NAMES, "体重", *(f"disease {number}" for number in range(200))]
    scans = [
        null_scan(1, name, seed=at, spread=1 + 8 * (at % 20 == 0)) for at, name in enumerate(traits)
    ]
    genotypes, pcs = rng.integers(3, size=900).astype(np.int8), rng.normal(size=(900, 2))
    densities = pc_densities("rs1", genotypes, ["T/T", "T/C", "C/C"], pcs)
    return Finished(folder, joined(*scans), TARGETED, details=Details((), tuple(densities)))


def interactions(folder):
    tests, estimates = null_scan(1, hits=[(0, 5)])
    named = {"type": "AIE", "treatments": "rs1;smoker"}
    rows = estimates.head(2).assign(**named, control="T/T;no", case="T/C;_yes")
    details = Details((crossing(50),))
    return Finished(folder, (tests.assign(**named), rows), TARGETED, details=details, components=0)


def sieved_scan(folder):
    tests, estimates = null_scan(400, hits=[(0, 9)])
    tests.loc[390:, "position"] = None
    tests.loc[0, "neg_log10_p_sieve"] = np.inf
    curve = {"tau_sieve": 0.9, "tau": [[0, 0.45, 0.9]] * 3, "variance_ratio": [[1, 1.1, 1.4]] * 3}
    histogram = {"edges": [-1, 0, 0.1, 0.5, 1], "counts": [9000, 8000, 40, 3]}
    grm = {"histogram": histogram, "cutoff": 0.1, "warnings": []}
    curves = estimates.head(3).assign(**curve)
    return Finished(
        folder, (tests, estimates), {"sieve": {"enabled": True}}, curves=curves, grm=grm
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "figures"),
    [
        (phewas, "phewas qq effects estimators scree pcs_by_genotype"),
        (interactions, "interaction_effects cell_means estimators"),
        (sieved_scan, "manhattan qq effects estimators scree sieve grm"),
    ],
)
def test_each_kind_of_study_shows_the_figures_that_apply(browser, tmp_path, build, figures):
    opened(browser, build(tmp_path).write())
    shown = [figure.get_attribute("id") for figure in browser.find_elements(By.TAG_NAME, "figure")]
    assert shown == [f"figure-{name}" for name in figures.split()]
