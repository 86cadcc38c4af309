"""Triples and ambiguities from tags alone, for a whole passage at once.

A triple is counted only where one head is possible (Calvo et al. 2005). Elsewhere every competing
head is kept (Sekine et al. 1992): the clause's verb and each noun phrase since.
"""

from dataclasses import dataclass, fields

import numpy as np

from wsdcluster.data.ambiguity import MAX_CANDIDATES
from wsdcluster.text.chunker import AND, NOUN, OTHER, PREPOSITION, PRONOUN, VERB, Phrases
from wsdcluster.text.numbering import ranges

# The relations that no word names. AS_HEAD links each possible head with itself, to count it.
AS_SUBJECT, AS_OBJECT, IN_COMPOUND, AS_HEAD = -1, -2, -3, -4


@dataclass(frozen=True)
class Links:
    """Dependents with their possible heads, by their positions in a passage.

    `relation` is a preposition's position or a code. `heads` and `is_verb` lie end to end, `sizes` long.
    """

    dependent: np.ndarray
    relation: np.ndarray
    sizes: np.ndarray
    heads: np.ndarray
    is_verb: np.ndarray

    @classmethod
    def certain(cls, verbs: np.ndarray, relation: int, dependents: np.ndarray) -> "Links":
        ones = np.ones_like(verbs)
        return cls(dependents, relation * ones, ones, verbs, ones.astype(bool))

    def without_verbs(self, of_links: np.ndarray) -> "Links":
        """Some links lose their verb, if a noun is left."""
        link = np.repeat(np.arange(len(self.sizes)), self.sizes)
        kept = ~(self.is_verb & (of_links & (self.sizes > 1))[link])
        sizes = np.bincount(link[kept], minlength=len(self.sizes))
        return Links(self.dependent, self.relation, sizes, self.heads[kept], self.is_verb[kept])

    @classmethod
    def joined(cls, parts: list["Links"]) -> "Links":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def links_in(phrases: Phrases, kinds: np.ndarray, nouns_lead: bool) -> Links:
    role, head = phrases.role, phrases.head
    before = np.append(OTHER, role[:-1])
    is_noun, is_verb = role == NOUN, role == VERB
    is_conjunct = (before == AND) & (np.append(OTHER, before[:-1]) == NOUN)
    # A noun that is no object and no conjunct begins something new, and may be a subject.
    begins = is_noun & (before != PREPOSITION) & (before != VERB) & ~is_conjunct
    is_second_object = begins & ((before == NOUN) | (before == PRONOUN))
    ends_clause = (role == OTHER) | ((role == AND) & (before != NOUN))
    ends_clause |= (role == PRONOUN) & (before != VERB) & (before != PREPOSITION)
    hides_heads = ends_clause | (
        (role == PREPOSITION) & ((before == PREPOSITION) | (before == AND))
    )

    subject = _latest(begins)
    has_subject = np.append(False, (subject > _latest(ends_clause | is_verb))[:-1])
    verbs = np.flatnonzero(is_verb & has_subject & (before == NOUN))
    objects = np.flatnonzero(is_noun & (before == VERB))
    governs = np.flatnonzero(is_noun | is_verb)
    ones = np.ones_like(governs)
    parts = [
        Links.certain(head[verbs], AS_SUBJECT, head[subject[verbs]]),
        Links.certain(head[objects - 1], AS_OBJECT, head[objects]),
        Links(head[governs], AS_HEAD * ones, ones, head[governs], is_verb[governs]),
    ]

    asked = np.flatnonzero(is_noun & (before == PREPOSITION))
    verb = _latest(is_verb)[asked]
    has_verb = verb > _latest(hides_heads | (begins & ~is_second_object))[asked]
    nouns_before = np.cumsum(is_noun) - is_noun
    since = _latest(hides_heads | is_verb | begins)[asked].clip(min=0)
    nouns = np.minimum(nouns_before[asked] - nouns_before[since], MAX_CANDIDATES)
    has_verb &= nouns < MAX_CANDIDATES
    sizes = nouns + has_verb
    # Where there is a verb, it takes the place of the noun before the first.
    heads = np.append(head[is_noun], 0)[ranges(nouns_before[asked] - sizes, sizes)]
    of_verbs = (np.cumsum(sizes) - sizes)[has_verb]
    heads[of_verbs] = head[verb[has_verb]]
    marks = np.zeros(len(heads), bool)
    marks[of_verbs] = True
    asked, sizes = asked[sizes > 0], sizes[sizes > 0]
    parts.append(Links(head[asked], head[asked - 1], sizes, heads, marks))
    return Links.joined(parts if nouns_lead else [*parts, _compounds(phrases, kinds)])


def _latest(happens: np.ndarray) -> np.ndarray:
    """For each place, the last one up to it where something happened, or -1."""
    return np.maximum.accumulate(np.where(happens, np.arange(len(happens)), -1))


def _compounds(phrases: Phrases, kinds: np.ndarray) -> Links:
    """Each noun modifies one of the later ones. A run past the limit is a list, not a compound."""
    lengths = phrases.run_stop - phrases.run_start
    runs = np.flatnonzero((lengths > 1) & (lengths <= MAX_CANDIDATES + 1))
    common_nouns = np.append(0, np.cumsum(kinds == ord("N")))
    runs = runs[common_nouns[phrases.run_stop[runs]] > common_nouns[phrases.run_start[runs]]]
    modifiers = ranges(phrases.run_start[runs], lengths[runs] - 1)
    sizes = np.repeat(phrases.run_stop[runs], lengths[runs] - 1) - modifiers - 1
    heads = ranges(modifiers + 1, sizes)
    return Links(
        modifiers, np.full_like(sizes, IN_COMPOUND), sizes, heads, np.zeros(len(heads), bool)
    )
