"""WordNet's senses, and finding its words and phrases in text."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
import wordnet_samples
from hypothesis import given
from hypothesis import strategies as st

from wsdcluster import InputError
from wsdcluster.senses.wordnet_words import FlatText, SenseRanks
from wsdcluster.tables.wordnet_senses import PARTS, read_inventory, spelled
from wsdcluster.text.normalize import base_forms

WORDS = "gave give gives up Up heart hearts rates rate heart-rate - saw banks older well known the"
WORDS += " baker 's dozens attorneys general"


@pytest.fixture(scope="module")
def inventory(tmp_path_factory):
    return read_inventory(wordnet_samples.write_wordnet(tmp_path_factory.mktemp("wordnet")))[0]


def readings(inventory, sentences):
    found, _ = FlatText.of_lists(sentences).readings(inventory)
    return {
        (first, last, inventory.lemma(entry), PARTS[inventory.pos[entry]])
        for first, last, entry in zip(found.first, found.last, found.entry, strict=True)
    }


def test_a_sense_has_its_key_synset_and_gloss(inventory):
    keys = [wordnet_samples.key(*x) for x in [("bank",), ("pulse",), ("well-known", "adj")]]
    columns = inventory.described(inventory.keys.positions(keys), {})
    assert list(zip(*columns.values(), strict=True)) == [
        ("bank", "n", "bank.n.01", keys[0], "land beside a river"),
        ("pulse", "n", "heart_rate.n.01", keys[1], "beats a minute"),
        ("well-known", "a", "well-known.a.01", keys[2], "famous"),
    ]


def test_phrases_are_found_inflected_and_with_or_without_hyphens(inventory):
    found = readings(
        inventory, [["gave", "up", "heart", "-", "rates", "give"], ["up", "Heart-rate"]]
    )
    assert {x for x in found if "_" in x[2]} == {
        (0, 1, "give_up", "v"),
        (2, 4, "heart_rate", "n"),
        (7, 7, "heart_rate", "n"),
    }


@given(
    st.lists(
        st.lists(st.sampled_from(WORDS.split()), min_size=1, max_size=6), min_size=1, max_size=4
    )
)
def test_readings_are_those_of_trying_every_span(inventory, sentences):
    lemmas = {
        (spelled(inventory.lemma(x)), pos): inventory.lemma(x)
        for x, pos in enumerate(inventory.pos)
    }
    expected, start = set(), 0
    for words in sentences:
        for first, last, pos in product(range(len(words)), range(len(words)), range(4)):
            span = words[first : last + 1]
            if not span or "-" in (span[0], span[-1]) or "- -" in " ".join(span):
                continue
            bases = [
                base_forms(spelled(x), "NVAR"[pos], inventory.irregular[pos])
                for x in span
                if x != "-"
            ]
            found = (lemmas.get(("_".join(each), pos)) for each in product(*bases))
            expected |= {(start + first, start + last, x, PARTS[pos]) for x in found if x}
        start += len(words)
    assert readings(inventory, sentences) == expected


def test_training_ranks_senses_without_the_annotations_nearby(inventory):
    first = inventory.keys.id(wordnet_samples.key("bank"))
    words = FlatText.of_lists([["bank"] * 4000])
    words.senses = np.where(np.arange(4000) < 3, first, -1)[:, None]
    owner, sense, place = (
        np.repeat([0, 1], 3),
        np.tile(first + np.arange(3), 2),
        np.repeat([0, 3999], 3),
    )
    rank, count = SenseRanks(inventory, words)(owner, sense, place)
    assert (rank.tolist(), count.tolist()) == ([2, 0, 1, 0, 1, 2], [0, 2, 1, 3, 2, 1])


def test_a_wordnet_that_is_damaged_or_lacks_its_sense_index_is_named():
    folder = Path(wordnet_samples.write_wordnet("wordnet"))
    (folder / "index.sense").write_text("bank%1:03:00:: 00000099 1 0\n")
    with pytest.raises(InputError, match=r"index.sense, line 1"):
        read_inventory(folder)
    (folder / "index.sense").unlink()
    with pytest.raises(InputError, match=r"has no file index.sense"):
        read_inventory(folder)
