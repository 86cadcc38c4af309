"""Terms in parsed counts, and in whatever is learned from counts that have them."""

import json
from pathlib import Path

import pytest
from samples import articles, bank_sentences, trees, triples

import wsdcluster as wc
from wsdcluster.io.sources import text_source

TERMS = [{"term": "stem cell", "forms": ["stem cells"]}]


def counted(terms, *sentences):
    return triples(wc.read_counts(text_source(trees(*sentences)), terms=terms, relations="all"))


def test_parsed_counts_are_those_of_trees_in_which_a_term_is_one_word():
    split = (
        "Young/A/3/amod stem/N/3/compound cells/N/4/nsubj lead/V/0/root T/M/6/compound cells/N/4/obj",
        "Acme/M/3/compound Stem/M/3/compound Cell/M/4/nsubj cuts/V/0/root heart/N/7/compound "
        "-/./7/punct rate/N/4/obj",
    )
    joined = (
        "Young/A/2/amod one/N/3/nsubj lead/V/0/root two/N/3/obj",
        "Acme/M/2/compound one/N/3/nsubj cuts/V/0/root three/N/3/obj",
    )
    names = {"one": "stem cell", "two": "T cell", "three": "heart-rate"}
    expected = {tuple(names.get(x, x) for x in key): n for key, n in counted(None, *joined).items()}
    assert counted([*names.values(), {"term": "leader", "forms": ["lead"]}], *split) == expected


def test_a_term_that_is_no_subtree_takes_the_place_of_its_highest_word():
    sentence = "stem/N/0/root grows/V/1/acl cell/N/2/obj walls/N/2/obj"
    assert counted(["grows cell"], sentence) == {("grows cell", "obj", "wall"): 1}


def test_parsed_counts_add_up_and_their_tables_and_sketches_take_the_term(cli, write):
    write("terms.json", json.dumps(TERMS))
    for name, text in zip("ab", articles(count=2), strict=True):
        cli(f"count {write(f'{name}.conllu', text)} --terms terms.json -o {name}.counts")
    cli("count a.conllu b.conllu --terms terms.json -o all")
    for parts in ("a.counts b.counts", "a.counts b.conllu"):
        cli(f"count {parts} -o sum")
        assert Path("sum").read_bytes() == Path("all").read_bytes()
    sketch = wc.sketch("all", "Stem cells", examples=1)
    assert sketch.words == ["stem cell"] and "stem cell" in sketch.examples[0]["text"]
    for command in (
        "thesaurus",
        "vectors",
        "cluster --classes 3",
        "cluster --method brown --classes 3",
    ):
        cli(f"{command} all -o table")
        assert cli(["similar", "table", "stem cell"]).stdout
    n_joined = wc.read_counts("a.conllu", window=1, terms=TERMS).frequencies.sum()
    assert wc.evaluate(wc.load("table"), "a.conllu")["n"] == n_joined
    normalized = wc.read_counts("a.conllu", terms=TERMS, normalized=True, wordnet="none")
    assert normalized.spelling.terms and "stem cell" in normalized.words


@pytest.fixture
def banks():
    """Sentences with "river bank" or "river banks", and classes that know the term."""
    sentences = [" ".join(words) for words in bank_sentences()[0]]
    lines = [x.replace("bank", "river bank" + "s" * (at % 2)) for at, x in enumerate(sentences)]
    terms = [{"term": "river bank", "forms": ["river banks"]}, "near the"]
    counts = wc.read_counts(wc.Texts(lines), terms=terms)
    return lines, wc.BrownClustering(8).fit(counts)


def test_class_features_join_the_terms_of_their_classes(banks):
    classes = banks[1]
    features = wc.ClassFeatures(classes).fit()
    name = f"class={classes.classes_.paths()[classes.classes_.class_of('river bank')]}"
    assert features.token_features(["River", "banks", "unheard"]) == [[name], [name], []]
    matrix = features.transform(["River banks", ""])
    assert matrix.sum() == matrix[0, features.feature_names_.index(name)] == 1
    wc.export_model(classes, "paths", "paths.txt")
    exported = wc.ClassFeatures("paths.txt", terms=["river bank"]).fit()
    assert exported.token_features(["river", "bank"]) == [[name], [name]]
    assert (
        "river bank" in wc.ClassFeatures(n_classes=3, terms=["river bank"]).fit(banks[0]).columns_
    )


@pytest.mark.parametrize("asked", ["river bank", "river banks"])
def test_tag_finds_every_form_of_a_tables_term_also_in_new_text(cli, write, banks, asked):
    lines, classes = banks
    classes.save("classes")
    text = Path(write("text.txt", "\n".join(lines))).read_text()
    printed = cli(["tag", "text.txt", "--words", asked, *"--table classes -o model --json".split()])
    rows = json.loads(printed.stdout)["rows"]
    assert {text[row["start"] : row["end"]] for row in rows} == {"river bank", "river banks"}
    assert [row["id"] for row in rows] == [f"river bank#{n + 1}" for n in range(len(lines))]
    assert wc.load("model").predict([["mud", "River", "Banks"]])[0]["context"] == "mud [river bank]"


def test_tag_finds_a_phrase_that_holds_a_term_and_no_word_inside_one(banks):
    lines, classes = banks
    words = [line.split() for line in (*lines, "a river flows")]
    tagger = wc.SenseTagger(["near the river bank", "river"], tables=[classes]).fit(words)
    found = [row["id"].partition("#")[0] for row in tagger.rows()]
    assert found == ["near the river bank"] * (len(lines) // 2) + ["river"]


def test_the_papers_classes_of_occurrences_take_terms_too(cli, write):
    command = ["tag", write("a.conllu", articles()[0]), "--method", "occurrences", "--classes", "2"]
    printed = cli(
        [*command, "--terms", write("terms.json", json.dumps(TERMS)), "--words", "stem cell"]
    )
    assert printed.stdout.count("[stem cell]") == articles()[0].count("\tstem\tstem") > 0
