"""A pretrained Hugging Face encoder, fine-tuned to parse and stored in the model file.

A word's vector is the encoder's output at its first subword piece. It is tagged, and joined with an
embedding of its kind (a part-of-speech letter), given or predicted. `OutputLayers` turn those vectors
into a parse.

Shapes: B sentences, T words in each, L subword pieces in each; G rows with K candidate heads.
"""

import json
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.attention import SDPBackend, sdpa_kernel

from wsdcluster.core import kernels
from wsdcluster.core.ambiguity import unmarked
from wsdcluster.core.arrays import ranges
from wsdcluster.core.device import in_parallel
from wsdcluster.core.groups import Groups
from wsdcluster.core.progress import log
from wsdcluster.core.storage import Storable
from wsdcluster.parser import batches
from wsdcluster.parser.batches import (
    Batch,
    Examples,
    batches_by_length,
    device_for,
    mixed_precision,
    uploaded,
    words_at_once,
)
from wsdcluster.parser.output_layers import (
    Encoded,
    OutputLayers,
    relation_count,
)
from wsdcluster.parser.pretrained import (
    Pretrained,
    memory_of,
    require_transformers,
    without_weights,
)
from wsdcluster.parser.tagging import KINDS, Tagging, TagInventory, TagLayer
from wsdcluster.parser.training import Batching, TrainingRun, TrainingSet, restored, seeded, train

_KIND_SIZE = 24
_HIDDEN_SIZE = 64  # Of the output layers.
_WORDS_PER_BATCH = 500
# The encoder's learning rate is this over its width times its depth: 2e-4 for MiniLM, and 5e-5 for
# BERT's base size.
_LEARNING_RATE_SCALE = 0.5
_MAX_LEARNING_RATE = 1e-3
_OUTPUT_LEARNING_RATE = 2e-3
_WEIGHT_DECAY = 0.01
_TAG_LOSS_WEIGHT = 2.0
_ATTENTION_KERNELS = [SDPBackend.FLASH_ATTENTION, SDPBackend.EFFICIENT_ATTENTION, SDPBackend.MATH]
_CACHED_WORDS = 200_000
_MAX_PIECES = 4  # Of one word. A long URL would crowd out its sentence.


class EncoderHead(nn.Module):
    """The layers above the encoder. Without an `inventory` it cannot tag, and must be given kinds.

    The names of its parts are part of the file format.
    """

    def __init__(
        self,
        encoder_width: int,
        inventory: TagInventory | None,
        relations: int,
        kind_size: int,
        hidden_size: int,
    ) -> None:
        super().__init__()
        self.tags = TagLayer(encoder_width, inventory) if inventory else None
        # Each kind has an embedding for whole sentences, and another for rows.
        self.kinds = nn.Parameter(0.5 * torch.randn(2, len(KINDS), kind_size))
        self.outputs = OutputLayers(encoder_width + kind_size, hidden_size, relations)

    def forward(self, words: Tensor, batch: Batch) -> Encoded:
        """`words` [B, T, encoder width] has the encoder's output for each word."""
        tagging = self.tags(words, batch.allowed) if self.tags else Tagging.given(batch.kind)
        kinds = tagging.kinds @ self.kinds.index_select(0, batch.is_bare.long())
        return Encoded(batch, lambda: torch.cat([words, kinds], 2), tagging, self.outputs)


