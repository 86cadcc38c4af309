"""The patterns on arrays against a walk through one sentence at a time."""

from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wsdcluster.core.ambiguity import MAX_CANDIDATES
from wsdcluster.text.tag_patterns import (
    AND,
    AS_HEAD,
    AS_OBJECT,
    AS_SUBJECT,
    IN_COMPOUND,
    NOUN,
    PREPOSITION,
    PRONOUN,
    VERB,
    PhraseFinder,
    links_in,
)


def arrays(sentences):
    kinds = np.frombuffer("".join(sentences).encode(), np.uint8)
    ends = np.zeros(len(kinds), np.uint8)
    ends[np.cumsum(list(map(len, sentences))) - 1] = 1
    return kinds, ends


def walked(sentence, nouns_lead):
    """Each link as its dependent, its relation and its possible heads."""
    phrases = PhraseFinder(nouns_lead)(*arrays([sentence]))
    sites, subject, previous, earlier, preposition = [], None, None, None, None
    for role, head, start, stop in zip(*vars(phrases).values(), strict=True):
        if role in (VERB, NOUN):
            yield head, AS_HEAD, [head]
        if role == VERB:
            if subject is not None and previous == NOUN:
                yield subject, AS_SUBJECT, [head]
            sites, subject = [head], None
        elif role == PREPOSITION:
            preposition = head
            sites = [] if previous in (PREPOSITION, AND) else sites
        elif role == NOUN:
            if previous == PREPOSITION:
                if sites:
                    yield head, preposition, sites[-MAX_CANDIDATES:]
            elif previous == VERB:
                yield head, AS_OBJECT, sites[:1]
            elif (previous, earlier) != (AND, NOUN):
                verbs = [site for site in sites if sentence[site] in "VBX"]
                sites, subject = verbs if previous in (NOUN, PRONOUN) else [], head
            sites = [*sites, head]
            if not nouns_lead and "N" in sentence[start:stop] and stop - start <= 33:
                for at in range(start, stop - 1):
                    yield at, IN_COMPOUND, range(at + 1, stop)
        elif (role, previous) not in ((PRONOUN, VERB), (PRONOUN, PREPOSITION), (AND, NOUN)):
            sites, subject = [], None
        previous, earlier = role, previous


PIECES = [*"NNNMOQ$DAGVVBXRTPPPCS.", "PN", "PDN", "VN", "PN" * 34, "N" * 34]
SENTENCES = st.lists(st.sampled_from(PIECES), min_size=1, max_size=25).map("".join)


@given(st.lists(SENTENCES, min_size=1, max_size=5), st.booleans())
def test_a_passage_gives_the_links_of_its_sentences(sentences, nouns_lead):
    expected, start = Counter(), 0
    for sentence in sentences:
        for dependent, relation, heads in walked(sentence, nouns_lead):
            placed = relation if relation < 0 else start + relation
            expected[start + dependent, placed, *(start + head for head in heads)] += 1
        start += len(sentence)
    kinds, ends = arrays(sentences)
    links = links_in(PhraseFinder(nouns_lead)(kinds, ends), kinds, nouns_lead)
    heads = np.split(links.heads, np.cumsum(links.sizes))
    found = zip(links.dependent, links.relation, heads, strict=False)
    assert Counter((dependent, relation, *own) for dependent, relation, own in found) == expected
