import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import matplotlib
import pytest
from samples import bank_sentences, bank_tables, counted, planted_text

import wsdcluster
from wsdcluster import (
    BrownClustering,
    Disambiguator,
    LinThesaurus,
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


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], {}
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        assert not {"src", "href"} & dict(attributes).keys()

    def handle_data(self, text):
        if self.tags and text.strip():
            self.texts.setdefault(self.tags[-1], []).append(text)


def rendered(word=""):
    address = f"{Path('page.html').resolve().as_uri()}#{word}"
    offline = (
        "--disable-background-networking",
        "--disable-component-update",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    )
    command = [
        BROWSER,
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--user-data-dir=profile",
        *offline,
        "--dump-dom",
        address,
    ]
    return Page(
        subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    )


@pytest.mark.skipif(not BROWSER, reason="no Chromium")
@pytest.mark.parametrize("estimator", [BrownClustering(5), TwoDClustering()], ids=["brown", "mdl"])
def test_searching_opens_a_words_class_and_markup_stays_text(estimator):
    write_report(estimator.fit(counted(TEXT)), "page.html", "classes")
    page = rendered("c0w0")
    assert set(page.texts["mark"]) == {"c0w0"}
    assert ATTACK in page.texts["span"]
    assert "Typical contexts" in page.texts["small"]
    assert (page.texts["title"], page.tags.count("script"), "img" in page.tags) == (
        ["classes"],
        2,
        False,
    )


@pytest.mark.skipif(not BROWSER, reason="no Chromium")
def test_a_thesaurus_page_lists_neighbours():
    model = LinThesaurus(7).fit(counted(TEXT, window=2))
    write_report(model, "page.html")
    page = rendered("c0w0")
    assert page.texts["button"][1:] == [word for word, _ in model.similar("c0w0")]
    assert "img" not in page.tags
    shared = [model.shared_contexts("c0w0", word)[:4] for word, _ in model.similar("c0w0")]
    assert page.texts["span"] == [context for own in shared for context, _ in own]


@pytest.mark.skipif(not BROWSER, reason="no Chromium")
def test_a_page_of_counts_shows_a_words_sketch_and_markup_stays_text():
    counts = counted(TEXT)
    write_report(counts, "page.html", "counts")
    word = next(row["dependent"] for row in counts.rows() if row["head"] == ATTACK)
    page, rows = rendered(word), wsdcluster.sketch(counts, word, top_k=8).rows()
    assert page.texts["button"][-len(rows) :] == [row["collocate"] for row in rows]
    assert page.texts["td"][1::2] == [f"{row['log_dice']:.1f}" for row in rows]
    assert sorted(page.texts["caption"]) == [f"_ +1 {word}", f"{word} +1 _"]
    assert ATTACK in rendered().texts["button"]
    assert (page.texts["title"], "img" in page.tags) == (["counts"], False)


@pytest.mark.skipif(not BROWSER, reason="no Chromium")
@pytest.mark.slow
def test_a_large_vocabulary_builds_a_small_page():
    text = "\n".join(f"a{i % 7} w{i} b{i % 5}" for i in range(50_000))
    write_report(BrownClustering(20).fit(counted(text)), "page.html")
    page = rendered("w49999")
    assert page.texts["mark"] == ["w49999"]
    assert len(page.tags) < 1000


def test_a_run_page_has_tables_and_curves():
    run = wsdcluster.run(
        "example",
        {"name": ATTACK, "folds": None, "methods": ["words"], "grid.share": [0.5, 1]},
        "run",
    )
    write_report(run, "page.html")
    page = Page(Path("page.html").read_text())
    assert page.texts["h1"] == [ATTACK]
    assert (page.tags.count("tr"), page.tags.count("polyline"), page.tags.count("script")) == (
        3,
        2,
        2,
    )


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


@pytest.mark.skipif(not BROWSER, reason="no Chromium")
@pytest.mark.slow
def test_the_concordance_shows_the_lines_that_hold_the_search_by_sense():
    sentences = [*bank_sentences()[0], ["reed", ATTACK, "bank", "floods"]]
    model = wsdcluster.SenseTagger(["bank"], tables=bank_tables())
    write_report(model.fit(sentences, {"bank#1": "money", "bank#3": "<b>river"}), "page.html")
    page = rendered("document.title")
    assert [text.split()[0] for text in page.texts["h2"]] == ["money", "<b>river"]
    assert page.texts["mark"] == ["bank"] and f"reed {ATTACK}" in page.texts["td"]
    assert "img" not in page.tags and rendered().tags.count("mark") == 30
    assert (page.tags.count("circle"), rendered().tags.count("circle")) == (1, 121)


@pytest.mark.skipif(not BROWSER, reason="no Chromium")
def test_a_figure_is_plotted_against_an_axis_with_error_bars():
    grid = {"share": [0.2, 0.4], "seed": [0, 1, 2]}
    config = {"train": "example:pp-train", "test": "example:pp-test", "wordnet": "none"}
    experiment = {"name": ATTACK, "methods": ["words", "collins-brooks"], "grid": grid}
    finished = wsdcluster.run(config | {"experiments": [experiment]})
    write_report(finished, "page.html")
    page = rendered()
    assert page.tags.count("path") == sum(row["accuracy_sd"] > 0 for row in finished.table()) > 1
    assert {"0.2", "0.4", "share", "accuracy"} <= set(page.texts["text"])
    assert {"coverage", "share", "method"} <= set(page.texts["option"]) and "img" not in page.tags