@dataclass(eq=False)
class Encoder(Storable):
    """A fine-tuned encoder, with all that is needed to rebuild it.

    Attributes:
        config: The Hugging Face config, as JSON.
        tokenizer: The tokenizer, as JSON.
        state: The encoder's state dict, in half precision.
        head: The state dict of the `EncoderHead`.
        inventory: The tags that it predicts, or None if it cannot tag.
        bfloat16: Whether it predicts in bfloat16 on any device that has it. A parser does on a GPU.
    """

    config: str
    tokenizer: str
    state: dict[str, Tensor]
    head: dict[str, Tensor]
    inventory: TagInventory | None = None
    bfloat16: bool = False

    @classmethod
    def learn(
        cls,
        source: Pretrained,
        training_set: TrainingSet,
        epochs: int,
        run: TrainingRun,
        bfloat16: bool = False,
    ) -> "Encoder":
        """Fine-tune `source` in place."""
        seed, device = run.seed, run.device
        tuning = Tuning(source, device, bfloat16)
        self, module = tuning.encoder, tuning.module
        self.inventory = copy(training_set.inventory)  # As in `Recurrent.learn`.
        examples = training_set.examples
        batching = Batching(examples.lengths, epochs, _WORDS_PER_BATCH, is_row=examples.is_bare)
        with seeded(seed, device):
            sizes = len(training_set.relations), _KIND_SIZE, _HIDDEN_SIZE
            head = EncoderHead(module.config.hidden_size, self.inventory, *sizes)
            head.to(device)
            parameters = [tuning.weights(), weight_group(head.parameters(), _OUTPUT_LEARNING_RATE)]
            pieces = Pieces(self, training_set.examples.forms)
            encode = _predictor(module.train(), head, pieces, tuning.is_mixed)

            def loss(sentences: np.ndarray) -> Tensor:
                batch, phrases = training_set.step(sentences, device)
                return encode(batch).loss(phrases, _TAG_LOSS_WEIGHT)

            train(loss, parameters, batching, run)
        self.head = {name: value.cpu() for name, value in head.state_dict().items()}
        return tuning.finished()

    @classmethod
    def frozen(cls, source: Pretrained) -> "Encoder":
        """The encoder as it was published, without a head. It serves only for `word_vectors`."""
        return cls(*source.as_json(), _in_half_precision(source.module), {})

    def word_vectors(
        self, forms: list[str], device: torch.device
    ) -> Callable[[Tensor, Tensor], Tensor]:
        """A function from sentences, given on the host, to [B, T, width] on the device.

        The sentences are indices [B, T] into `forms`, and their lengths [B].
        """
        return partial(_mixed_vectors, self._module.to(device), Pieces(self, forms), self.bfloat16)

    def predictor(self, forms: list[str], device: torch.device) -> Callable[[Batch], Encoded]:
        """A function that runs the network on a batch whose forms index `forms`."""
        module, head = self._module.to(device), self._head.to(device)
        is_mixed = self.bfloat16 or (device.type != "cpu" and self._works_in_bfloat16)
        return _predictor(module, head, Pieces(self, forms), is_mixed)

    def pieces_of(self, words: list[str]) -> list[list[int]]:
        """The subword ids of each word. Those of the latest words are kept, as a text repeats them."""
        if len(self._known_pieces) > _CACHED_WORDS:
            self._known_pieces = {}
        known = self._known_pieces
        new = [word for word in words if word not in known]
        encoded = self.subwords.encode_batch(
            [[word] for word in new], is_pretokenized=True, add_special_tokens=False
        )
        known.update(zip(new, (each.ids[:_MAX_PIECES] for each in encoded), strict=True))
        return list(map(known.__getitem__, words))

    @cached_property
    def _known_pieces(self) -> dict[str, list[int]]:
        return {}

    @cached_property
    def _works_in_bfloat16(self) -> bool:
        return _can_autocast(self._module)

    @cached_property
    def _head(self) -> EncoderHead:
        hidden_size = self.head["outputs.pointers.output"].shape[1]
        sizes = relation_count(self.head), self.head["kinds"].shape[2], hidden_size
        return restored(
            lambda: EncoderHead(self._module.config.hidden_size, self.inventory, *sizes), self.head
        )

    @cached_property
    def _module(self) -> Any:
        memory_of(self.config).require_to_predict()
        module = without_weights(self.config)
        module.load_state_dict(self.state)
        return module.eval().requires_grad_(False)

    @cached_property
    def subwords(self) -> Any:
        """Its tokenizer."""
        require_transformers()
        from tokenizers import Tokenizer

        tokenizer = Tokenizer.from_str(self.tokenizer)
        tokenizer.no_padding()
        tokenizer.no_truncation()
        return tokenizer


