import oracles
import pytest
from samples import triples

from wsdcluster import Ambiguity, InputError, read_ambiguities, read_counts

WORDS = "Our cook stirs the soup with a spoon .".split()
LEMMAS = "our cook stir the soup with a spoon .".split()
PENN = "PRP$ NN VBZ DT NN IN DT NN .".split()
UNIVERSAL = "DET NOUN VERB DET NOUN ADP DET NOUN PUNCT".split()
CASE = "2 3 0 5 3 8 8 3 3", "det nsubj root det obj case det obl punct"
PREP = "2 3 0 5 3 3 8 6 3", "poss nsubj ROOT det dobj prep det pobj punct"
SHARED_TASK = PREP[0], "NMOD SBJ ROOT NMOD OBJ ADV NMOD PMOD P"
PAIRS = oracles.pair_counts(f"{' '.join(WORDS)}\n" * 2)
TRIPLES = {("stir", "subj", "cook"): 2, ("stir", "obj", "soup"): 2, ("stir", "with", "spoon"): 2}


def twice(row, tree=CASE, between="\n", **columns):
    heads, links = (column.split() for column in tree)
    columns |= {"w": WORDS, "l": LEMMAS, "x": PENN, "u": UNIVERSAL, "h": heads, "d": links}
    rows = (row.format(i=at + 1, **{k: v[at] for k, v in columns.items()}) for at in range(9))
    return ("".join(rows) + between) * 2


def tabbed(names):
    return "\t".join(f"{{{name}}}" if name.isalpha() else name for name in names.split()) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        twice(tabbed("i w l u x _ h d _ _")),
        twice(tabbed("i w l u x _ h d _ _"), PREP),
        twice(tabbed("i w l x x _ h d _ _")),
        twice(tabbed("i w l _ x _ h d")),
        twice(tabbed("i w l x _ h d"), PREP),
        twice(tabbed("i w l l x x _ _ h h d d _ _ _"), SHARED_TASK),
        twice(tabbed("i w _ l _ x _ _ _ h _ d _ _"), SHARED_TASK),
        "# global.columns = ID FORM UPOS HEAD DEPREL LEMMA PARSEME:MWE\n"
        + twice(tabbed("i w u h d l *")),
    ],
)
def test_every_layout_of_dependencies_gives_the_same(write, text):
    assert triples(read_counts(write("parsed", text))) == TRIPLES
    assert (
        read_ambiguities("parsed")
        == [Ambiguity.quadruple("stir", "soup", "with", "spoon", "V")] * 2
    )


def test_without_heads_the_tags_still_serve(write):
    assert triples(read_counts(write("a.conll", twice(tabbed("i w l x x _"))))) == {
        triple: count for triple, count in TRIPLES.items() if triple[1] != "with"
    }


def test_a_blank_token_is_skipped(write, caplog):
    rows = [
        "1 Cooks cook NOUN _ _ 3 nsubj",
        "2 \xa0 _ SPACE _ _ 1 dep",
        "3 stir stir VERB _ _ 0 root",
    ]
    text = "".join("\t".join(row.split(" ")) + "\t_\t_\n" for row in rows)
    assert triples(read_counts(write("a.conllu", text))) == {("stir", "subj", "cook"): 1}
    assert "left out blank tokens: 1" in caplog.text


STTS = "PPOSAT NN VVFIN ART NN APPR ART NN $.".split()
TREETAGGER = "PP$ NN VVZ DT NN IN DT NN SENT".split()
ENTITIES = "O B-person O O O O O B-product O".split()
UNKNOWN_TAGS = [
    twice("{w}\t{t}\n", t=ENTITIES),
    twice("{w} {t}\n", t="D N V D N P D N ,".split()),
    twice("{w}\t{t}\t{l}\n", t=STTS, between=""),
    "word;tag\n" + twice("{w};{t}\n", t=STTS),
    twice("{w}/{t} ", t=STTS),
    twice("{w}|{t}|{l} ", t=STTS),
    twice("{w}\t{t}\n", t=STTS).replace("soup\t", "\xa0\tXY\nsoup\t"),
]


@pytest.mark.parametrize(
    "text",
    [
        *UNKNOWN_TAGS,
        twice("{w}\t{t}\t{l}\n", t=TREETAGGER, between=""),
        twice("{w}\t{l}\t{x}\t_\t_\n"),
        '<doc id="1">\n<s>\n' + twice("{w}\t{t}\t{l}\n", t=STTS, between="<g/>\n</s>\n<s>\n"),
        "<s>\n" + twice("{w}\n", between="</s>\n<s>\n"),
    ],
)
def test_words_are_counted_whatever_their_tags(write, text):
    assert triples(read_counts(write("tagged", text))) == PAIRS


@pytest.mark.parametrize("text", UNKNOWN_TAGS)
def test_extraction_says_when_it_does_not_know_the_tagset(write, text):
    with pytest.raises(InputError, match=r"its tagset \(.*\) is not known"):
        read_counts(write("tagged", text), extract=True)


def test_treetaggers_english_tags_are_known(write):
    write("tagged", twice("{w}\t{t}\t{l}\n", t=TREETAGGER, between=""))
    assert read_ambiguities("tagged")[0].words == ("stirs", "soup", "with", "spoon")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (twice(tabbed("i w _ _ _ _ 0 _ _ _")), "no part-of-speech tags"),
        ("nsubj(stirs-2, cook-1)\nroot(ROOT-0, stirs-2)\n", "Stanford's typed dependencies"),
        ("stir\tstir/VB/ROOT/0 soup/NN/dobj/1\t12\t1990,12\n", "syntactic n-grams"),
    ],
)
def test_what_cannot_be_used_is_named(write, text, message):
    with pytest.raises(InputError, match=message):
        read_counts(write("parsed", text))


@pytest.mark.parametrize(
    ("text", "name", "warning"),
    [
        (twice("{w} {t}\n", t=ENTITIES), "text", "tags are among its commonest words"),
        ("the cook <br> the soup &amp; a spoon\n", "text", "markup is among"),
        ("a,the cook stirs the soup,we eat the soup at noon\n", "triples", "whole sentences"),
    ],
)
def test_an_implausible_result_is_explained(write, caplog, text, name, warning):
    read_counts(write("input", text), format=name)
    assert warning in caplog.text
