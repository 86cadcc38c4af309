import numpy as np
import oracles
import pandas
import pyarrow
import pytest
from nltk.corpus.reader import TaggedCorpusReader
from samples import counted, planted_text, triples
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from wsdcluster import (
    BrownClustering,
    ClassFeatures,
    ContextClustering,
    InputError,
    LinThesaurus,
    NotFittedError,
    Texts,
    TwoDClustering,
    evaluate,
    export_model,
    read_ambiguities,
    read_counts,
)

TEXT = planted_text(lines=200)
LINES = TEXT.splitlines()
TOKENS = [line.split() for line in LINES]


@pytest.mark.parametrize(
    "items",
    [
        TEXT,
        LINES,
        TOKENS,
        iter(LINES),
        (tuple(words) for words in TOKENS),
        pandas.Series([None, *LINES]),
        pandas.Series(TOKENS),
        pandas.DataFrame({"n": range(200), "story": LINES}),
        [{"label": 1, "text": line} for line in LINES],
        pyarrow.array(LINES),
        np.array(LINES),
        [[(word, "X") for word in words] for words in TOKENS],
    ],
    ids=lambda items: type(items).__name__,
)
def test_whatever_a_program_holds_is_counted_as_its_text(items):
    assert triples(read_counts(Texts(items))) == oracles.pair_counts(TEXT)


def test_an_nltk_corpus_and_tagged_tokens(write, tmp_path, monkeypatch):
    monkeypatch.setattr("nltk.data.path", [str(tmp_path)])
    write("a.pos", "I/PRP saw/VBD girls/NNS with/IN hats/NNS\n")
    corpus = TaggedCorpusReader(str(tmp_path), ["a.pos"])
    assert triples(read_counts(Texts(corpus))) == oracles.pair_counts("I saw girls with hats")
    assert read_ambiguities(Texts(corpus.tagged_sents()))[0].words == (
        "saw",
        "girls",
        "with",
        "hats",
    )


def test_what_is_ambiguous_or_used_up_is_refused():
    for items in (LINES, TOKENS):
        with pytest.raises(InputError, match="Texts"):
            read_counts(items)
    with pytest.raises(InputError, match="Texts"):
        BrownClustering(2).fit(LINES)
    once = Texts(iter(LINES))
    read_counts(once)
    with pytest.raises(InputError, match="only once"):
        read_counts(once)
    with pytest.raises(InputError, match="item 2 is not a list of words"):
        read_counts(Texts([["a", "b"], "c d"]))


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (BrownClustering(5), {}),
        (TwoDClustering(), {}),
        (LinThesaurus(3), {"window": 2}),
        (ContextClustering(5), {"window": 2, "markers": True}),
    ],
)
def test_token_lists_go_straight_to_fit(model, options):
    expected = model.fit(counted(TEXT, **options)).rows()
    assert model.fit(TOKENS).rows() == model.fit(iter(TOKENS)).rows() == expected


def test_classes_are_scored_on_held_text():
    model = BrownClustering(5).fit(TOKENS)
    figures = evaluate(model, Texts(iter(TOKENS)))
    assert figures["mutual_information"] == pytest.approx(model.mutual_information_)


def test_features_count_classes_and_prefixes():
    features = ClassFeatures({"tea": "00", "milk": "01", "cup": "1"}, prefixes=(1,))
    with pytest.raises(NotFittedError):
        features.transform(["tea"])
    matrix = features.fit_transform(["Tea, milk and tea.", ["cup"], None])
    names = features.get_feature_names_out().tolist()
    assert names == ["class=00", "class=01", "class=1", "prefix1=0", "prefix1=1"]
    assert matrix.toarray().tolist() == [[2, 1, 0, 3, 0], [0, 0, 1, 0, 1], [0] * 5]


def test_features_carry_over_to_words_that_training_never_saw():
    model = BrownClustering(5).fit(TOKENS)
    model.save("model")
    export_model(model, "paths", "paths")
    words = [f"c{group}w{number}" for number in range(8) for group in (0, 1)]
    for classes in (model, "model", "paths"):
        pipeline = make_pipeline(ClassFeatures(classes, prefixes=(1, 2)), LogisticRegression())
        assert cross_val_score(pipeline, words, [0, 1] * 8, cv=2).tolist() == [1, 1]
    learned = ClassFeatures(n_classes=5).fit(LINES)
    assert (learned.transform(words) != ClassFeatures(model).fit_transform(words)).nnz == 0


def test_each_token_gets_its_class_and_the_prefixes_of_its_path():
    features = ClassFeatures({"cat": "010", "Rome": "11"}, prefixes=(1, 2)).fit()
    assert features.token_features(["Cat", "in", "Rome"]) == [
        ["class=010", "prefix1=0", "prefix2=01"],
        [],
        ["class=11", "prefix1=1", "prefix2=11"],
    ]
    with pytest.raises(InputError, match="list of tokens"):
        features.token_features("cat in Rome")