class Tuning:
    """An encoder that is being fine-tuned in place. A GPU uses bfloat16 even if that is not asked for."""

    def __init__(self, source: Pretrained, device: torch.device, bfloat16: bool) -> None:
        self.module = source.module.to(device)
        self.is_mixed = (bfloat16 or device.type != "cpu") and _can_autocast(self.module)
        if bfloat16 and not self.is_mixed:
            log.warning("This device or this encoder cannot use bfloat16: keeping to float32")
        self.encoder = Encoder(*source.as_json(), {}, {}, None, bfloat16 and self.is_mixed)
        # Frozen: updating only the few words seen in training would move them from similar words.
        self.module.get_input_embeddings().requires_grad_(False)

    def weights(self, rate_factor: float = 1) -> dict[str, Any]:
        """Its group of weights for `train`."""
        config = self.module.config
        rate = rate_factor * _LEARNING_RATE_SCALE / (config.hidden_size * config.num_hidden_layers)
        return weight_group(self.module.parameters(), min(rate, _MAX_LEARNING_RATE))

    def word_vectors(self, forms: list[str]) -> Callable[[Tensor, Tensor], Tensor]:
        """As `Encoder.word_vectors`, with the weights as they are at each call."""
        return partial(_mixed_vectors, self.module, Pieces(self.encoder, forms), self.is_mixed)

    def finished(self) -> Encoder:
        self.encoder.state = _in_half_precision(self.module)
        return self.encoder


def weight_group(weights: Iterable[Tensor], rate: float) -> dict[str, Any]:
    tuned = [weight for weight in weights if weight.requires_grad]
    return {"params": tuned, "lr": rate, "weight_decay": _WEIGHT_DECAY}


