"""The training loop's steps, and what changes about them on a GPU."""

from contextlib import contextmanager

import numpy as np
import pytest
import torch
from samples import treebank, write_encoder
from simulation import simulated

from wsdcluster import Disambiguator, evaluate, load
from wsdcluster.io.sources import text_source
from wsdcluster.parser import batches as gpu
from wsdcluster.parser import training
from wsdcluster.parser.training import Batching


def model(without=(), encoder=None, device="cpu", **settings):
    settings = {"combined": {"without": ["network", *without], "folds": 2, **settings}}
    return Disambiguator(
        wordnet="none", language="xx", encoder=encoder, settings=settings, device=device
    )


@pytest.mark.parametrize(
    ("sentences", "epochs", "factor"), [(1, 60, 1), (99, 6, 1), (9999, 2, 2), (49_999, 2, 4)]
)
def test_little_data_gets_more_epochs_and_much_data_larger_batches(sentences, epochs, factor):
    batching = Batching(np.full(sentences, 10), epochs=2, words=100, max_factor=4)
    assert batching.planned() == (epochs, factor)
    batches = batching.batches(epochs, 100 * factor, seed=0)
    assert np.bincount(np.concatenate(batches)).tolist() == [epochs] * sentences


@pytest.mark.slow
@pytest.mark.parametrize(
    ("is_asked", "has_it", "expected"),
    [(True, True, torch.bfloat16), (True, False, torch.float32), (False, True, torch.float32)],
)
def test_a_cpu_uses_bfloat16_only_if_asked_and_able(
    monkeypatch, caplog, is_asked, has_it, expected
):
    monkeypatch.setattr(gpu, "has_bfloat16", lambda device: has_it)
    must_learn = expected == torch.bfloat16  # Other tests show that float32 does.
    if not must_learn:
        monkeypatch.setattr(Batching, "planned", lambda *_: (1, 1))
    tuned = model(
        ["sentences"], write_encoder("encoder"), encoder_epochs=15, encoder_bfloat16=is_asked
    )
    with encoder_precisions() as seen:
        tuned.fit(treebank=text_source(treebank())).save("model")
        gold = text_source(treebank(60, seed=1))
        accuracy = evaluate(load("model"), gold)["all_pps_with_noun"]
    assert accuracy > 0.95 or not must_learn
    assert seen == {(True, expected), (False, expected)}
    assert ("cannot use bfloat16" in caplog.text) == (is_asked and not has_it)


@pytest.mark.slow
def test_on_cuda_an_encoder_learns_and_predicts_in_bfloat16(monkeypatch):
    monkeypatch.setattr(gpu, "has_bfloat16", lambda device: True)
    monkeypatch.setattr(torch, "autocast", lambda _, dtype, real=torch.autocast: real("cpu", dtype))
    monkeypatch.setattr(Batching, "planned", lambda *_: (1, 1))
    tuned = model(["sentences"], write_encoder("encoder"), device="cuda")
    with simulated(), encoder_precisions() as seen:
        tuned.fit(treebank=text_source(treebank(20)))
        assert (True, torch.bfloat16) in seen and (True, torch.float32) not in seen
        seen.clear()
        tuned.attach("We eat the pizza with her fork.")
    assert seen == {(False, torch.bfloat16)}


@contextmanager
def encoder_precisions():
    """Yields a set that gets each pair of whether the encoder trains and the type of its products."""
    seen = set()

    def record(module, inputs, output):
        if isinstance(module, torch.nn.Linear) and module.weight.shape == (16, 16):
            seen.add((module.training, output.dtype))

    with torch.nn.modules.module.register_module_forward_hook(record):
        yield seen


# The simulation counts one wait in clipping the gradients, because torch's C++ sees its tensors on
# the CPU. The encoder's other one is where transformers looks at its attention mask.
@pytest.mark.parametrize(("network", "waits_a_step"), [("lstm", 1), ("encoder", 2)])
@pytest.mark.slow
def test_a_step_copies_nothing_back_to_the_host(monkeypatch, network, waits_a_step):
    with_encoder = {"without": ["sentences"], "encoder": write_encoder("encoder")}
    learner = model(device="cuda", **(with_encoder if network == "encoder" else {}))
    waits = []
    for steps in (2, 5):
        monkeypatch.setattr(Batching, "planned", lambda *_, steps=steps: (steps, 1))
        with simulated() as machine:
            learner.fit(treebank=text_source(treebank(20)))
        waits.append(machine.waits)
    assert waits[1] - waits[0] <= 3 * waits_a_step


@pytest.mark.slow
def test_an_architecture_that_fails_in_bfloat16_is_tuned_in_float32(monkeypatch):
    from transformers import DebertaConfig, DebertaModel

    monkeypatch.setattr(gpu, "has_bfloat16", lambda device: True)
    monkeypatch.setattr(training, "MIN_STEPS", 2)
    sizes = {"hidden_size": 16, "intermediate_size": 16, "num_attention_heads": 2}
    config = DebertaConfig(vocab_size=32, num_hidden_layers=1, **sizes)
    DebertaModel(config).save_pretrained(write_encoder("encoder"))
    tuned = model(["sentences"], "encoder", encoder_bfloat16=True).fit(
        treebank=text_source(treebank(20))
    )
    assert tuned.attach("We eat the pizza with her fork.")[0].links
