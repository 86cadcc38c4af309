"""The table of runs against splitting the text in Python."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wsdcluster.text import runs

# Around the lengths of a key and of its halves, and alike up to there.
RUNS = st.sampled_from(["", "é", "日本語の単語", *("abcdefghijklmnopqr"[:n] for n in range(1, 19))])
TEXTS = st.lists(st.lists(st.tuples(RUNS, st.sampled_from(" \t\n")), min_size=1), min_size=1)


@given(TEXTS, st.sampled_from([1, 3, 21]), st.sampled_from([5, 1 << 18]), st.booleans())
def test_runs_are_numbered_in_order_of_appearance(texts, slot_bits, block, cuts_ahead):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runs, "SLOT_BITS", slot_bits)
        patch.setattr(runs, "BYTES_AT_ONCE", block)
        table, expected = runs.RunTable(), {"": 0}
        cuts = (table.cut([(run + space).encode() for run, space in text]) for text in texts)
        for text, cut in zip(texts, list(cuts) if cuts_ahead else cuts, strict=True):
            numbers = [expected.setdefault(run, len(expected)) for run, _ in text]
            assert table.numbered(cut).tolist() == numbers
            assert cut.separators.tobytes().decode() == "".join(space for _, space in text)
    assert table.numbering.items_ == list(expected)


def test_only_new_and_long_runs_become_strings():
    table, known = runs.RunTable(), b"the fifteen-letters sixteen-letters!"
    table.numbered(table.cut([known]))
    assert table.cut([known, b" new"]).distinct == ["sixteen-letters!", "new"]
