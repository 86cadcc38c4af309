"""Every command on a pretend CUDA and MPS device, and the faults that such devices have."""

import json
from pathlib import Path

import pytest
import torch
import typer
from samples import counted, planted_text, random_table, treebank, write_encoder
from simulation import simulated
from wordnet_samples import write_examples

from wsdcluster import BrownClustering, LinThesaurus, ResourceError, TwoDClustering, load
from wsdcluster.cli.main import app
from wsdcluster.core import device as devices
from wsdcluster.core import kernels
from wsdcluster.core.sparse_table import Table
from wsdcluster.disambiguation.methods.combined import pair_network
from wsdcluster.parser import training
from wsdcluster.parser.encoder import Encoder
from wsdcluster.parser.pretrained import Pretrained
from wsdcluster.tables import lin_thesaurus
from wsdcluster.tables.vectors import svd_vectors

pytestmark = pytest.mark.slow

KINDS = pytest.mark.parametrize("kind", ["cuda", "mps"])
SMALL = "--wordnet none --language xx --set settings.combined.folds=2"
SMALL += " --set settings.combined.sentence_epochs=1 --set settings.combined.encoder_epochs=1"
# Each line with the most that the host may wait for the device, up to a third above its need.
# MPS needs more waits than CUDA, since it leaves work in float64 to the host.
COMMANDS = {
    "count raw --extract -o corpus": 60,
    "cluster text --method brown --classes 5 -o brown": 160,
    "cluster text -o mdl": 600,
    "cluster text --method mdl-uniform --no-reassign -o merged": 850,
    "cluster text --method context --max-words 20 -o context": 130,
    "thesaurus text -o lin": 85,
    "vectors text -o vectors": 90,
    "tag text --words c0w7 --method occurrences": 320,
    "tag text --words c0w7 --table vectors --table brown --suggest sheet": 260,
    "tag text --words c0w7 --table vectors --encoder encoder --labels labels -o senses": 1150,
    "predict senses text": 120,
    "train example:pp-train --method mdl --set settings.mdl.relations=1 --wordnet none -o chain": 520,
    f"train trees.conllu example:pp-train --encoder encoder {SMALL} -o model": 400,
    "predict model example:pp-test --explain": 60,
    "attach model trees.conllu --ignore-trees": 150,
    "attach model trees.conllu": 110,
    "parse model trees.conllu": 150,
    "evaluate model trees.conllu": 160,
    "terms trees.conllu --ignore-trees --parser model": 150,
    "train semcor --task wsd --wordnet wordnet --table vectors -o wsd": 500,
    "predict wsd raw": 55,
    "train semcor --task wsd --wordnet wordnet --encoder encoder -o wsd": 500,
    "evaluate wsd test.data.xml": 100,
    "run example methods=mdl settings.mdl.relations=1 folds=2 -o run": 1450,
}
WITHOUT_KERNELS = ["similar lin c0w0", "export brown --format paths", "report mdl -o page", "info"]
WITHOUT_KERNELS += ["sketch corpus dog"]
TESTED_APART = ["check", "demo"]


@pytest.fixture
def inputs(write, monkeypatch, small_tagger):
    monkeypatch.setattr(training, "MIN_STEPS", 4)
    monkeypatch.setattr(pair_network, "MIN_STEPS", 4)
    write("text", planted_text()), write("trees.conllu", treebank(20))
    write("raw", "The dog runs in the run of the dog. A dog runs.\n" * 5)
    write("labels", "c0w7#1 a\nc0w7#2 b\nc0w7#3 a\n"), write_encoder("encoder")
    write_examples()


def test_the_lists_hold_every_command():
    listed = {line.split()[0] for line in (*COMMANDS, *WITHOUT_KERNELS, *TESTED_APART)}
    assert listed == set(typer.main.get_command(app).commands)


@KINDS
def test_every_command_runs_within_its_budget_of_waits(cli, inputs, kind):
    too_many = {}
    for line, most in COMMANDS.items():
        with simulated(kind) as machine:
            cli(f"{line} --device {kind}")
        needs_float64 = line == "tag text --words c0w7 --method occurrences" or "context" in line
        assert machine.launches or (kind == "mps" and needs_float64), line
        too_many |= {line: machine.waits} if machine.waits > most else {}
    assert too_many == {}
    with simulated(kind):
        for line in WITHOUT_KERNELS:
            cli(line)
    # The simulation computes as a CPU does, so any difference is a fault in the device's path.
    for line in ("cluster text --method brown --classes 5 -o brown", "thesaurus text -o lin"):
        cli(f"{line}-on-cpu --device cpu")
        name = line.split()[-1]
        assert load(name).rows() == load(f"{name}-on-cpu").rows()


