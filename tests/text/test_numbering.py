from hypothesis import given
from hypothesis import strategies as st

from wsdcluster.core.vocabulary import Numbering


@given(st.lists(st.lists(st.sampled_from([*"abcdefgh", ("a", True)]))))
def test_keys_are_numbered_in_order_of_appearance(batches):
    one_by_one, at_once, expected = Numbering(), Numbering(), {}
    for keys in batches:
        ids = [expected.setdefault(key, len(expected)) for key in keys]
        assert one_by_one.of(keys).tolist() == at_once.of_mostly_new(keys).tolist() == ids
    assert one_by_one.items_ == at_once.items_ == list(expected)
