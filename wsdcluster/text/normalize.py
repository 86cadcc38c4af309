"""Reducing words to the forms that are counted: lemmas, and one token for numbers, years or names.

A word's `kind` is "N" (noun) or "V" (verb). A verb is "marked" by the suffix `VERB_MARK`, which keeps
"offer" the verb apart from "offer" the noun. A triple is (head, relation, dependent), such as
(eat, with, fork).
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

import torch
from torch import Tensor

from wsdcluster.core.ambiguity import VERB_MARK, marked, unmarked
from wsdcluster.core.counts import Counts
from wsdcluster.core.groups import Groups
from wsdcluster.core.storage import Storable
from wsdcluster.core.vocabulary import Vocabulary

NUMBER = "<num>"
YEAR = "<year>"
NAME = "<name>"
MONEY = "sum_of_money"  # A word of WordNet's, as in Clark and Weir.

_NUMBER = re.compile(r"[-+$£€]?\d[\d,.:/\\-]*|\.\d+")
_MONEY = re.compile(
    r"[A-Z]{0,2}[$£€¥][\d,.]*|(?i:[mb]illion|trillion|[mb]ln|cents?|cts|dollars?|dlrs?)"
)
_YEAR = re.compile(r"(1[6-9]|20)\d\d")
# These have capitals, but are not names.
_CALENDAR = frozenset(
    "january february march april may june july august september october november december "
    "jan. feb. aug. sept. oct. nov. dec. monday tuesday wednesday thursday friday saturday "
    "sunday".split()
)
# Newswire and the treebanks spell these differently, so their counts would otherwise not be pooled.
SPELLINGS = {
    "%": "percent", "pct": "percent", "mln": "million", "bln": "billion", "dlrs": "dollars",
    "dlr": "dollar", "cts": "cents", "'s": "is", "'re": "are", "'m": "am", "'ve": "have",
}  # fmt: skip
CONTRACTIONS = {"del": "de", "al": "a"}  # Spanish prepositions that are fused with an article.
# Suffix rules for lemmas, each as `ending:replacement`.
_ENDINGS = {
    "N": "s: ses:s xes:x zes:z ches:ch shes:sh men:man ies:y",
    "V": "s: ies:y es: ed:e ed: ing:e ing:",
    "A": "er: er:e est: est:e",
}
_RULES = {kind: [rule.split(":") for rule in rules.split()] for kind, rules in _ENDINGS.items()}
AUXILIARIES = {
    **dict.fromkeys(("is", "are", "was", "were", "been", "being", "am"), "be"),
    **dict.fromkeys(("has", "had"), "have"),
    **dict.fromkeys(("does", "did", "done"), "do"),
}


def base_forms(word: str, kind: str, irregular: Mapping[str, list[str]]) -> list[str]:
    """What an English word may be a form of, itself among them. Some may be no words."""
    forms = [*irregular.get(word, ()), word]
    if word.endswith(("s", "men", "ed", "ing", "er", "est")) and not word.endswith("ss"):
        forms += [
            word[: -len(ending)] + base
            for ending, base in _RULES.get(kind, ())
            if word.endswith(ending) and len(word) > len(ending) + 1
        ]
    return forms


@dataclass(eq=False)
class Lexicon(Storable):
    """The base forms of one English part of speech.

    Attributes:
        words: The base forms.
        weights: [words] how common each is.
        irregular: The possible base forms of each irregular form.
    """

    words: Vocabulary
    weights: Tensor
    irregular: dict[str, list[str]]

    @cached_property
    def _weights(self) -> dict[str, int]:
        return dict(zip(self.words, self.weights.tolist(), strict=True))

    def lemma(self, word: str, kind: str) -> str | None:
        """The commonest base form that the word can have, so "saw" is "see"."""
        weights, forms = self._weights, base_forms(word, kind, self.irregular)
        return max(filter(weights.__contains__, forms), key=weights.__getitem__, default=None)


@dataclass(frozen=True)
class Normalization(Storable):
    """Which reductions apply: the `normalize` section of a config. Compounds keep their names."""

    lowercase: bool = True
    lemmas: bool = True
    numbers: bool = True
    years: bool = True
    names: bool = True
    _: KW_ONLY
    money: bool = False


@dataclass(eq=False)
class Normalizer(Storable):
    """A `Normalization` with the word lists it needs, so that a saved model needs no others.

    Attributes:
        settings: Which reductions apply.
        english: Whether lemmas come from English rules, rather than from `lemmas`.
        lexicons: The English base forms by kind. For a kind without any, words are stemmed.
        lemmas: For other languages, the lemma of each form that the training input had one for.
        verbs_apart: Whether verbs keep their mark. False if training had only triples that do not
            tell verbs from nouns.
    """

    settings: Normalization
    english: bool = True
    lexicons: dict[str, Lexicon] = field(default_factory=dict)
    lemmas: dict[str, str] = field(default_factory=dict)
    verbs_apart: bool = True

    @classmethod
    def of(
        cls, settings: Normalization, is_english: bool, lexicons: dict[str, Lexicon] | None
    ) -> "Normalizer":
        """`lexicons` are those of a WordNet, or None without one. Another language's has none."""
        english = is_english and lexicons != {}
        return cls(settings, english, lexicons if lexicons and english and settings.lemmas else {})

    def lemmas_of(self, words: Sequence[str], kinds: str) -> list[str]:
        """The lemma of each noun or verb that is known here, and else the word itself."""

        def lemma(word: str, kind: str) -> str:
            if lexicon := self.lexicons.get(kind):
                return lexicon.lemma(word.lower(), kind) or word
            return self.lemmas.get(marked(word.lower(), kind), word) if kind in "NV" else word

        return list(map(lemma, words, kinds.replace("B", "V")))

    def word(self, form: str) -> str:
        """Normalise a noun or a marked verb."""
        kind = "V" if form.endswith(VERB_MARK) else "N"
        word, settings = unmarked(form), self.settings
        if kind == "N":
            if settings.money and _MONEY.fullmatch(word):
                return MONEY
            if settings.years and _YEAR.fullmatch(word):
                return YEAR
            if settings.numbers and _NUMBER.fullmatch(word):
                return NUMBER
            if settings.names and word[:1].isupper() and word.lower() not in _CALENDAR:
                return NAME
        word = word.lower() if settings.lowercase else word
        word = self._lemma(word, kind) if settings.lemmas else word
        return marked(word, kind) if self.verbs_apart else word

    def agrees_with(self, other: "Normalizer") -> bool:
        """Whether the two reduce every word alike."""

        def traits(each: Normalizer) -> tuple[object, ...]:
            lexicons = {kind: lexicon.words.items for kind, lexicon in each.lexicons.items()}
            return each.settings, each.english, each.verbs_apart, each.lemmas, lexicons

        return other is self or traits(self) == traits(other)

    def relation(self, name: str) -> str:
        """Normalise the name of a relation, which is usually a preposition."""
        name = name.lower() if self.settings.lowercase else name
        return CONTRACTIONS.get(name, name) if self.settings.lemmas else name

    def counts(self, counts: Counts) -> Counts:
        """The counts with words and relations normalised. Triples that become equal are summed."""
        words, dependent_offset = self._as_heads_and_dependents(counts.words.items)
        relations = [self.relation(name) for name in counts.relations]
        triples = counts.head, counts.relation, counts.dependent + dependent_offset
        return Counts.build(words, relations, triples, counts.values)

    def with_kinds(self, plain: Counts) -> Counts:
        """Add verb marks to triples that have none.

        A head that can be both a verb and a noun is counted in full as each. One that can be neither
        is counted as a noun.
        """
        words = plain.words.items

        def can_be(kind: str) -> Tensor:
            lexicon = self.lexicons.get(kind)
            possible = [not lexicon or bool(lexicon.lemma(word.lower(), kind)) for word in words]
            return plain.head.new_tensor(possible).bool()[plain.head]

        verb, noun = can_be("V"), can_be("N")
        heads = torch.cat([plain.head, plain.head + len(words)])
        return Counts.build(
            [*words, *(marked(word, "V") for word in words)],
            plain.relations.items,
            (heads, plain.relation.repeat(2), plain.dependent.repeat(2)),
            plain.values.repeat(2) * torch.cat([noun | ~verb, verb]),
        )

    def groups(self, groups: Groups) -> Groups:
        """A batch of ambiguities, with its words and relations normalised."""
        words, dependent_offset = self._as_heads_and_dependents(groups.forms)
        return replace(
            groups,
            forms=groups.forms * 2 if dependent_offset else groups.forms,
            words=words,
            relations=[self.relation(name) for name in groups.relations],
            dependent=groups.dependent + dependent_offset,
        )

    def _as_heads_and_dependents(self, forms: list[str]) -> tuple[list[str], int]:
        """The normalised words, and the offset to add to a dependent's index into them.

        Without verb marks, a form may be read as a verb when it is a head and as a noun when it is a
        dependent. The list then holds every form twice: first as a head, then as a dependent.
        """
        words = [self.word(form) for form in forms]
        if self.verbs_apart:
            return words, 0
        return [self._head(unmarked(form)) for form in forms] + words, len(forms)

    def _head(self, form: str) -> str:
        """A head of unknown kind is read as a verb if it can be one."""
        verbs = self.lexicons.get("V")
        is_verb = verbs.lemma(form.lower(), "V") if verbs else form.isalpha()
        return self.word(marked(form, "V" if is_verb else "N"))

    def _lemma(self, word: str, kind: str) -> str:
        if not self.english:
            return self.lemmas.get(marked(word, kind), word)
        word = SPELLINGS.get(word, word)
        if kind in self.lexicons:
            return self.lexicons[kind].lemma(word, kind) or word
        return _stem(word, kind)


def _stem(word: str, kind: str) -> str:
    """The fallback without a lexicon. A word's regular forms share a stem, which may be no real word."""
    if kind == "V" and word in AUXILIARIES:
        word = AUXILIARIES[word]
    word = re.sub(r"(?<=..)ies$", "y", word)
    word = re.sub(r"(?<=ch|sh|ss|.x)es$|(?<=..[^sui])s$", "", word)
    if kind == "V":
        word = re.sub(r"(?<=..)ied$", "y", word)
        word = re.sub(r"(?<=..[^e])ed$|(?<=...)ing$|(?<=..[^e])e$", "", word)
        word = re.sub(r"([bdgmnprt])\1$", r"\1", word)
    return word
