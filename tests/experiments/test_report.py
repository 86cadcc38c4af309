"""The page is used as a reader would use it, in Chromium."""

import json
import re
import shutil
from contextlib import chdir
from pathlib import Path
from urllib.parse import quote

import matplotlib
import pytest
from playwright.sync_api import sync_playwright
from samples import bank_sentences, bank_tables, counted, planted_text, treebank

import wsdcluster
from wsdcluster import (
    BrownClustering,
    Counts,
    Disambiguator,
    LinThesaurus,
    PmiVectors,
    SettingError,
    TwoDClustering,
    read_ambiguities,
    write_report,
)

matplotlib.use("agg")
BROWSER = (
    shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
)
ATTACK = "</script><script>document.title='run'</script><img/src=x>"
TEXT = planted_text().replace("c0w1", ATTACK).replace("c1w0", "$\\x{$")
# They are words of one class. Some mean something to an address, to HTML or to a script.
ODD = [ATTACK, "a&b=c #d+e", "100%", "__proto__", "search", "(.*[", "x" * 150]
SPELLED = {"c1w0": "stem cell", "c1w1": "dna", "c1w2": "embryonic stem cell", "c1w3": "café"}
SPELLED |= {f"c2w{number}": word for number, word in enumerate(ODD)} | {"c3w0": "bank"}
TERMS = [
    {"term": "stem cell", "forms": ["stem cells"], "count": 1200, "documents": 12, "score": 9.5}
    | {"acronym": "SC", "example": "Stem cells divide."},
    {"term": "DNA", "forms": ["DNA"], "count": 30},
    {"term": "embryonic stem cell", "bracketing": "[embryonic [stem cell]]"},
    {"term": ATTACK, "forms": ["<b>"], "acronym": "<i>", "example": f"<img src=x> {ATTACK}"},
    {"term": "(.*[", "example": "Some (.*[ here."},
]


@pytest.fixture(scope="module")
def browser():
    if not BROWSER:
        pytest.skip("no Chromium")
    with sync_playwright() as driver:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND"]
        yield driver.chromium.launch(executable_path=BROWSER, args=offline)


@pytest.fixture
def opened(browser):
    """Opens a page at a word. No script may fail, and the page may ask for no other file."""
    page, faults = browser.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))
    page.on("request", lambda asked: asked.is_navigation_request() or faults.append(asked.url))

    def open_at(word="", path="page.html"):
        page.goto(f"{Path(path).resolve().as_uri()}#{quote(word, safe='')}")
        return page

    yield open_at
    page.close()
    assert faults == []


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def headword(page, expected):
    page.wait_for_function(
        "word => document.querySelector('.headword')?.textContent === word", arg=expected
    )
    return texts(page, "section > h2")


def embedded(path="page.html"):
    return json.loads(re.search('json">(.*?)</script>', Path(path).read_text())[1])


@pytest.fixture(scope="module")
def models():
    counts = counted(planted_text(), window=2).renamed(lambda word: SPELLED.get(word, word))
    senses = wsdcluster.SenseTagger(["bank"], tables=bank_tables())
    sentences = [*bank_sentences()[0], ["reed", ATTACK, "bank", "floods"]]
    return {
        "senses": senses.fit(sentences, {"bank#1": "money", "bank#3": "<b>river"}),
        "counts": counts,
        "classes": BrownClustering(5).fit(counts),
        "thesaurus": LinThesaurus(7).fit(counts),
        "vectors": PmiVectors(4).fit(counts),
    }


@pytest.fixture(scope="module")
def whole(models, tmp_path_factory):
    """The page of all the models' files, and the terms."""
    with chdir(tmp_path_factory.mktemp("whole")):
        for name, model in models.items():
            model.save(name)
        write_report([*models, TERMS], "page.html")
        return Path("page.html").resolve()


def test_an_entry_has_what_each_file_knows(opened, whole, models):
    page, word = opened("stem cell", whole), "stem cell"
    assert headword(page, word) == [
        "Term 1 of 5 · list of terms",
        "Terms with stem cell · list of terms",
        "The class of stem cell · classes",
        "Neighbours of stem cell · thesaurus",
        "Neighbours of stem cell · vectors",
        "What goes with stem cell · counts",
    ]
    assert texts(page, ".terms dd") == ["1,200", "12", "9.5", "SC", "stem cells"]
    assert texts(page, ".terms mark") == ["Stem cells"]
    assert texts(page, ".terms a") == ["embryonic stem cell"]
    assert texts(page, ".class a") == [x for x, _ in models["classes"].classes_.similar(word)]
    near = models["thesaurus"].similar(word) + models["vectors"].similar(word, 20)
    assert texts(page, ".neighbours a") == [other for other, _ in near]
    scores = list(map(float, texts(page, ".neighbours span > small")))
    assert scores == pytest.approx([score for _, score in near], abs=6e-4)
    shared = [models["thesaurus"].shared_contexts(word, other)[:4] for other, _ in near[:7]]
    assert texts(page, ".neighbours .context") == [name for own in shared for name, _ in own]
    rows = wsdcluster.sketch(models["counts"], word, top_k=8).rows()
    cells = [[x["collocate"], str(x["count"]), f"{x['log_dice']:.1f}"] for x in rows]
    assert texts(page, ".sketch td") == [cell for row in cells for cell in row]
    assert "Senses of bank · senses" in headword(opened("bank", whole), "bank")


