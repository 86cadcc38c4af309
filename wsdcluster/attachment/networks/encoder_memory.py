"""The memory that an encoder needs, estimated from its architecture before any weight is read."""

from dataclasses import dataclass
from typing import Any

import torch

from wsdcluster.attachment.networks.training import MAX_BATCH_FACTOR
from wsdcluster.runtime.memory import MB, require_device_memory, require_memory

_FLOAT32, _FLOAT16 = 4, 2  # Bytes.
_TRAINING_COPIES = 3  # Of a tuned weight: its gradient, and AdamW's two moments.
_TOKENIZER_BYTES_A_PIECE = 1700  # Measured for XLM-R. BERT's kind of tokenizer takes less.
# A layer keeps about this many vectors of the encoder's width for each piece, for the backward pass.
_VECTORS_A_LAYER = 20
_PIECES_A_STEP = 1000  # On the CPU, with padding.
_PIECES_A_PREDICTION = 3000
_OTHER_TRAINING_BYTES = (
    250 * MB
)  # The output layers, the LSTM, and modules that are imported later.
_ALTERNATIVE = "choose a smaller encoder"


@dataclass(frozen=True)
class EncoderMemory:
    """An encoder's sizes.

    Attributes:
        weights: The number of all its weights.
        tuned_weights: Those outside the table of pieces, which stays frozen.
        pieces: The size of its vocabulary.
        width: Of its vectors.
        layers: The number of its layers.
    """

    weights: int
    tuned_weights: int
    pieces: int
    width: int
    layers: int

    @classmethod
    def of(cls, module: Any) -> "EncoderMemory":
        """`module` may be on the meta device."""
        table, config = module.get_input_embeddings().weight, module.config
        weights = sum(weight.numel() for weight in module.parameters())
        sizes = len(table), config.hidden_size, config.num_hidden_layers
        return cls(weights, weights - table.numel(), *sizes)

    def require_to_predict(self) -> None:
        """With the weights of a model file already in memory."""
        require_memory(self._to_predict, "running the model's encoder", _ALTERNATIVE)

    def require_to_freeze(self, name: str, budget: str) -> None:
        needed = self._to_predict + self._to_store
        require_memory(needed, f"running {name}", _ALTERNATIVE, budget)

    def require_to_tune(self, name: str, budget: str, device: torch.device) -> None:
        """With a GPU the host needs about as much, for the weights and for a checkpoint."""
        state = _FLOAT32 * (self.weights + _TRAINING_COPIES * self.tuned_weights)
        step = self.layers * self._layer_bytes(_PIECES_A_STEP)
        needed = state + step + self._tokenizer + self._to_store + _OTHER_TRAINING_BYTES
        require_memory(needed, f"fine-tuning {name}", _ALTERNATIVE, budget)
        if device.type != "cpu":
            on_device = state + MAX_BATCH_FACTOR * step
            require_device_memory(on_device, f"fine-tuning {name}", _ALTERNATIVE, device)

    @property
    def _to_predict(self) -> int:
        return _FLOAT32 * self.weights + self._tokenizer + self._layer_bytes(_PIECES_A_PREDICTION)

    @property
    def _to_store(self) -> int:
        """The copy in half precision for the model file, which has a tokenizer of its own."""
        return _FLOAT16 * self.weights + self._tokenizer

    @property
    def _tokenizer(self) -> int:
        return _TOKENIZER_BYTES_A_PIECE * self.pieces

    def _layer_bytes(self, pieces: int) -> int:
        return _FLOAT32 * _VECTORS_A_LAYER * self.width * pieces
