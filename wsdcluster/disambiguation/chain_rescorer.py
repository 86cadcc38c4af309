"""A `Disambiguator`'s chain of methods as the rescorer of its parser's PPs.

The chain keeps its order on sentences. The methods before `combined` decide what they can. `combined`
blends its word-level model with the networks. The methods after it get the PPs under its threshold.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from wsdcluster.data.ambiguity import Ambiguity
from wsdcluster.data.groups import Groups
from wsdcluster.data.sentence import Sentence
from wsdcluster.disambiguation.chain import decisions_of
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.combined.combined import Combined
from wsdcluster.runtime.storage import Storable
from wsdcluster.text import pps
from wsdcluster.text.normalize import Normalizer
from wsdcluster.text.pps import ScoredPP
from wsdcluster.text.treebank_words import TreebankWords


@dataclass(eq=False)
class ChainRescorer(Storable):
    """One of the `methods` is `combined`."""

    methods: list[Method]
    normalizer: Normalizer

    def rescore(
        self,
        sentences: Sequence[Sentence],
        phrases: Sequence[Sequence[ScoredPP]],
        words: TreebankWords | None,
        device: str,
        explain: bool,
    ) -> None:
        def ask(
            methods: list[Method], heads_for: Callable[[Sentence, ScoredPP], list[int]]
        ) -> None:
            asked, items = _questions(sentences, phrases, words, heads_for) if methods else ([], [])
            if not items:
                return
            groups = self.normalizer.groups(Groups.of(items))
            decisions = decisions_of(methods, items, groups, device, explain)
            for (phrase, heads), decision in zip(asked, decisions, strict=True):
                if decision.choice is not None:
                    _replace_scores(phrase, heads, decision.scores, decision.choice)
                # An abstention before `combined` leaves the PP to it.
                if decision.choice is not None or methods is later:
                    phrase.decision = decision

        def if_under_threshold(sentence: Sentence, phrase: ScoredPP) -> list[int]:
            if phrase.decision or max(phrase.heads.values()) >= combined.threshold:
                return []
            return _usual_heads(sentence, phrase) or sorted(phrase.heads.keys() - {phrase.noun})

        combined = next(method for method in self.methods if isinstance(method, Combined))
        at = self.methods.index(combined)
        earlier, later = self.methods[:at], self.methods[at + 1 :]
        ask(earlier, _if_among_usual_heads)
        undecided = [[phrase for phrase in own if not phrase.decision] for own in phrases]
        combined.rescorer(self.normalizer, words).blend(sentences, undecided)
        ask(later if combined.threshold else [], if_under_threshold)


def _usual_heads(sentence: Sentence, phrase: ScoredPP) -> list[int]:
    return pps.candidates_of(sentence, pps.PP(phrase.prepositions[0], phrase.noun))


def _if_among_usual_heads(sentence: Sentence, phrase: ScoredPP) -> list[int]:
    """A word-level method sees only the usual candidates. It is not asked if the networks doubt all."""
    heads, likeliest = (
        _usual_heads(sentence, phrase),
        max(phrase.heads, key=phrase.heads.__getitem__),
    )
    return heads if len(heads) > 1 and likeliest in heads else []


def _questions(
    sentences: Sequence[Sentence],
    phrases: Sequence[Sequence[ScoredPP]],
    words: TreebankWords | None,
    heads_for: Callable[[Sentence, ScoredPP], list[int]],
) -> tuple[list[tuple[ScoredPP, list[int]]], list[Ambiguity]]:
    """Each PP for which `heads_for` gives any candidates, with those, and its question."""
    asked, items = [], []
    for sentence, own in zip(sentences, phrases, strict=True):
        with_heads = [(phrase, heads) for phrase in own if (heads := heads_for(sentence, phrase))]
        if with_heads and words:
            sentence = replace(sentence, lemmas=words.lemmas_of(sentence))
        asked += with_heads
        for phrase, heads in with_heads:
            items.append(pps.question(sentence, pps.PP(phrase.prepositions[0], phrase.noun), heads))
    return asked, items


def _replace_scores(
    phrase: ScoredPP, heads: list[int], scores: Sequence[float], choice: int
) -> None:
    """The scores become probabilities. If they do not single out the choice, it gets all."""
    if sum(score >= scores[choice] for score in scores) > 1 or not scores[choice]:
        scores = [float(at == choice) for at in range(len(heads))]
    total = sum(scores)
    phrase.heads = {head: x / total for head, x in zip(heads, scores, strict=True) if x > 0}
    phrase.logits = {}
