"""Opening a published Hugging Face encoder, and building its architecture again from a config.

No code of its publisher's is run, and no pickle is read. All weights are float32. The memory that it
needs is estimated from its architecture, before any weight is read.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import torch
from safetensors import SafetensorError

from wsdcluster.core.checkpoint import Stages
from wsdcluster.core.device import resolve_device
from wsdcluster.core.files import file_stamps, files_in
from wsdcluster.core.memory import MB, is_out_of_memory, require_device_memory, require_memory
from wsdcluster.errors import InputError, ResourceError, WsdclusterError
from wsdcluster.parser.training import seeded

_FLOAT32, _FLOAT16 = 4, 2  # Bytes.
_TRAINING_COPIES = 3  # Of a tuned weight: its gradient, and AdamW's two moments.
_TOKENIZER_BYTES_A_PIECE = 1700  # Measured for XLM-R. BERT's kind of tokenizer takes less.
# A layer keeps about this many vectors of the encoder's width for each piece, for the backward pass.
_VECTORS_A_LAYER = 20
_PIECES_A_STEP = 1000  # With padding.
_PIECES_A_PREDICTION = 3000
# The output layers, the LSTM, and modules that are imported later.
_OTHER_TRAINING_BYTES = 250 * MB
_ALTERNATIVE = "choose a smaller encoder"

_WEIGHT_FILES = ("model.safetensors", "model.safetensors.index.json")  # Whole, or in shards.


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
            require_device_memory(state + step, f"fine-tuning {name}", _ALTERNATIVE, device)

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


def require_transformers() -> Any:
    """Import the optional package and silence it, or raise an error that says how to install it."""
    try:
        import transformers
    except ImportError as error:
        raise ResourceError(
            "an encoder needs the package transformers. In wsdcluster's folder, run "
            "`pip install '.[encoder]'`, or else `pip install transformers`."
        ) from error
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    return transformers


@dataclass
class Pretrained:
    """An encoder as it was published."""

    module: Any
    tokenizer: Any

    @classmethod
    def open(cls, name: str, plan: Callable[[EncoderMemory], None] | None = None) -> "Pretrained":
        """From a folder, or by its name on the Hub. `plan` may refuse it before it is downloaded."""
        library = require_transformers()
        with _faults_reported(name):
            config = library.AutoConfig.from_pretrained(name, trust_remote_code=False)
            _require_readable(config.to_dict())
            if config.is_encoder_decoder:
                raise InputError("is not an encoder. Choose one such as BERT or MiniLM.", name)
            if plan:
                plan(memory_of(config.to_json_string(use_diff=False)))
            _require_safetensors(name)
            tokenizer = library.AutoTokenizer.from_pretrained(
                name, trust_remote_code=False, add_prefix_space=True
            )
            if not _has_subwords(tokenizer):
                raise InputError(
                    "has no tokenizer.json. Save its tokenizer beside its weights.", name
                )
            module = _with_weights(name)
        if len(tokenizer) > module.get_input_embeddings().weight.shape[0]:
            raise InputError(
                "its tokenizer has more pieces than its model has embeddings. Use the tokenizer that "
                "it was trained with.",
                name,
            )
        return cls(module, tokenizer)

    def as_json(self) -> tuple[str, str]:
        """Its config and its tokenizer."""
        config = self.module.config.to_json_string(use_diff=False)
        return config, self.tokenizer.backend_tokenizer.to_str()

    def release(self) -> None:
        """Free its memory, once what is needed has been copied."""
        self.module = self.tokenizer = None


def open_to_tune(name: str | None, memory: str, device: str, stages: Stages) -> Pretrained | None:
    """An encoder that is faulty or too large is refused before any work."""
    if not name:
        return None
    if stages.has_saved_state:  # Much of what a plan would ask for is already held.
        return Pretrained.open(name)
    resolved = resolve_device(device)
    return Pretrained.open(name, lambda sizes: sizes.require_to_tune(name, memory, resolved))


def encoder_stamps(name: str | None) -> list[Any]:
    """By these a checkpoint knows an encoder's folder, which may hold the checkpoint too."""
    files = files_in(name) if name else []
    return [file_stamps(path) for path in files if path.suffix in (".json", ".safetensors")]


