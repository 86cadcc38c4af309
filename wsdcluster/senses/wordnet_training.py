"""Training a `SenseNetwork`, whose module has the shapes.

A synset's vector is made of its gloss, the glosses of the synsets that it is linked to, and learned
vectors for itself, its hypernyms and its topic. So senses that training never saw get scores too.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import embedding_bag, normalize

from wsdcluster.core.device import CPU, in_parallel, one_thread
from wsdcluster.core.kernels import sum_into, uploaded
from wsdcluster.core.progress import progress
from wsdcluster.parser.batches import batches_by_length, words_at_once
from wsdcluster.parser.encoder import Tuning, weight_group
from wsdcluster.parser.lstm import WordFeatures
from wsdcluster.parser.tagging import IMPOSSIBLE
from wsdcluster.parser.training import Batching, TrainingRun, seeded, train
from wsdcluster.senses import wordnet_network as network
from wsdcluster.senses.wordnet_network import Heads, SenseNetwork, Senses, WordVectors, rows_at
from wsdcluster.senses.wordnet_words import FlatText, SenseRanks
from wsdcluster.tables.profiles import Profiler
from wsdcluster.tables.wordnet_senses import SenseInventory, Synset, expanded
from wsdcluster.text.normalize import Normalizer

_READING_LOSS_WEIGHT = 0.1  # There are four times as many words as senses to learn from.
_WORDS_PER_BATCH = 700
_ENCODER_RATE_FACTOR = 0.5  # Of the parser's rate: 1e-4 for MiniLM, and 3e-5 for BERT's base size.
_BIAS_RATE, _LAYER_RATE = 2e-2, 3e-3
# Of the query's layer and of the synsets' learned vectors.
_RATES_WITH_AN_ENCODER, _RATES_WITH_AN_LSTM = (2e-4, 1e-4), (1e-3, 5e-4)
_HYPERNYM_STEPS = 2
_MIN_FEATURE_COUNT = 3  # Occurrences below a synset, for it to get a learned vector.
_LSTM_SIZE = 128  # Of a word's embedding, of the states in each direction, and the least D.
_GLOSS_WORD = re.compile(r"[^\W_]+|[^\s_]")
_MAX_GLOSS_WORDS = 48


def _loss(heads: Heads, states: Tensor, words: FlatText, senses: Senses) -> Tensor:
    inventory = senses.inventory
    found, fits = words.readings(inventory)
    logits = heads.reading_logits(states, words, found, inventory)
    right = network.with_no_sense(logits, found, fits, words).logsumexp(1)
    anything = FlatText.bare(words.forms, words.form, words.lengths)
    every = network.with_no_sense(logits, found, np.ones_like(fits), anything).logsumexp(1)
    # A word may be annotated as a phrase that WordNet lacks, so that nothing is right.
    loss = _READING_LOSS_WEIGHT * (every - right).where(right > IMPOSSIBLE / 4, 0).sum()
    found = network.with_senses(words, found, fits, inventory)
    if len(found.entry):
        logits = heads.sense_logits(states, words, found, senses)
        loss = loss + network.sense_loss(logits, words, found, inventory)
    return loss / (_WORDS_PER_BATCH / 4)


class SynsetVectors(nn.Module):
    """Adds to the vectors of glosses those of linked synsets, and the learned ones."""

    linked: Tensor

    def __init__(self, glosses: Tensor, synsets: Sequence[Synset], seen: np.ndarray) -> None:
        """`glosses` is [Y, D], and `seen` has the synset of each annotated word."""
        super().__init__()
        related = [each.related for each in synsets]
        targets, starts = (torch.from_numpy(x) for x in _flat(related))
        linked = normalize(embedding_bag(targets, glosses, starts[:-1], mode="mean"))
        self.register_buffer("linked", linked.half())
        self.of_linked = nn.Parameter(torch.full(glosses.shape[1:], 0.4))
        self._features, self._starts = _flat([_features(synsets, at) for at in range(len(synsets))])
        of_seen = self._features[expanded(self._starts, seen)[1]]
        is_kept = np.bincount(of_seen, minlength=self._features.max() + 1) >= _MIN_FEATURE_COUNT
        self._features = (is_kept.cumsum() * is_kept)[self._features]
        self.learned = nn.Parameter(torch.zeros(is_kept.sum() + 1, glosses.shape[1]))

    def forward(self, glosses: Tensor, synsets: np.ndarray) -> Tensor:
        """[len(synsets), D] from the vectors of their `glosses`."""
        owner, at = expanded(self._starts, synsets)
        bags = self._features[at], np.searchsorted(owner, np.arange(len(synsets)))
        features, starts = (uploaded(x, glosses.device) for x in bags)
        learned = embedding_bag(features, self.learned, starts, mode="sum", padding_idx=0)
        return normalize(glosses + self.of_linked * rows_at(self.linked, synsets).float()) + learned


def _features(synsets: Sequence[Synset], synset: int) -> list[int]:
    """Itself and its nearest hypernyms, and its topic, which is numbered after the synsets."""
    found, level = [synset], [synset]
    for _ in range(_HYPERNYM_STEPS):
        found += (level := [above for each in level for above in synsets[each].hypernyms])
    return [*dict.fromkeys(found), len(synsets) + synsets[synset].topic]


def _flat(lists: Sequence[Sequence[int]]) -> tuple[np.ndarray, np.ndarray]:
    """All the items, and [lists + 1] where each list starts."""
    return np.array([x for own in lists for x in own], np.int64), np.cumsum([0, *map(len, lists)])


def _gloss_words(synsets: Sequence[Synset]) -> FlatText:
    texts = (f"{', '.join(each.lemmas)}: {each.gloss}. {each.example}" for each in synsets)
    return FlatText.of_lists([_GLOSS_WORD.findall(text)[:_MAX_GLOSS_WORDS] for text in texts])


def _encoded(encode: WordVectors, glosses: FlatText, device: torch.device, learns: bool) -> Tensor:
    """[glosses, D] the means of their words' vectors, of length 1."""
    numbers, done = np.arange(len(glosses.lengths)), []
    # A step has about 25,000 words of glosses. In one batch, half of it would be padding.
    batches = batches_by_length(glosses.lengths, numbers, words_at_once(CPU if learns else device))

    def means(sentences: np.ndarray) -> Tensor:
        own = glosses.select(sentences)
        owner = uploaded(np.arange(len(sentences)).repeat(own.lengths), device)
        done.append(len(sentences))
        advance(sum(done))
        with torch.set_grad_enabled(learns):
            return normalize(sum_into(owner, network.states_of(encode, own), len(sentences)))

    with progress("Encoding WordNet's glosses", len(glosses.lengths)) as advance:
        parts = list(map(means, batches)) if learns else in_parallel(means, batches, device)
    return rows_at(torch.cat(parts), np.concatenate(batches).argsort())


