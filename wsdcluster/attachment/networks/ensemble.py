"""The readers of one model together: what they find in sentences, and their scores for rows."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

from wsdcluster.attachment.networks.batches import KINDS, Batch, Examples
from wsdcluster.attachment.networks.encoder import Encoder, Pretrained
from wsdcluster.attachment.networks.lstm import Recurrent, WordFeatures
from wsdcluster.attachment.networks.pointers import Pointers
from wsdcluster.attachment.networks.training import LONGEST, Lessons, TrainingSettings
from wsdcluster.data.groups import Groups
from wsdcluster.data.sentence import Sentence
from wsdcluster.runtime import kernels
from wsdcluster.runtime.device import in_parallel, one_thread, resolve_device
from wsdcluster.runtime.progress import progress
from wsdcluster.runtime.storage import Storable
from wsdcluster.similarity.profiles import Profiles
from wsdcluster.text import pps
from wsdcluster.text.normalize import Normalizer
from wsdcluster.text.pps import PP, ScoredPP

_WORDS_AT_ONCE, _GPU_FACTOR = 1500, 10
_FEW_WORDS, _FEW_WORDS_FOR_AN_ENCODER = 20_000, 1000  # For a GPU.
_OPTIONS, _LEAST_PROBABILITY = 6, 0.001
_WORDS_SEEN, _SHARE_AS_PREPOSITION = 2, 0.1
_ENCODERS_SAY = 0.65
_SURE = 0.95

Reader = Callable[[Batch], Pointers]


class ProfileSource(Protocol):
    def of_forms(self, forms: list[str], normalizer: Normalizer) -> Profiles: ...


@dataclass(eq=False)
class Panel(Storable):
    """`prepositions` may open a PP whatever their tag. `knows_sentences` is off after only rows."""

    profiler: ProfileSource
    normalizer: Normalizer
    prepositions: list[str]
    knows_sentences: bool
    features: WordFeatures | None = None
    recurrent: Recurrent | None = None
    encoder: Encoder | None = None

    @classmethod
    def of(
        cls, normalizer: Normalizer, profiler: ProfileSource, trees: Sequence[Sentence]
    ) -> "Panel":
        """Without readers, until they are trained."""
        return cls(profiler, normalizer, _prepositions(trees), bool(trees))

    def train_recurrent(
        self, settings: TrainingSettings, trees: Sequence[Sentence], epochs: int
    ) -> None:
        lessons = Lessons.of(trees, Groups.of([]), set(self.prepositions), settings)
        forms = lessons.examples.forms
        profiles = self.profiler.of_forms(forms, self.normalizer)
        self.features = WordFeatures.learn(lessons.examples, profiles)
        features = self.features(forms, profiles).to(_device(settings.device, lessons.examples))
        with one_thread(), progress("Learning from sentences", 1) as advance:
            self.recurrent = Recurrent.learn(lessons, features, epochs, settings.seed, advance)

    def tune(
        self,
        source: Pretrained,
        settings: TrainingSettings,
        trees: Sequence[Sentence],
        rows: Groups,
        epochs: int,
    ) -> None:
        lessons = Lessons.of(trees, rows, set(self.prepositions), settings)
        device = _device(settings.device, lessons.examples, has_encoder=True)
        with progress("Tuning the encoder", 1) as advance:
            self.encoder = Encoder.learn(source, lessons, epochs, settings.seed, device, advance)

    def options(
        self,
        sentences: Sequence[Sentence],
        given: Sequence[Sequence[PP] | None],
        device_name: str,
    ) -> list[list[ScoredPP]]:
        """Each sentence's phrases: those given, or else those that the readers find."""
        pieces = list(_pieces(sentences))
        found: list[list[ScoredPP]] = [[] for _ in sentences]
        if not pieces:
            return found
        examples = Examples.of([piece for *_, piece in pieces], set(self.prepositions))
        for (number, offset, piece), start in zip(pieces, examples.starts.tolist(), strict=True):
            if (known := given[number]) is not None:
                examples.ask_only(start, len(piece.words), known, offset)
        device = _device(device_name, examples, self.encoder is not None)
        readers = self._readers(examples.forms, device)
        groups = examples.grouped(examples.with_openers(), _words_at_once(device))
        answers = in_parallel(
            lambda some: _answers(readers, examples.batch(some).to(device)), groups, device
        )
        for some, answer in zip(groups, answers, strict=True):
            for row, opener, noun, heads, shares in zip(*answer, strict=True):
                number, offset, _ = pieces[some[row]]
                if noun != opener or given[number] is not None:
                    likely = zip(heads, shares, strict=True)
                    options = {offset + at: p for at, p in likely if p >= _LEAST_PROBABILITY}
                    found[number].append(ScoredPP([offset + opener], offset + noun, options))
        return [sorted(own, key=lambda phrase: phrase.prepositions) for own in found]

    def row_scores(self, rows: Groups, device_name: str) -> Tensor:
        """[G, K] the encoder's logits for rows, which have only their few words."""
        assert self.encoder is not None
        scores = rows.head.new_zeros(rows.head.shape, dtype=torch.float32)
        if not len(rows):
            return scores
        examples = Examples.with_answers([], rows)
        device = _device(device_name, examples, has_encoder=True)
        read = self.encoder.reader(examples.forms, device)
        # A compound's dependent stands before its candidates.
        places = kernels.arange(rows.head.shape[1], rows.head) + rows.is_compound[:, None]

        @torch.no_grad()
        def score(some: np.ndarray) -> None:
            batch, own = examples.batch(some).to(device), torch.from_numpy(some)
            logits = read(batch).governors(batch.noun).cpu()
            scores[own] = logits.gather(1, places[own].clamp(max=logits.shape[1] - 1))

        in_parallel(score, examples.grouped(np.arange(len(rows)), _words_at_once(device)), device)
        return scores.masked_fill(~rows.mask, 0)

    def _readers(self, forms: list[str], device: torch.device) -> list[tuple[float, Reader]]:
        """With weights that add up to 1."""
        readers = []
        if self.recurrent and self.features:
            features = self.features(forms, self.profiler.of_forms(forms, self.normalizer))
            with one_thread():
                readers.append((1 - _ENCODERS_SAY, self.recurrent.reader(features.to(device))))
        if self.encoder:
            readers.append((_ENCODERS_SAY, self.encoder.reader(forms, device)))
        return [(say / sum(say for say, _ in readers), read) for say, read in readers]