def memory_of(config_json: str) -> EncoderMemory:
    """The sizes of the module that a config describes, which is built without allocating it."""
    with torch.device("meta"):
        return EncoderMemory.of(without_weights(config_json))


def without_weights(config_json: str) -> Any:
    """The module that a saved config describes. Its weights are random."""
    saved = json.loads(config_json)

    def built(**options: Any) -> Any:
        return require_transformers().AutoModel.from_config(_safe_config(saved), **options)

    return _built_safely(built)


def _safe_config(written: dict[str, Any]) -> Any:
    """Only the library's own classes and kernels are used, whatever the file names."""
    settings = {
        key: value
        for key, value in written.items()
        if not (key.startswith("_") or key.endswith(("auto_map", "implementation", "dtype")))
    }
    _require_readable(settings)
    return require_transformers().AutoConfig.for_model(**settings)


def _with_weights(name: str) -> Any:
    library = require_transformers()
    written, _ = library.PretrainedConfig.get_config_dict(name)

    def loaded(**options: Any) -> Any:
        return library.AutoModel.from_pretrained(
            name,
            config=_safe_config(written),
            use_safetensors=True,
            use_kernels=False,  # On a GPU it would otherwise fetch and run code from the Hub.
            ignore_mismatched_sizes=True,  # They are refused below, by name.
            output_loading_info=True,
            **options,
        )

    module, report = _built_safely(loaded)
    # An entry of `mismatched_keys` is a name, or since transformers 5 a name with two shapes.
    mismatched = (key if isinstance(key, str) else key[0] for key in report["mismatched_keys"])
    # The pooler is never run, and masked language models are published without one.
    left_random = sorted(
        key for key in (*report["missing_keys"], *mismatched) if "pooler" not in key
    )
    if left_random:
        raise InputError(
            f"has no weights of the right name and shape for {len(left_random)} parts of its model, "
            f"such as {left_random[0]}. Check that config.json belongs to model.safetensors.",
            name,
        )
    return module


def _built_safely(build: Callable[..., Any]) -> Any:
    """Call `build` with the options of every module, and with fused attention if that is possible.

    The attention is always named, since a config could ask for a kernel from the Hub.
    """
    options = {"trust_remote_code": False, "dtype": torch.float32}
    with seeded(0):  # A missing pooler is drawn at random.
        with suppress(ValueError):
            return build(attn_implementation="sdpa", **options)
        return build(attn_implementation="eager", **options)


def _has_subwords(tokenizer: Any) -> bool:
    """Without its files, transformers makes a tokenizer that knows only the special tokens."""
    is_fast = hasattr(tokenizer, "backend_tokenizer")
    return is_fast and len(tokenizer) > len(tokenizer.all_special_tokens)


def _require_safetensors(name: str) -> None:
    """For a Hub model without them, transformers would ask an outside service to convert it."""
    failures = []
    for file in _WEIGHT_FILES:
        try:
            if require_transformers().utils.cached_file(name, file):
                return
        except OSError as error:
            failures.append(error)
    for failure in failures:
        if "does not appear to have" not in str(failure):  # Such as a broken connection.
            raise failure
    raise InputError(
        "has no model.safetensors, and weights in a .bin file are a pickle, which is not read. If you "
        "trust them, load them with transformers, call save_pretrained, and give that folder.",
        name,
    )


def _require_readable(config: dict[str, Any]) -> None:
    """transformers 4 would pass over these settings in silence, and use its defaults."""
    installed = version("transformers")
    if config.get("rope_parameters") and installed.startswith("4."):
        raise ResourceError(
            f"this encoder was saved by transformers 5, and version {installed} cannot read its rotary "
            "embeddings' settings. Run `pip install 'transformers>=5'`."
        )


@contextmanager
def _faults_reported(name: str) -> Iterator[None]:
    try:
        yield
    except SafetensorError as error:
        raise InputError(
            f"its weights are damaged or cut short ({error}). Download or copy them again.", name
        ) from error
    except Exception as error:  # The tokenizers library raises this very class.
        if isinstance(error, WsdclusterError) or is_out_of_memory(error):
            raise
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            "cannot be opened as an encoder. Give a folder or a Hub name that has config.json, "
            f"model.safetensors and a tokenizer, and that needs no code of its own. ({cause})",
            name,
        ) from error