def test_auto_keeps_small_work_on_the_cpu_and_takes_the_gpu_for_large(cli, monkeypatch):
    monkeypatch.setattr(pair_network, "MIN_STEPS", 4)
    monkeypatch.setattr("wsdcluster.cli.demo._has_ppattach", lambda offline: False)
    monkeypatch.setattr("wsdcluster.cli.demo._CHAINS", ("mdl+default",))
    monkeypatch.setattr("wsdcluster.cli.demo._show_tables", lambda device: None)
    for module in ("disambiguation.disambiguator", "tables.wordnet"):
        monkeypatch.setattr(f"wsdcluster.{module}.find_wordnet", lambda path=None: None)
    with simulated() as machine:
        cli("train example:pp-train --wordnet none -o model")
        cli("demo --offline")
    assert (machine.launches, machine.waits) == (0, 0)
    monkeypatch.setitem(devices.GPU_PAYS_FROM, "pairs", 100)
    with simulated() as machine:
        LinThesaurus().fit(counted(planted_text()))
    assert machine.used == {"cuda:0"}


@pytest.mark.parametrize("defect", ["topk", "scatter_reduce"])
def test_a_faulty_device_is_passed_over_by_auto_and_refused_by_name(defect, caplog):
    with simulated("mps", defects=(defect,)):
        assert devices.resolve_device("auto").type == "cpu"
        assert f"{defect} of int64" in caplog.text and "Using the CPU" in caplog.text
        with pytest.raises(ResourceError, match=f"{defect} of int64"):
            devices.resolve_device("mps")


@KINDS
def test_brown_stays_on_the_device_past_the_counts_that_float32_holds(kind):
    counts = counted(planted_text())
    counts.values *= 10_000
    counts.frequencies *= 10_000
    with simulated(kind) as machine:
        rows = BrownClustering(5, device=kind).fit(counts).rows()
    assert counts.total > 2**24 and machine.launches
    assert rows == BrownClustering(5, device="cpu").fit(counts).rows()


@pytest.mark.parametrize("name", ["auto", "cuda", "cuda:0"])
@pytest.mark.parametrize("size", ["LOCAL_WORLD_SIZE", "WORLD_SIZE"])
def test_the_processes_of_a_job_take_the_cards_in_turn(monkeypatch, name, size):
    monkeypatch.setenv(size, "3")
    cards = []
    for rank in range(3):
        monkeypatch.setenv("LOCAL_RANK", str(rank))
        with simulated(cards=2):
            cards.append(devices.resolve_device(name).index)
    assert cards == [0, 1, 0]


def test_worker_threads_keep_to_the_card_that_was_chosen():
    with simulated(cards=2) as machine:
        machine.set_device("cuda:1")
        device = devices.resolve_device("cuda")
        machine.used.clear()
        devices.in_parallel(lambda _: torch.ones(3, device=device), "ab", device)
    assert machine.used == {"cuda:1"}


def test_lins_block_on_a_gpu_does_not_shrink_with_the_hosts_threads():
    sizes = []
    for threads in (1, 64):
        torch.set_num_threads(threads)
        sizes.append([lin_thesaurus.bytes_per_word(1000, torch.device(d)) for d in ("cuda", "cpu")])
    assert sizes[0][0] == sizes[1][0] == sizes[1][1] / 64


def test_running_out_of_memory_anywhere_is_a_plain_error(cli, write):
    write("text", planted_text())
    with simulated(largest_tensor=2000):
        message = cli("cluster text --device cuda -o model", status=2).stderr
    assert "ran out of memory" in message and not Path("model").exists()


def test_the_simulation_catches_what_a_gpu_would():
    with simulated("mps") as machine:
        on_device = torch.ones(3, device="mps")
        on_device[on_device > 0].cpu(), on_device.tolist()
        assert machine.waits == 3
        for mistake in (lambda: on_device + torch.ones(3), on_device.numpy, on_device.double):
            with pytest.raises((RuntimeError, TypeError)):
                mistake()


def test_the_simulation_measures_the_hosts_work_the_downloads_and_the_memory():
    large = torch.full((1000,), 0.5)
    with simulated() as machine:
        (large[:500].to("cuda") + 1)[:30].cpu().sum()
        assert (machine.largest_on_host, machine.downloaded) == (30, 30)
        assert (machine.peak_bytes, machine.held_bytes) == (4000, 0)
        large.to("cuda").cumsum(0), (2 * large).to("cuda").cumsum(0)
        assert (machine.largest_on_host, machine.unordered_sums) == (1000, 1)


