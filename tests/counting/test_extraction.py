import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import triples

from wsdcluster import Ambiguity, InputError, read_ambiguities, read_corpus, read_counts
from wsdcluster.io.sources import text_source
from wsdcluster.tables.wordnet import find_wordnet
from wsdcluster.text.normalize import Normalization, Normalizer

CONLLU = """# text = Vio la casa del lago
1\tVio\tver\tVERB\t_\t_\t0\troot\t_\t_
2\tla\tel\tDET\t_\tGender=Fem|Number=Sing\t3\tdet\t_\t_
3\tcasas\tcasa\tNOUN\t_\t_\t1\tobj\t_\t_
4\troja\trojo\tADJ\t_\t_\t3\tamod\t_\t_
5-6\tdel\t_\t_\t_\t_\t_\t_\t_\t_
5\tde\tde\tADP\t_\t_\t7\tcase\t_\t_
6\tel\tel\tDET\t_\t_\t7\tdet\t_\t_
6.1\tx\t_\t_\t_\t_\t_\t_\t7:dep\t_
7\tlago\tlago\tNOUN\t_\t_\t3\tnmod:de\t_\t_


1\t|\t|\tSYM\t_\t_\t0\troot\t_\t_"""
TREE = """( (S (NP-SBJ (DT The) (NN lady))
  (VP (MD will) (VP (VB join) (NP (DT the) (NN data) (NN board)) (NP (-NONE- *T*))
    (PP-CLR (IN as) (NP (DT a) (NN director))))) (. .)) )
((S (NP-SBJ (PRP He)) (VP (VBD led)
  (NP (NP (NN team)) (PP (IN of) (NP (NML (NN oil) (NN price)) (NNS experts)))))))
"""


def found(text, **options):
    return set(triples(read_counts(text_source(text), **options)))


def test_calvos_micro_corpus():
    text = (
        "A/DT lady/NN sees/VBZ with/IN a/DT telescope/NN\n"
        "The/DT lady/NN with/IN a/DT hat/NN sees/VBZ a/DT cat/NN\n"
    )
    counts = read_counts(text_source(text), extract=True)
    assert triples(counts) == {
        ("sees", "subj", "lady"): 2,
        ("sees", "obj", "cat"): 1,
        ("sees", "with", "telescope"): 1,
        ("lady", "with", "hat"): 1,
    }
    with_inverses = counts.contexts()
    assert with_inverses.total == 10
    assert with_inverses.row_totals[counts.words.ids(["sees", "lady"])].tolist() == [4, 3]
    assert counts.count(relation=counts.relations.ids(["with"])) == 2


@pytest.mark.parametrize(
    "tags",
    [
        "PRP VBD DT JJ NN IN DT NN",
        "ppss vbd at jj nn in at nn-tl",
        "PRON VERB DET ADJ NOUN ADP DET NOUN",
        "pp1 vmis3s0 di0 aq0 ncms000 sps00 di0 ncms000",
    ],
)
@pytest.mark.parametrize("layout", ["{}/{} ", "{}_{} ", "{} {} O\n"])
def test_an_ambiguous_pp_gives_a_group_and_no_triple_in_any_tagset(tags, layout):
    text = "".join(map(layout.format, "I saw a tall girl with a scarf".split(), tags.split()))
    assert found(text, extract=True) == {("saw", "obj", "girl")}
    assert [item.words for item in read_ambiguities(text_source(text))] == [
        ("saw", "girl", "with", "scarf")
    ]


def test_every_competing_head_is_kept():
    text = "put/VB the/DT file/NN transfer/NN error/NN log/NN in/IN a/DT box/NN on/IN Monday/NNP"
    assert [(i.heads, i.kinds) for i in read_ambiguities(text_source(text))] == [
        (("put", "log"), "VN"),
        (("put", "log", "box"), "VNN"),
    ]
    assert [i.words for i in read_ambiguities(text_source(text), "compound")] == [
        ("file", "transfer", "error", "log"),
        ("transfer", "error", "log"),
    ]
    assert ("log", "compound", "error") in found(text, extract=True)


def test_conllu_gives_triples_quadruples_and_lemmas():
    assert found(CONLLU) == {("ver", "obj", "casa"), ("casa", "de", "lago")}
    assert found(CONLLU, ignore_trees=True, extract=True, language="es") == {("ver", "obj", "casa")}
    assert ("Vio", "+1", "la") in found(CONLLU, window=1)
    assert read_ambiguities(text_source(CONLLU)) == [
        Ambiguity.quadruple("ver", "casa", "de", "lago", "N")
    ]
    assert read_corpus(text_source(CONLLU)).lemmas["casas"] == "casa"


