"""With all relations, the triples say what the tree says."""

import pytest
from samples import triples

import wsdcluster as wc
from wsdcluster.io.sources import text_source


def tree(text):
    """From words such as `cats/NOUN/2/nsubj`, with a lemma and features after them where needed."""
    lines = []
    for at, word in enumerate(text.split(), 1):
        form, tag, head, label, *more = word.split("/")
        lemma, features = [*more, *[form, "_"][len(more) :]]
        lines.append(f"{at}\t{form}\t{lemma}\t{tag}\t_\t{features}\t{head}\t{label}\t_\t_\n")
    return "".join(lines) + "\n"


def counts(*trees, **options):
    source = text_source("".join(map(tree, trees)), format="conllu")
    return wc.read_counts(source, relations="all", **options)


CASES = {
    "left/VERB/0/root because/SCONJ/4/case of/ADP/2/fixed rain/NOUN/1/obl": "left|because of|rain",
    "won/VERB/0/root According/VERB/4/case/accord to/ADP/2/fixed Ann/PROPN/1/obl": "won|according to|Ann",
    "fell/VERB/0/root from/ADP/4/case behind/ADP/4/case it/NOUN/1/obl": "fell|from behind|it",
    "met/VERB/0/root years/NOUN/1/obl ago/ADV/2/case": "met|ago|years",
    "took/VERB/0/root/take hats/NOUN/1/obj off/ADP/1/compound:prt": "take off|obj|hats",
    "open/VERB/0/root up/ADP/1/compound:prt shops/NOUN/1/obj": "open up|obj|shops",
    "ruft/VERB/0/root/rufen Uta/PROPN/1/obj an/ADP/1/compound:prt": "anrufen|obj|Uta",
    "belt/VERB/0/root/op_bellen Jan/PROPN/1/obj op/ADP/1/compound:prt": "op_bellen|obj|Jan",
    "buy/VERB/0/root tea/NOUN/1/obj jam/NOUN/2/conj oil/NOUN/3/conj": (
        "buy|obj|tea buy|obj|jam buy|obj|oil tea|conj|jam jam|conj|tea jam|conj|oil oil|conj|jam"
    ),
    "he/PRON/3/nsubj Bo/PROPN/1/conj ran/VERB/0/root": "ran|subj|Bo",
    "red/ADJ/3/amod big/ADJ/1/conj hats/NOUN/0/root": (
        "hats|amod|red hats|amod|big red|conj|big big|conj|red"
    ),
    "go/VERB/0/root to/ADP/3/case Oslo/PROPN/1/obl Riga/PROPN/3/conj via/ADP/6/case it/NOUN/3/conj": (
        "go|to|Oslo go|to|Riga go|via|it Oslo|conj|Riga Riga|conj|Oslo Oslo|conj|it it|conj|Oslo"
    ),
    "men/NOUN/2/nsubj buy/VERB/0/root sell/VERB/2/conj cars/NOUN/2/obj": (
        "buy|subj|men sell|subj|men buy|obj|cars sell|obj|cars buy|conj|sell sell|conj|buy"
    ),
    "eat/VERB/0/root pie/NOUN/1/obj nap/VERB/1/conj": "eat|obj|pie eat|conj|nap nap|conj|eat",
    "cars/NOUN/3/nsubj:pass are/AUX/3/aux:pass made/VERB/0/root sold/VERB/3/conj": (
        "made|obj|cars sold|obj|cars made|conj|sold sold|conj|made"
    ),
    "cats/NOUN/2/nsubj nap/VERB/0/root dogs/NOUN/4/nsubj bark/VERB/2/conj": (
        "nap|subj|cats bark|subj|dogs nap|conj|bark bark|conj|nap"
    ),
    "Ida/PROPN/4/nsubj van/ADP/3/case Dam/PROPN/1/flat:name sang/VERB/0/root": "sang|subj|Ida van Dam",
    "Ida/PROPN/3/nsubj Dam/PROPN/3/nsubj sang/VERB/0/root": "sang|subj|Ida Dam",
    "see/VERB/0/root old/ADJ/5/amod New/ADJ/4/amod York/PROPN/5/compound City/PROPN/1/obj": (
        "see|obj|New York City;New York City|amod|old"
    ),
    "asuu/VERB/0/root talossa/NOUN/1/obl/talo/Case=Ine|Number=Sing": "asuu|obl:ine|talo",
    "asuu/VERB/0/root talossa/NOUN/1/obl/talo": "asuu|obl|talo",
    "Bo/PROPN/3/nmod:poss 's/PART/1/case hat/NOUN/0/root": "hat|nmod:poss|Bo",
    "grocer/NOUN/2/nsubj sells/NOUN/0/root figs/NOUN/2/obj": "sells|subj|grocer sells|obj|figs",
}


@pytest.mark.parametrize(("text", "expected"), CASES.items())
def test_each_construction(text, expected):
    is_one = expected.count("|") == 2
    rows = [expected] if is_one else expected.split(";" if ";" in expected else " ")
    assert triples(counts(text)) == {tuple(row.split("|")): 1 for row in rows}


def test_the_language_decides_where_a_particle_goes():
    text = "neemt/VERB/0/root/nemen zaak/NOUN/1/obj over/ADP/1/compound:prt"
    assert "overnemen" in counts(text, language="nl").words


def test_a_sketch_shows_parts_of_speech_apart(cli):
    counts(
        "light/VERB/0/root for/ADP/3/case guest/NOUN/1/obl",
        "light/NOUN/0/root for/ADP/3/case desk/NOUN/1/nmod",
        "light/ADJ/0/root for/ADP/3/case size/NOUN/1/obl",
    ).save("counts")
    found = {row["part_of_speech"]: row["collocate"] for row in wc.sketch("counts", "light").rows()}
    assert found == {"verb": "guest", "noun": "desk", "adjective": "size"}
    assert "light for _ (light as an adjective)" in cli("sketch counts light").stdout


def test_coordination_is_scored_and_listed_once():
    found = counts("oil/NOUN/0/root gas/NOUN/1/conj", "coal/NOUN/0/root gas/NOUN/1/conj")
    assert wc.sketch(counts("oil/NOUN/0/root gas/NOUN/1/conj"), "oil").rows()[0]["log_dice"] == 14
    assert len(wc.LinThesaurus().fit(found).shared_contexts("oil", "coal")) == 1


def test_a_sketch_hides_a_stray_relation_unless_it_is_asked_for():
    found = wc.Counts.from_triples([("sit", "on", "mat", 10**6), ("sit", "onn", "mat", 1)])
    assert [row["relation"] for row in wc.sketch(found, "sit").rows()] == ["on"]
    assert wc.sketch(found, "sit", relation="onn").rows()[0]["count"] == 1