def _words_at_once(device: torch.device) -> int:
    return _WORDS_AT_ONCE * (1 if device.type == "cpu" else _GPU_FACTOR)


def _device(name: str, examples: Examples, has_encoder: bool = False) -> torch.device:
    few_words = _FEW_WORDS_FOR_AN_ENCODER if has_encoder else _FEW_WORDS
    return resolve_device(name, is_small=len(examples.form) < few_words)


@torch.no_grad()
def _answers(readers: list[tuple[float, Reader]], batch: Batch) -> list[list[Any]]:
    """For each opener: its row, its position, its noun, its likeliest heads and their shares."""
    views = [(say, read(batch)) for say, read in readers]
    nouns = torch.stack([say * view.nouns() for say, view in views]).sum(0)
    noun = batch.noun.where(batch.noun >= 0, _by_name(nouns.softmax(1), batch).argmax(1))
    heads = torch.stack([say * view.opinion(noun) for say, view in views]).sum(0)
    shares, likeliest = _by_name(heads.softmax(1), batch).topk(min(_OPTIONS, heads.shape[1]))
    return [column.tolist() for column in (batch.row, batch.opener, noun, likeliest, shares)]


def _by_name(shares: Tensor, batch: Batch) -> Tensor:
    """Where it is unsure which word heads a name, all of the name's share goes to its last."""
    place = kernels.arange(shares.shape[1], batch.row)
    is_name = (batch.kind == KINDS.index("M")) & (place < batch.length[:, None])
    goes_on = is_name & is_name.roll(-1, 1) & (place < len(place) - 1)
    last = place.where(~goes_on, len(place)).flip(1).cummin(1).values.flip(1)
    pooled = torch.zeros_like(shares).scatter_add_(1, last[batch.row], shares)
    return shares.where(shares.amax(1, keepdim=True) > _SURE, pooled)


def _prepositions(trees: Sequence[Sentence]) -> list[str]:
    seen = Counter(word.lower() for tree in trees for word in tree.words)
    opened = Counter(
        tree.words[pp.preposition].lower() for tree in trees for pp in pps.in_tree(tree)
    )
    return [w for w, n in opened.items() if n >= max(_WORDS_SEEN, _SHARE_AS_PREPOSITION * seen[w])]


def _pieces(sentences: Sequence[Sentence]) -> Iterator[tuple[int, int, Sentence]]:
    """Each with its sentence's number and its offset. A very long one is cut, best at punctuation."""
    for number, sentence in enumerate(sentences):
        start, kinds = 0, sentence.kinds
        while len(kinds) - start > LONGEST:
            stop = kinds.rfind(".", start + LONGEST // 2, start + LONGEST) + 1 or start + LONGEST
            yield number, start, Sentence(sentence.words[start:stop], kinds=kinds[start:stop])
            start = stop
        rest = (
            replace(sentence, words=sentence.words[start:], kinds=kinds[start:])
            if start
            else sentence
        )
        yield number, start, rest
