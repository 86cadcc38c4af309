"""Training that is stopped goes on from its checkpoint, and gives the same model."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import torch
from samples import treebank, write_encoder

from wsdcluster import Checkpoint, Disambiguator, SettingError, load, read_ambiguities
from wsdcluster.disambiguation.methods.baselines import Preposition
from wsdcluster.disambiguation.methods.calvo_backoff import Words
from wsdcluster.disambiguation.methods.combined import pair_network
from wsdcluster.parser import training
from wsdcluster.tables.profiles import Profiler

STEPS = 6  # Of each network.
TRAIN = (
    "train trees.conllu --encoder encoder --wordnet none --language xx --checkpoint-every 999 "
    "--device cpu --set settings.combined.sentence_networks=2 --set settings.combined.folds=2 "
    "--set settings.combined.sentence_epochs=2 --set settings.combined.encoder_epochs=2"
)


@pytest.fixture
def steps(write, monkeypatch):
    """Counts the sentence networks' steps, and calls its `fault` within step `fault_at`."""
    monkeypatch.setattr(training, "MIN_STEPS", STEPS)
    monkeypatch.setattr(pair_network, "MIN_STEPS", 4)
    write("trees.conllu", treebank(20)), write_encoder("encoder")
    update = torch.optim.AdamW.step

    class Steps:
        count, fault_at, fault = 0, None, None

    def step(optimizer):
        update(optimizer)
        if optimizer.defaults["betas"] == (0.9, 0.98):
            Steps.count += 1
            if Steps.count == Steps.fault_at:
                Steps.fault()

    monkeypatch.setattr(torch.optim.AdamW, "step", step)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield Steps
    signal.signal(signal.SIGINT, before)


@pytest.mark.slow
def test_no_step_is_lost_or_repeated_and_the_file_is_the_same(cli, steps, monkeypatch):
    cli(f"{TRAIN} -o unbroken")
    assert steps.count == 3 * STEPS
    steps.count, steps.fault = 0, lambda: signal.raise_signal(signal.SIGINT)
    # In the first LSTM, at its end, in the second, and in the encoder.
    for steps.fault_at in (2, STEPS, STEPS + 3, 2 * STEPS + 1):
        assert "again to go on" in cli(f"{TRAIN} -o resumed --resume", status=130).stderr
        monkeypatch.setattr(Profiler, "learn", None)  # The words' features are kept too.
    cli(f"{TRAIN} -o resumed --resume")
    assert steps.count == 3 * STEPS
    assert Path("resumed").read_bytes() == Path("unbroken").read_bytes()
    assert not list(Path().glob("*.checkpoint"))


@pytest.mark.slow
def test_a_half_finished_update_is_not_saved(cli, steps):
    def run_out_of_memory():
        raise MemoryError

    cli(f"{TRAIN} -o unbroken")
    steps.count, steps.fault_at, steps.fault = 0, 3, run_out_of_memory
    cli(f"{TRAIN} -o resumed", status=2)
    cli(f"{TRAIN} -o resumed --resume")
    assert Path("resumed").read_bytes() == Path("unbroken").read_bytes()


@pytest.mark.slow
def test_a_checkpoint_of_other_trees_settings_or_encoder_is_refused(cli, steps, write):
    steps.fault_at, steps.fault = 1, lambda: signal.raise_signal(signal.SIGINT)
    cli(f"{TRAIN} -o model", status=130)

    def is_refused(flags=""):
        return "other input" in cli(f"{TRAIN} -o model --resume {flags}", status=2).stderr

    assert is_refused("--seed 1")
    write("trees.conllu", treebank(20).replace("\troot\t", "\tdep\t", 1))
    assert is_refused()
    write("trees.conllu", treebank(20))
    write("encoder/config.json", Path("encoder/config.json").read_text() + " ")
    assert is_refused()


def test_a_chain_keeps_its_finished_methods(monkeypatch):
    def fitted(cases, checkpoint=None):
        return Disambiguator("words+preposition", wordnet="none").fit(cases, checkpoint=checkpoint)

    def interrupt(method, evidence):
        raise KeyboardInterrupt

    cases = read_ambiguities("example:pp-train")
    fitted(cases).save("unbroken")
    with (
        monkeypatch.context() as patch,
        pytest.raises(KeyboardInterrupt),
        Checkpoint("state") as kept,
    ):
        patch.setattr(Preposition, "fit", interrupt)
        fitted(cases, kept)
    with pytest.raises(SettingError, match="other input"):
        fitted(cases[1:], Checkpoint("state", resume=True))
    monkeypatch.setattr(Words, "fit", interrupt)
    resumed = fitted(cases, Checkpoint("state", resume=True))
    assert resumed.decide(cases) == load("unbroken").decide(cases)


@pytest.fixture
def stopped_once(cli, monkeypatch):
    """Runs `train` until its first method is fitted, and returns the command that resumes it."""

    def run(flags):
        def interrupt(method, evidence):
            raise KeyboardInterrupt

        command = f"train example:pp-train --wordnet none {flags}"
        with monkeypatch.context() as patch:
            patch.setattr(Preposition, "fit", interrupt)
            cli(command, status=130)
        return f"{command} --resume"

    return run


@pytest.mark.parametrize("saved_as", ["thesaurus", "rows"])
def test_a_thesaurus_is_known_by_its_content(cli, stopped_once, saved_as):
    def learn(top_k):
        cli(f"thesaurus example:pp-text --tokenize --top-k {top_k} -o thesaurus")
        cli("export thesaurus --format tsv -o rows")

    learn(3)
    resume = stopped_once(f"--method lin-backoff+preposition --table {saved_as} -o model")
    learn(4)
    assert "other input" in cli(resume, status=2).stderr
    learn(3)
    assert "Resuming" in cli(resume).stderr


def test_other_distances_under_the_same_name_are_other_input(cli, stopped_once, write):
    write("near", "fork spoon 0.1\n")
    flags = "--method relaxation+preposition --set settings.relaxation.distances=near -o model"
    resume = stopped_once(flags)
    write("near", "fork spoon 0.95\n")
    assert "other input" in cli(resume, status=2).stderr


@pytest.mark.slow
def test_a_checkpoint_in_the_encoders_folder_is_no_change_to_the_encoder(cli, steps):
    steps.fault_at, steps.fault = 1, lambda: signal.raise_signal(signal.SIGINT)
    cli(f"{TRAIN} -o encoder/tuned.safetensors", status=130)
    assert "Resuming" in cli(f"{TRAIN} -o encoder/tuned.safetensors --resume").stderr


@pytest.mark.parametrize(
    "command", ["train example:pp-train --method words", "count example:pp-text"]
)
def test_a_pipe_gets_its_output_and_no_checkpoint(cli, command):
    reader, writer = os.pipe()
    with ThreadPoolExecutor(1) as pool, open(reader, "rb") as pipe:
        content = pool.submit(pipe.read)
        result = cli(f"{command} --checkpoint-every 0 --resume -o /dev/fd/{writer}", status=None)
        os.close(writer)
        Path("saved").write_bytes(content.result())
    assert "--resume has no effect" in result.stderr and load("saved").summary()
