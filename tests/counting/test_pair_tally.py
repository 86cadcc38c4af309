"""The tally of pairs against a Counter, and its file against that of `Counts`."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wsdcluster.core import host_arrays, vocabulary
from wsdcluster.core.vocabulary import ranked
from wsdcluster.counting import pair_sums
from wsdcluster.counting.word_pairs import count_positions
from wsdcluster.io.detection import detected
from wsdcluster.io.read_options import ReadOptions

PASSAGES = st.lists(st.lists(st.integers(0, 8), min_size=1, max_size=30), min_size=1, max_size=6)


@given(
    PASSAGES,
    st.lists(st.integers(-1, 5), min_size=9, max_size=9),
    st.sampled_from([0, 63]),
    st.sampled_from([None, 2, 9]),
    st.sampled_from([1, 0.25]),
)
def test_pairs_are_summed_and_pooled_in_any_blocks(
    passages, numbers, packed_bits, most_held, weight
):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pair_sums, "PAIRS_AT_ONCE", 4)
        patch.setattr(pair_sums, "PENDING_PAIRS", 20)
        patch.setattr(host_arrays, "PACKED_BITS", packed_bits)
        tally = pair_sums.PairTally(1)
        for words in passages:
            tally.add(pair_sums.Pairs.of(np.array(words), np.zeros(len(words), bool), 1))
        keys, counts = next(tally.drained())
        part = (keys, weight * counts), np.array(numbers)
        keys, counts = (x[:] for x in pair_sums.renumbered_sum([part], 6, most_held))
    expected = Counter(
        (numbers[words[at]], numbers[words[at + 1]])
        for words in passages
        for at in range(len(words) - 1)
    )
    pairs = zip(pair_sums.first_words(keys), pair_sums.second_words(keys), strict=True)
    found = zip(pairs, counts / weight, strict=True)
    assert list(found) == sorted(x for x in expected.items() if -1 not in x[0])


@given(
    st.lists(
        st.tuples(st.sampled_from([None, "", *"abcé\uffff\U0001f600\ud800"]), st.integers(0, 3))
    ),
    st.booleans(),
)
def test_words_are_ranked_by_pooled_frequency_and_then_by_spelling(rows, are_many):
    pooled = Counter()
    for word, frequency in rows:
        pooled[word] += frequency
    expected = sorted((w for w in +pooled if w is not None), key=lambda w: (-pooled[w], w))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(vocabulary, "ARROW_SORTS_FROM", 1 if are_many else 100)
        words, number, frequencies = ranked([w for w, _ in rows], np.array([n for _, n in rows]))
    assert words == expected
    assert frequencies.tolist() == [pooled[word] for word in expected]
    assert number.tolist() == [expected.index(w) if w in expected else -1 for w, _ in rows]


@pytest.mark.parametrize("window", [1, 12])
def test_the_arrays_of_a_text_are_saved_as_its_counts_are(write, window):
    text = write("text", "The cat and the dog and a bird saw the Cat in the tree\nthe end\n")
    count_positions(detected(text, ReadOptions()), window).summed(str.lower).save("arrays")
    cased = count_positions(detected(text, ReadOptions()), window).summed()
    cased.renamed(str.lower).save("counts")
    assert Path("arrays").read_bytes() == Path("counts").read_bytes()