def test_penn_trees_give_triples_quadruples_and_compounds():
    assert found(TREE) >= {
        ("join", "subj", "lady"),
        ("join", "obj", "board"),
        ("join", "as", "director"),
        ("board", "compound", "data"),
    }
    assert read_ambiguities(text_source(TREE)) == [
        Ambiguity.quadruple("join", "board", "as", "director", "V"),
        Ambiguity.quadruple("led", "team", "of", "experts", "N"),
    ]
    assert read_ambiguities(text_source(TREE), "compound") == [
        Ambiguity.compound(["oil", "price", "experts"], "L")
    ]
    flat = "(NP (NN oil) (NN price) (NNS experts))"
    assert read_ambiguities(text_source(flat), "compound") == []


def test_cess_trees_have_lemmas_and_unbalanced_ones_are_skipped_aloud(caplog):
    tree = "(\n (S (grup.verb (vmis3s0 vio ver)) (sn.e-SUJ *0*) (sn-CD (grup.nom (ncfp000 casas casa)))))\n"
    counts = read_counts(text_source(tree[:-2] + "\n" + tree, "news.tbf"))
    assert triples(counts) == {("ver", "obj", "casa"): 1}
    assert "news.tbf, line 1: skipped" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CONLLU.replace("\tdet\t_\t_", "\tdet", 1), "line 3: a CoNLL-U line has 10"),
        (CONLLU.replace("\t3\tnmod", "\t30\tnmod"), "line 10: the head '30'"),
        (CONLLU.replace("4\troja", "9\troja"), "line 5: expected word 4"),
        (TREE[:-3], "line 4: this tree is never closed"),
        (TREE + ")", "line 6: '\\)' stands outside"),
        ("(S " * 5000, "line 1: this tree nests deeper than 300"),
        ("a/DT cat/NN\n" * 5 + "a/DT dog\n", "line 6: 'dog' is not `word/TAG`"),
    ],
    ids=lambda value: value[:25],
)
def test_bad_annotation_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        found(text)


@given(
    st.sampled_from([CONLLU, TREE]),
    st.lists(
        st.tuples(
            st.integers(0, 400),
            st.integers(0, 6),
            st.sampled_from(["", "(", ")", "\t", "\n", "1", "_", " "]),
        ),
        max_size=3,
    ),
)
@pytest.mark.slow
def test_damaged_treebanks_are_read_or_refused(text, edits):
    format = "trees" if text is TREE else "conllu"
    for at, length, new in edits:
        text = text[:at] + new + text[at + length :]
    try:
        assert read_corpus(text_source(text), format=format).contexts.total >= 0
    except InputError as error:
        assert error.line


@given(
    st.lists(
        st.sampled_from("NN NNP VB VBG MD IN DT JJ CD PRP CC POS RB , $".split()), max_size=60
    ),
    st.sampled_from(["en", "es"]),
)
def test_patterns_only_link_words_in_their_order(tags, language):
    text = " ".join(f"{position}/{tag}" for position, tag in enumerate(["NN", *tags]))
    for item in read_ambiguities(text_source(text), language=language):
        assert list(map(int, item.words)) == sorted(set(map(int, item.words)))


def test_raw_text_is_tagged_only_in_english():
    with pytest.raises(InputError, match="only in English"):
        read_corpus(text_source("Vio la casa del lago."), language="es")


@pytest.mark.parametrize(
    ("form", "word"),
    [
        ("ate\tV", "eat\tV"),
        ("Hoping\tV", "hope\tV"),
        ("saw", "saw"),
        ("anchovies", "anchovy"),
        ("1994", "<year>"),
        ("3,200.5", "<num>"),
        ("Ford", "<name>"),
        ("March", "march"),
    ],
)
def test_normalisation(wordnet, form, word):
    assert Normalizer(Normalization(), lexicons=find_wordnet(wordnet).lexicons).word(form) == word
    assert Normalizer(Normalization(False, False, False, False, False)).word(form) == form


def test_sums_of_money_get_one_token_if_asked():
    forms = ["$5", "US$3.50", "million", "cents", "5", "century"]
    found = map(Normalizer(Normalization(money=True)).word, forms)
    assert list(found) == [*["sum_of_money"] * 4, "<num>", "century"]
    assert Normalizer(Normalization()).word("million") == "million"


@pytest.mark.parametrize(
    "forms", ["hope hopes hoped hoping", "stop stops stopped", "carry carries carried", "is was be"]
)
def test_without_wordnet_regular_forms_still_meet(forms):
    assert len({Normalizer(Normalization()).word(f"{form}\tV") for form in forms.split()}) == 1