def test_links_and_the_back_button(opened, whole):
    page = opened("", whole)
    page.click(".classes details:not([open]) > summary")
    branches = page.locator("details[open]").count()
    page.click(".terms a")
    headword(page, "stem cell")
    last = page.locator(".sketch a").last
    last.scroll_into_view_if_needed()
    word, scrolled = last.text_content(), page.evaluate("scrollY")
    last.click()
    headword(page, word)
    assert (page.evaluate("scrollY"), page.title()) == (0, f"{word} · Vocabulary")
    page.go_back()
    headword(page, "stem cell")
    assert page.input_value("#search") == "stem cell" and scrolled > 0
    page.wait_for_function("wanted => scrollY === wanted", arg=scrolled)
    page.go_back()
    assert page.locator("details[open]").count() == branches and not texts(page, ".headword")
    page.go_forward()
    page.reload()
    assert len(headword(page, "stem cell")) == 6


def test_the_keyboard_alone_is_enough_and_a_search_is_one_step_back(opened, whole):
    page = opened("bank", whole)
    page.locator("h1 a").focus()
    page.keyboard.type("/cell")
    assert texts(page, "#matches a") == ["stem cell", "embryonic stem cell"]
    page.keyboard.press("Enter")
    headword(page, "stem cell")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    headword(page, "embryonic stem cell")
    assert {"[embryonic [stem cell]]", "stem cell "} <= set(texts(page, "dd"))
    page.go_back()
    page.go_back()
    headword(page, "bank")


def test_a_search_finds_other_spellings(opened, whole):
    page = opened("", whole)
    for typed, word in {
        "SC": "stem cell",
        " Stem Cells": "stem cell",
        "dna": "dna",
        "DNA": "DNA",
    }.items():
        page.fill("#search", typed)
        headings = " ".join(headword(page, word))
        assert headings.startswith("Term ") and f"The class of {word.lower()} " in headings
    page.fill("#search", "CAFE")
    assert texts(page, "#matches a") == ["café"]
    page.fill("#search", "constructor")
    assert texts(page, "#matches") == ["No such word."]


def test_odd_words_stay_text_and_fit_a_phone(opened, whole):
    page = opened(ODD[-1], whole)
    page.set_viewport_size({"width": 320, "height": 600})
    for word in [*ODD, "bank"]:
        page.locator("main").get_by_role("link", name=word, exact=True).first.click()
        headword(page, word)
        assert texts(page, ".class mark") == [word] and page.title() == f"{word} · Vocabulary"
        assert (page.locator("img, i, b").count(), page.locator("script").count()) == (0, 2)
        assert page.evaluate("document.documentElement.scrollWidth") == 320
    assert texts(opened(ATTACK, whole), "blockquote") == [TERMS[3]["example"]]
    assert texts(opened("(.*[", whole), "blockquote mark") == ["(.*["]
    page.goto(f"{whole.as_uri()}#100%")
    headword(page, "100%")


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_text_can_be_read_by_day_and_by_night(opened, whole, scheme):
    def luminance(selector, style):
        colour = page.locator(selector).first.evaluate(f"node => getComputedStyle(node).{style}")
        parts = [(int(x) / 255) ** 2.2 for x in re.findall(r"\d+", colour)[:3]]
        return 0.05 + 0.2126 * parts[0] + 0.7152 * parts[1] + 0.0722 * parts[2]

    page = opened("stem cell", whole)
    page.emulate_media(color_scheme=scheme)
    assert (luminance("body", "backgroundColor") < 0.2) == (scheme == "dark")
    grounds = {
        "p": "body",
        "small": "body",
        ".class a": ".class",
        "mark": "mark",
        ".context": ".context",
    }
    for text, ground in grounds.items():
        both = luminance(text, "color"), luminance(ground, "backgroundColor")
        assert max(both) / min(both) > 4.5, text