@pytest.mark.parametrize(("kind", "defects", "status"), [("cuda", (), 0), ("mps", ("topk",), 1)])
def test_check_compares_each_kernel_with_the_cpu(cli, monkeypatch, kind, defects, status):
    # The networks hardly train here, so both devices must draw the same numbers.
    monkeypatch.setattr("wsdcluster.parser.lstm.dropped", torch.nn.functional.dropout)
    monkeypatch.setattr("wsdcluster.cli.check_kernels.SCALE", 0.001)
    monkeypatch.setattr(training, "MIN_STEPS", 4)
    monkeypatch.setattr(pair_network, "MIN_STEPS", 4)
    with simulated(kind, defects=defects):
        found = json.loads(cli("check --json", status).stdout)
    wrong = [row["kernel"] for row in found["kernels"] if row["agrees"] is False]
    assert wrong == (["basic operations", "Lin's thesaurus"] if defects else [])
    expected = {"LSTM training", "encoder training", "senses", "parser's decoding"}
    assert expected < {row["kernel"] for row in found["kernels"]}


def test_large_keys_stay_apart_on_mps():
    keys = torch.tensor([5 << 40, 2**24 + 1, 7 << 40, 2**24, 5 << 40])
    with simulated("mps"):
        on_device = keys.to("mps")
        assert len(on_device.sort().values.unique_consecutive()) == 2  # The fault.
        found, inverse = kernels.distinct(on_device)
        assert found[inverse].tolist() == keys.tolist() and len(found) == 4
        found, sums = kernels.sum_by_key(on_device, torch.ones_like(on_device))
        assert (found.tolist(), sums.tolist()) == (sorted(set(keys.tolist())), [1, 1, 2, 1])


def test_vectors_of_many_words_are_right_on_mps():
    random, shape = torch.Generator().manual_seed(0), (33_000, 40)
    rows = torch.arange(shape[0]).repeat(3)
    columns = (shape[1] * torch.rand(len(rows), generator=random) ** 2).long()
    table = Table.of(rows, columns, torch.rand(len(rows), generator=random), shape)
    expected = svd_vectors(table, 16)[:200]
    with simulated("mps"):
        long = torch.rand(shape, device="mps")
        assert not torch.allclose((long.T @ long).cpu(), long.cpu().T @ long.cpu())  # The fault.
        found = svd_vectors(table.to(torch.device("mps")), 16)[:200].cpu()
    assert torch.allclose(found @ found.T, expected @ expected.T, atol=0.01)


def test_the_probe_shows_cudas_error_and_names_the_build_for_an_old_card():
    with simulated(defects=("old card",)), pytest.raises(ResourceError) as raised:
        devices.resolve_device("cuda")
    assert str(raised.value).count("no kernel image is available") == 1
    assert "cu126" in str(raised.value)


def test_an_encoder_avoids_cudnns_attention_on_cuda_and_gives_the_same_vectors():
    encoder, forms = Encoder.frozen(Pretrained.open(write_encoder("encoder"))), ["We", "tomato"]
    random = torch.Generator().manual_seed(0)
    batches = [
        (torch.randint(2, (rows, words), generator=random), torch.arange(rows) % words + 1)
        for rows, words in zip(range(1, 41), [7, 20, 3, 30, 12] * 8, strict=True)
    ]
    expected = [encoder.word_vectors(forms, torch.device("cpu"))(*batch) for batch in batches]
    uses_cudnn = set()
    encoder._module.register_forward_pre_hook(
        lambda *_: uses_cudnn.add(torch.backends.cuda.cudnn_sdp_enabled())
    )
    with simulated():
        on_device = encoder.word_vectors(forms, torch.device("cuda", 0))
        found = [on_device(*batch).cpu() for batch in batches]
    assert uses_cudnn == {False}
    for ours, theirs, (words, lengths) in zip(found, expected, batches, strict=True):
        exists = torch.arange(words.shape[1]) < lengths[:, None]
        assert torch.allclose(ours[exists], theirs[exists], atol=1e-4)


@KINDS
@pytest.mark.parametrize("learner", [BrownClustering(3), TwoDClustering(), LinThesaurus(top_k=3)])
def test_a_learner_takes_a_matrix_that_is_on_the_device(kind, learner):
    matrix = torch.from_numpy(random_table(0, 12, 12)).float()
    expected = learner.fit(matrix).rows()
    with simulated(kind) as machine:
        found = learner.fit(matrix.to(kind)).rows()
    scores = [[row.pop("score", 0) for row in rows] for rows in (found, expected)]
    assert machine.launches and found == expected
    assert scores[0] == pytest.approx(scores[1], rel=1e-4)
