"""Opening a published encoder, and building it again from a model file."""

import json
import re
from pathlib import Path

import pytest
import torch
from safetensors.torch import load_file, save_file
from samples import write_encoder

from wsdcluster import Disambiguator, InputError, ResourceError
from wsdcluster.core import storage
from wsdcluster.core.memory import MB, bounded
from wsdcluster.parser.encoder import Encoder
from wsdcluster.parser.ensemble import NetworkEnsemble
from wsdcluster.parser.pretrained import Pretrained

transformers = pytest.importorskip("transformers")

WEIGHTS = "encoder/model.safetensors"
TRAIN = "train example:pp-train --wordnet none --encoder encoder"


@pytest.fixture(autouse=True)
def encoder(scratch_folder_and_one_thread):
    return write_encoder("encoder")


def change_weights(change):
    save_file(
        change({k: v.clone() for k, v in load_file(WEIGHTS).items()}), WEIGHTS, {"format": "pt"}
    )


def change_config(**changes):
    path = Path("encoder/config.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def truncate(path):
    Path(path).write_bytes(Path(path).read_bytes()[:-100])


FAULTS = {
    "other names": (
        lambda: change_weights(lambda weights: {f"x.{k}": v for k, v in weights.items()}),
        "has no weights of the right name and shape",
    ),
    "a missing layer": (lambda: change_config(num_hidden_layers=2), "encoder.layer.1"),
    "other shapes": (lambda: change_config(intermediate_size=8), "right name and shape"),
    "truncated weights": (lambda: truncate(WEIGHTS), "damaged"),
    "a truncated tokenizer": (lambda: truncate("encoder/tokenizer.json"), "cannot be opened"),
    "a tokenizer of nothing": (
        lambda: Path("encoder/tokenizer.json").write_text("{}"),
        "cannot be",
    ),
    "no tokenizer": (lambda: [p.unlink() for p in Path("encoder").glob("*token*")], "tokenizer"),
    "a larger tokenizer": (lambda: shrink_vocabulary(), "more pieces than"),
    "only a pickle": (lambda: Path(WEIGHTS).rename("encoder/pytorch_model.bin"), "save_pretrained"),
}


def shrink_vocabulary(name="embeddings.word_embeddings.weight"):
    change_config(vocab_size=9)
    change_weights(lambda weights: weights | {name: weights[name][:9]})


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_folder_is_refused(cli, fault):
    damage, cause = FAULTS[fault]
    damage()
    assert cause in cli(f"{TRAIN} -o model", status=2).stderr
    assert not list(Path().glob("model*"))


def test_a_hub_model_with_only_a_pickle_is_refused_before_its_conversion_is_asked_for(monkeypatch):
    def from_the_hub(name, file):
        raise OSError(f"{name} does not appear to have a file named {file}")

    config = transformers.AutoConfig.from_pretrained("encoder")
    monkeypatch.setattr(transformers.AutoConfig, "from_pretrained", lambda *_, **__: config)
    monkeypatch.setattr(transformers.utils, "cached_file", from_the_hub)
    for loader in (transformers.AutoModel, transformers.AutoTokenizer):
        monkeypatch.setattr(loader, "from_pretrained", None)
    with pytest.raises(InputError, match=r"has no model\.safetensors"):
        Pretrained.open("someone/old-model")


def test_weights_in_shards_are_opened():
    whole = Pretrained.open("encoder").module
    Path(WEIGHTS).unlink()
    whole.save_pretrained("encoder", max_shard_size=3000)
    assert not Path(WEIGHTS).exists()
    torch.testing.assert_close(Pretrained.open("encoder").module.state_dict(), whole.state_dict())


def test_shards_in_the_cache_are_found_without_a_connection(monkeypatch):
    def offline(name, file):
        if file != "model.safetensors.index.json":
            raise OSError("We couldn't connect")
        return file

    monkeypatch.setattr(transformers.utils, "cached_file", offline)
    assert Pretrained.open("encoder").module.config.hidden_size == 16


def test_a_missing_pooler_is_the_same_each_time():
    change_weights(lambda weights: {k: v for k, v in weights.items() if "pooler" not in k})
    first, second = (Encoder.frozen(Pretrained.open("encoder")).state for _ in range(2))
    torch.testing.assert_close(first, second, rtol=0, atol=0)


@pytest.mark.parametrize("key", ["dtype", "torch_dtype"])
def test_the_published_precision_does_not_round_the_saved_weights(key):
    saved = Encoder.frozen(Pretrained.open("encoder"))
    config = {k: v for k, v in json.loads(saved.config).items() if "dtype" not in k}
    saved.config = json.dumps(config | {key: "bfloat16"})
    for name, weight in saved._module.state_dict().items():
        assert weight.dtype == torch.float32 and torch.equal(weight.half(), saved.state[name])


def test_attention_is_fused_where_the_architecture_has_that(monkeypatch):
    def implementations():
        source = Pretrained.open("encoder")
        return {
            m.config._attn_implementation for m in (source.module, Encoder.frozen(source)._module)
        }

    change_config(attn_implementation="someone/kernel", _attn_implementation="someone/kernel")
    assert implementations() == {"sdpa"}
    monkeypatch.setattr(transformers.BertModel, "_supports_sdpa", False)
    assert implementations() == {"eager"}


def test_rotary_settings_of_transformers_5_are_refused_by_version_4(monkeypatch):
    change_config(rope_parameters={"rope_theta": 5.0, "rope_type": "default"})
    saved = Encoder(Path("encoder/config.json").read_text(), "", {}, {})
    monkeypatch.setattr("wsdcluster.parser.pretrained.version", lambda _: "4.56.0")
    for use in (lambda: saved._module, lambda: Pretrained.open("encoder")):
        with pytest.raises(ResourceError, match="transformers>=5"):
            use()


@pytest.mark.parametrize("command", [TRAIN, "tag example:pp-text --words with --encoder encoder"])
@pytest.mark.parametrize("name", ["model.safetensors", "config.json"])
def test_no_output_replaces_a_file_of_the_encoder(cli, command, name):
    assert "also an input" in cli(f"{command} -o encoder/{name}", status=2).stderr


def test_an_encoders_own_code_is_never_run():
    Path("encoder/own.py").write_text("open('ran', 'w')")
    change_config(model_type="own", auto_map={"AutoConfig": "own.A", "AutoModel": "own.B"})
    with pytest.raises(InputError, match="no code of its own"):
        Disambiguator(wordnet="none", encoder="encoder").fit(["eat pizza with fork"] * 2, "VN")
    assert not Path("ran").exists()


def test_no_kernels_are_fetched_from_the_hub(monkeypatch):
    given, opened = {}, transformers.AutoModel.from_pretrained
    monkeypatch.setattr(
        transformers.AutoModel,
        "from_pretrained",
        lambda n, **kw: given.update(kw) or opened(n, **kw),
    )
    Pretrained.open("encoder")
    assert given["use_kernels"] is False


XLM_R = {
    "vocab_size": 250_002,
    "hidden_size": 768,
    "intermediate_size": 3072,
    "num_hidden_layers": 12,
}


@pytest.mark.parametrize(
    ("command", "least", "most"),
    [(TRAIN, 4.0, 5.0), ("tag example:pp-text --words with --encoder encoder", 2.4, 3.2)],
)
def test_a_large_encoder_is_refused_before_its_weights_are_read(cli, command, least, most):
    change_config(**XLM_R)
    message = cli(f"{command} --memory 2GB -o model", status=2).stderr
    assert least < float(re.search(r"Pass --memory ([\d.]+)GB", message)[1]) < most


def test_a_card_that_is_too_small_for_tuning_is_refused(monkeypatch):
    change_config(**XLM_R)
    monkeypatch.setattr("wsdcluster.core.memory.free_on_device", lambda device: 2 << 30)
    with pytest.raises(ResourceError, match=r"cuda:0 has 1639MB to spare"):
        Pretrained.open("encoder", lambda s: s.require_to_tune("it", "8GB", torch.device("cuda:0")))


def test_the_advice_for_opening_a_model_leaves_room_to_run_its_encoder():
    saved = Encoder.frozen(Pretrained.open("encoder"))
    saved.state["large"] = torch.zeros(20 * MB, dtype=torch.float16)
    NetworkEnsemble(None, None, [], encoder=saved).save("model")
    with pytest.raises(ResourceError, match=r"Pass --memory 6\d\dMB"), bounded("50MB"):
        storage.load("model", NetworkEnsemble)