class Pieces:
    """Turns a batch into the encoder's input: subword ids, with its special tokens around them."""

    def __init__(self, encoder: Encoder, forms: list[str]) -> None:
        # Encoding one word shows which special tokens go before and after a sentence.
        probe = encoder.subwords.encode(["a"], is_pretokenized=True)
        own = [at for at, word in enumerate(probe.word_ids) if word is not None]
        self._opening, self._closing = probe.ids[: own[0]], probe.ids[own[-1] + 1 :]
        stand_in = [probe.ids[own[0]]]
        lists = [ids or stand_in for ids in encoder.pieces_of(list(map(unmarked, forms)))]
        self._counts = np.array(list(map(len, lists)))
        self._starts = np.cumsum(self._counts) - self._counts
        self._flat = np.fromiter(chain.from_iterable(lists), np.int64)
        # RoBERTa keeps its first two positions for itself.
        positions = json.loads(encoder.config).get("max_position_embeddings") or 512
        self.most = positions - 2
        self._max_length = self.most - len(self._opening) - len(self._closing)

    def counts(self, form: np.ndarray) -> np.ndarray:
        """How many pieces each word has."""
        return self._counts[form]

    def __call__(self, forms: Tensor, lengths: Tensor) -> list[Tensor]:
        """The piece ids [W, L] and the attention mask [W, L] of W windows, and each word's first piece.

        That is [B, T]: its window's number times `most`, plus its position there. A sentence that the
        encoder cannot hold has windows that overlap by half, and a word is read near the middle of one.
        """
        form, length, width = forms.numpy(), lengths.numpy(), self._max_length
        counts = self._counts[form] * (np.arange(form.shape[1]) < length[:, None])
        # The whole sentence counts for more than the later pieces of its words.
        fits_shortened = (counts.sum(1) > width) & (length <= width)
        counts = np.where(fits_shortened[:, None], counts.clip(max=1), counts)
        own = self._flat[ranges(self._starts[form].ravel(), counts.ravel())]
        totals, step = counts.sum(1), max(1, width // 2)
        last_start = (totals - width).clip(min=0)
        windows = 1 + -(-last_start // step)
        sentence = np.repeat(np.arange(len(form)), windows)
        starts = np.minimum(step * ranges(np.zeros_like(windows), windows), last_start[sentence])
        sizes = totals.clip(max=width)[sentence]

        opening = len(self._opening)
        columns = np.arange(opening + sizes.max() + len(self._closing))
        pieces = np.zeros((len(sizes), len(columns)), np.int64)
        pieces[:, :opening] = self._opening
        is_word = (columns >= opening) & (columns < opening + sizes[:, None])
        pieces[is_word] = own[ranges((totals.cumsum() - totals)[sentence] + starts, sizes)]
        for after, special_token in enumerate(self._closing):
            pieces[np.arange(len(sizes)), opening + sizes + after] = special_token
        exists = columns < (opening + sizes + len(self._closing))[:, None]

        first = counts.cumsum(1) - counts
        window = ((first - width // 4) // step).clip(0, windows[:, None] - 1)
        window += (windows.cumsum() - windows)[:, None]
        position = (opening + first - starts[window]).clip(max=len(columns) - 1)
        arrays = pieces, exists.astype(np.int64), window * self.most + position
        return [torch.from_numpy(array) for array in arrays]


def _predictor(
    module: Any, head: EncoderHead, pieces: Pieces, is_mixed: bool
) -> Callable[[Batch], Encoded]:
    def encode(batch: Batch) -> Encoded:
        on_host = batch.on_host
        return head(_mixed_vectors(module, pieces, is_mixed, on_host.form, on_host.length), batch)

    return encode


def _mixed_vectors(
    module: Any, pieces: Pieces, is_mixed: bool, forms: Tensor, lengths: Tensor
) -> Tensor:
    """Mixed precision is for the encoder alone, since bfloat16 would round the head's masks."""
    with mixed_precision(module.device) if is_mixed else nullcontext():
        return _word_vectors(module, pieces, forms, lengths).float()


def _word_vectors(module: Any, pieces: Pieces, forms: Tensor, lengths: Tensor) -> Tensor:
    *inputs, first = pieces(forms, lengths)
    first = first // pieces.most * inputs[0].shape[1] + first % pieces.most
    input_ids, exists, first = (uploaded(each, module.device) for each in (*inputs, first))
    # Not cuDNN's attention, which plans for each new shape for longer than a batch takes.
    with sdpa_kernel(_ATTENTION_KERNELS) if module.device.type == "cuda" else nullcontext():
        states = module(input_ids=input_ids, attention_mask=exists).last_hidden_state
    return states.flatten(0, 1).index_select(0, first.flatten()).unflatten(0, first.shape)


@torch.no_grad()
def _can_autocast(module: Any) -> bool:
    """Some architectures, such as the first DeBERTa, fail in mixed precision."""
    if not batches.has_bfloat16(module.device):
        return False
    exists = uploaded(torch.tensor([[1] * 8, [1] * 7 + [0]], device="cpu"), module.device)
    try:
        with mixed_precision(module.device):
            module.eval()(input_ids=exists, attention_mask=exists)
    except RuntimeError:
        return False
    return True


def _in_half_precision(module: nn.Module) -> dict[str, Tensor]:
    return {
        name: (value.half() if value.is_floating_point() else value).cpu()
        for name, value in module.state_dict().items()
    }


def row_scores(encoder: Encoder, rows: Groups, device_name: str) -> Tensor:
    """[G, K] the encoder's logits."""
    scores = rows.head.new_zeros(rows.head.shape, dtype=torch.float32)
    if not len(rows):
        return scores
    examples = Examples.with_targets([], rows)
    device = device_for(device_name, len(examples.form), has_encoder=True)
    encode = encoder.predictor(examples.forms, device)
    # A compound's dependent stands before its candidates.
    places = kernels.arange(rows.head.shape[1], rows.head) + rows.is_compound[:, None]

    @torch.no_grad()
    def score(numbers: np.ndarray) -> None:
        batch, own = examples.batch(numbers).to(device), torch.from_numpy(numbers)
        phrases = batch.phrases()
        logits = encode(batch).pointers(phrases).governors(phrases.noun).cpu()
        scores[own] = logits.gather(1, places[own].clamp(max=logits.shape[1] - 1))

    numbers = batches_by_length(examples.lengths, np.arange(len(rows)), words_at_once(device))
    in_parallel(score, numbers, device)
    return scores.masked_fill(~rows.mask, 0)