@pytest.mark.parametrize("estimator", [BrownClustering(5), TwoDClustering()], ids=["brown", "mdl"])
def test_a_clustering_alone_opens_its_tree_at_the_word(opened, estimator):
    write_report(estimator.fit(counted(TEXT)), "page.html", ATTACK)
    page = opened("c0w0")
    trees = len(texts(page, "section"))
    assert texts(page, "mark") == ["c0w0"] * trees and trees == 1 + hasattr(estimator, "heads_")
    assert (
        all("c0w0" in text for text in texts(page, ".found"))
        and len(texts(page, ".found")) == trees
    )
    assert ATTACK in texts(page, ".class a") and "Typical contexts" in texts(page, "small")
    assert texts(page, "h1") == [ATTACK] and not page.locator("img").count()


def test_counts_of_trees_give_examples_unless_their_file_is_left_out(opened, cli, write):
    cli(["count", Path(write("trees.conllu", treebank(40))).resolve(), "-o", "counts"])
    assert "holds sentences" in cli("report counts -o page.html").stderr
    quoted = texts(page := opened("pizza"), "blockquote")
    assert len(set(quoted)) == 3 and texts(page, "blockquote mark") == ["pizza"] * 3
    assert str(Path.cwd()) not in Path("page.html").read_text() and "trees.conllu" in quoted[0]
    assert "also an input" in cli("report counts -o counts.examples", 2).stderr
    Path("counts.examples").unlink()
    cli("report counts -o page.html")
    assert embedded()["views"][0]["sentences"] == []


def test_terms_get_entries_beside_the_commonest_words(opened, models, monkeypatch):
    monkeypatch.setattr("wsdcluster.experiments.report.views._SKETCHED_WORDS", 3)
    monkeypatch.setattr("wsdcluster.experiments.report.views._THESAURUS_WORDS", 3)
    monkeypatch.setattr("wsdcluster.experiments.report.views._WORDS_WITH_CONTEXTS", 2)
    monkeypatch.setattr("wsdcluster.io.glossary.VECTOR_WORDS", 3)
    *_, left_out, rare = models["counts"].words
    write_report([[{"term": rare}], *models.values()], "page.html")
    page = opened(rare)
    assert len(headword(page, rare)) == 5 and not texts(page, ".note")
    assert texts(page, ".neighbours td:first-child > span > :first-child") == [
        other for other, _ in models["thesaurus"].similar(rare)
    ]
    assert len(headword(opened(left_out), left_out)) == 1
    assert texts(page, ".note")[-1] == "Of Counts, this page has only 4 of its 40 words."


def test_counts_and_tables_keep_entries_for_the_terms_that_they_remember(monkeypatch):
    monkeypatch.setattr("wsdcluster.experiments.report.views._SKETCHED_WORDS", 2)
    monkeypatch.setattr("wsdcluster.io.glossary.VECTOR_WORDS", 2)
    counts = counted(planted_text() + "c0w0 stem cell c1w0\n" * 3, terms=["stem cell"])
    write_report([counts, PmiVectors(4, min_count=1).fit(counts)], "page.html")
    for view in embedded()["views"]:
        assert view["words"][0] == "stem cell" and view["limit"] == "3 of its 41 words"


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("term\tcount\nstem cell\t5\ncell death\t3\n", "terms"),
        ("Count;Term;Example\r\n5;stem cell;\r\n3;cell death;It is 1\r\n", "terms"),
        ('[{"term": "stem cell", "score": NaN, "acronym": 3}, {"term": "cell death"}]', "terms"),
        ("stem cell\ncell death\napoptosis\ninterleukin 6\n", "terms"),
        ("term\t1\nstem cell\t1\ncell death\t2\n", "classes"),
        ("tea drink\nmilk drink\ncup thing\n", "classes"),
        ("stem cell\tthing\ncell death\tevent\n", "classes"),
        ("term\tword\t0.5\nword\tterm\t0.5\n", "neighbours"),
    ],
)
def test_a_list_of_terms_is_told_from_a_table(cli, write, text, kind):
    cli(f"report {write('given.txt', text)} -o page.html --title Mine")
    (view,) = embedded()["views"]
    assert (view["kind"], embedded()["title"]) == (kind, "Mine") and "NaN" not in json.dumps(view)
    if kind == "terms":
        assert [row["term"] for row in view["terms"]][:2] == ["stem cell", "cell death"]


def test_the_terms_command_reaches_the_page_in_any_of_its_forms(cli, write):
    extractor = wsdcluster.TermExtractor().fit(write("trees.conllu", treebank(40)))
    write_report(extractor, "page.html")
    expected = embedded()["views"][0]["terms"]
    assert len(expected) > 3 and all(row["term"] in row["example"] for row in expected)
    for name in ("terms.csv", "terms.tsv", "terms.safetensors"):
        cli(f"terms trees.conllu -o {name}"), cli(f"report {name} -o page.html")
        assert embedded()["views"][0]["terms"] == expected