@dataclass
class SenseTraining:
    """One training: the annotated `words`, WordNet, and how long and where to train."""

    words: FlatText
    inventory: SenseInventory
    synsets: Sequence[Synset]
    ranks: SenseRanks
    epochs: int
    run: TrainingRun

    def with_encoder(self, tuning: Tuning, tunes_glosses: bool) -> SenseNetwork:
        """The same encoder reads the glosses: once as it was published, or at every step."""
        glosses, device, module = _gloss_words(self.synsets), self.run.device, tuning.module
        of_glosses = tuning.word_vectors(glosses.forms)

        def all_glosses() -> Tensor:
            module.eval()
            return _encoded(of_glosses, glosses, device, learns=False).half().cpu()

        def tuned(synsets: np.ndarray) -> Tensor:
            return _encoded(of_glosses, glosses.select(synsets), device, learns=True)

        published = self.run.stages.result(all_glosses)
        module.train()
        if tunes_glosses and module.supports_gradient_checkpointing:
            # Or few cards would hold a step. Later versions of transformers have the first name.
            enable = getattr(module, "activation_checkpointing_enable", None)
            (enable or module.gradient_checkpointing_enable)({"use_reentrant": False})
        context = tuning.word_vectors(self.words.forms), module.config.hidden_size
        weights, rates = tuning.weights(_ENCODER_RATE_FACTOR), _RATES_WITH_AN_ENCODER
        anew = tuned if tunes_glosses else None
        with seeded(self.run.seed, device):
            trained = self._train(*context, weights, rates, published, anew)
        final = all_glosses() if tunes_glosses else published
        return self._network(tuning.finished(), *trained, final)

    def with_tables(self, normalizer: Normalizer, profiler: Profiler) -> SenseNetwork:
        """A gloss's vector is the mean of those of its words, in which rare words count for more."""
        device, forms = self.run.device, self.words.forms
        uses = dict(zip(forms, np.bincount(self.words.form).tolist(), strict=False))
        features = WordFeatures.learn(uses, partial(profiler.of_forms, normalizer=normalizer))
        context = network.TableContext(normalizer, profiler, features, {})
        described = context.described(forms)
        with one_thread(), seeded(self.run.seed, device):
            glosses = _table_vectors(_gloss_words(self.synsets), normalizer, profiler)
            sizes = described.sparse.shape[1], described.dense.shape[1], _LSTM_SIZE
            lstm = network.ContextLstm(*sizes)
            weights = weight_group(lstm.to(device).parameters(), _LAYER_RATE)

            def of_words(form: Tensor, lengths: Tensor) -> Tensor:
                return lstm(lstm.words.of_ids(described, form, device), lengths)

            trained = self._train(of_words, lstm.width, weights, _RATES_WITH_AN_LSTM, glosses)
            context.state = {name: value.cpu() for name, value in lstm.state_dict().items()}
            return self._network(context, *trained, glosses)

    def _train(
        self,
        of_words: WordVectors,
        width: int,
        weights: dict[str, Any],
        rates: tuple[float, float],
        glosses: Tensor,
        tuned: Callable[[np.ndarray], Tensor] | None = None,
    ) -> tuple[Heads, SynsetVectors]:
        """`weights` is the group of the network behind `of_words`."""
        words, inventory, device = self.words, self.inventory, self.run.device
        seen = inventory.synset[words.senses[words.senses >= 0]]
        synsets = SynsetVectors(glosses.float(), self.synsets, seen).to(device)
        heads = Heads(width, glosses.shape[1], len(inventory.pos)).to(device)
        glosses = glosses.to(device)

        def vectors_of(some: np.ndarray) -> Tensor:
            return synsets(tuned(some) if tuned else rows_at(glosses, some).float(), some)

        def loss(sentences: np.ndarray) -> Tensor:
            own, senses = words.select(sentences), Senses(inventory, self.ranks, vectors_of)
            return _loss(heads, network.states_of(of_words, own), own, senses)

        groups = [
            weight_group(heads.query.parameters(), rates[0]),
            weight_group([synsets.learned], rates[1]),
            weight_group([*heads.parts.parameters(), synsets.of_linked], _LAYER_RATE),
            weight_group(heads.parameters(recurse=False), _BIAS_RATE),
        ]
        batching = Batching(words.lengths, self.epochs, _WORDS_PER_BATCH)
        with progress("Learning senses", 1) as advance:
            train(loss, [weights, *groups], batching, replace(self.run, advance=advance))
        return heads, synsets

    @torch.no_grad()
    def _network(
        self, context: Any, heads: Heads, synsets: SynsetVectors, glosses: Tensor
    ) -> SenseNetwork:
        vectors = synsets(glosses.to(self.run.device).float(), np.arange(len(glosses)))
        state = {name: value.cpu() for name, value in heads.state_dict().items()}
        return SenseNetwork(self.inventory, context, state, vectors.half().cpu())


def _table_vectors(glosses: FlatText, normalizer: Normalizer, profiler: Profiler) -> Tensor:
    """[Y, D] from the tables' vectors, or zeros if they have none."""
    only_vectors = Profiler({}, None, {}, profiler.vectors, profiler.keys, profiler.rarity)
    dense = only_vectors.of_forms([form.lower() for form in glosses.forms], normalizer).dense
    form, starts = torch.from_numpy(glosses.form).long(), torch.from_numpy(glosses.starts)
    rarity = (len(starts) / form.bincount()).clamp(min=1).log()
    sums = normalize(embedding_bag(form, dense * rarity[:, None], starts, mode="sum"))
    missing = max(0, _LSTM_SIZE - sums.shape[1])
    return nn.functional.pad(normalize(sums - sums.mean(0)), (0, missing)).half()