def test_sketches_made_in_blocks_are_those_of_each_word(monkeypatch):
    monkeypatch.setattr("wsdcluster.experiments.report.views._TRIPLES_AT_ONCE", 100)
    tied = [("tied", "+1", f"other{number}") for number in range(20)]
    counts = Counts.sum([counted(planted_text(), window=2), Counts.from_triples(tied)])
    write_report(counts, "page.html")
    (view,) = embedded()["views"]
    for word, slots in zip(view["words"], view["slots"], strict=True):
        found = [(x[0], view["words"][other], count) for x in slots for other, count, _ in x[3]]
        rows = wsdcluster.sketch(counts, word, top_k=8).rows()
        assert found == [(row["relation"], row["collocate"], row["count"]) for row in rows]


def test_files_and_objects_give_the_same_entries(whole, models):
    write_report([*models.values(), TERMS], "page.html")
    for own, saved in zip(embedded()["views"], embedded(whole)["views"], strict=True):
        assert own | {"source": ""} == saved | {"source": ""}


def test_what_cannot_be_shown_is_refused(cli, whole):
    Path("run").mkdir()
    assert (
        "page of its own" in cli(["report", whole.with_name("counts"), "run", "-o", "x"], 2).stderr
    )
    assert (
        "absent: no such"
        in cli(["report", whole.with_name("counts"), "absent", "-o", "x"], 2).stderr
    )
    for subject in ([], [3], {"term": "cell"}):
        with pytest.raises(SettingError, match="a model, counts or terms"):
            write_report(subject, "x")
    assert not Path("x").exists()


@pytest.mark.slow
def test_a_large_vocabulary_builds_a_small_page(opened):
    text = "\n".join(f"a{i % 7} w{i} b{i % 5}" for i in range(50_000))
    write_report(BrownClustering(20).fit(counted(text)), "page.html")
    page = opened("w49999")
    assert texts(page, "mark") == ["w49999"] and page.locator("*").count() < 1000
    page.click(".class button")
    assert len(texts(page, ".class a")) == 240


def test_the_concordance_shows_the_lines_that_hold_the_search_by_sense(opened, models):
    write_report(models["senses"], "page.html")
    page = opened("document.title")
    assert [text.split()[0] for text in texts(page, "h3")] == ["money", "<b>river"]
    assert texts(page, "mark") == ["bank"] and f"reed {ATTACK}" in texts(page, "td")
    assert (page.locator("img").count(), page.locator("circle").count()) == (0, 1)
    page.fill("#search", "")
    assert (page.locator("mark").count(), page.locator("circle").count()) == (30, 121)


def test_a_run_has_tables_curves_and_a_figure_against_an_axis(opened):
    grid = {"share": [0.2, 0.4], "seed": [0, 1, 2]}
    config = {"train": "example:pp-train", "test": "example:pp-test", "wordnet": "none"}
    experiment = {"name": ATTACK, "methods": ["words", "collins-brooks"], "grid": grid}
    finished = wsdcluster.run(config | {"name": ATTACK, "experiments": [experiment]})
    write_report(finished, "page.html")
    page = opened()
    assert texts(page, "h1") == [ATTACK] and not page.locator("img").count()
    assert (len(texts(page, "tr")), len(texts(page, "body > figure polyline"))) == (5, 4)
    assert len(texts(page, "path")) == sum(row["accuracy_sd"] > 0 for row in finished.table()) > 1
    assert {"0.2", "0.4", "share", "accuracy"} <= set(texts(page, "text"))
    assert {"coverage", "share", "method"} <= set(texts(page, "option"))


def test_plots_show_the_model():
    model = TwoDClustering().fit(counted(TEXT))
    cases = read_ambiguities("example:pp-train")
    decisions = Disambiguator("collins-brooks", wordnet="none").fit(cases[:100]).decide(cases[100:])
    tree, table = wsdcluster.plot_dendrogram(model), wsdcluster.plot_class_table(model)
    length, coverage = (
        wsdcluster.plot_description_length(model),
        wsdcluster.plot_coverage({"mine": decisions}),
    )
    assert {label.get_text().split()[0] for label in tree.get_yticklabels()} >= {"c2w0", "c3w0"}
    assert table.images[0].get_array().shape == (5, 5)
    assert length.lines[0].get_ydata()[-1] == pytest.approx(model.description_length_)
    assert coverage.lines[0].get_xdata()[-1] == 1
    for axes in (tree, table, length, coverage):
        axes.figure.savefig("plot.png")
