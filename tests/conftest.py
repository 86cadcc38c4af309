import json
import os
import random
from collections import Counter
from functools import cache
from pathlib import Path

import nltk
import pytest
import torch
import typer.testing
from hypothesis import HealthCheck, settings
from nltk.tag import PerceptronTagger
from samples import TAGGER_WORDS, write_wordnet

from wsdcluster.cli import process_setup
from wsdcluster.cli.main import app

process_setup.tune_allocation()
# The runner would build all the commands again for each call, which takes longer than most calls.
typer.testing._get_command = cache(typer.main.get_command)
settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=80,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    # Files with many slow tests start first, so that the workers end at the same time.
    slow = Counter(x.path for x in items if any(map(x.get_closest_marker, ("slow", "data"))))
    items.sort(key=lambda item: -slow[item.path])
    for item in items:
        # Not `item.keywords`, which also holds the names of folders such as tests/data.
        has_data = Path(os.environ.get("WSDCLUSTER_DATA") or "\1").is_dir()
        if item.get_closest_marker("data") and not has_data:
            item.add_marker(
                pytest.mark.skip(reason="WSDCLUSTER_DATA does not name the data folder")
            )
        if item.get_closest_marker("gpu") and not torch.accelerator.is_available():
            item.add_marker(pytest.mark.skip(reason="no CUDA or MPS device"))


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(autouse=True)
def scratch_folder_and_one_thread(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    torch.set_num_threads(1)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # For child processes, which share the cores.


@pytest.fixture(scope="session")
def data_folder():
    return Path(os.environ["WSDCLUSTER_DATA"])


@pytest.fixture(scope="session")
def wordnet(tmp_path_factory):
    """The path of a small WordNet in Princeton's own file format."""
    return str(write_wordnet(tmp_path_factory.mktemp("wordnet")))


@pytest.fixture
def write():
    def write(name, content):
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return write


@pytest.fixture
def cli():
    """Runs a command in this process, and checks its exit status unless that is None."""

    def run(command, status=0, stdin=None):
        words = command.split() if isinstance(command, str) else list(map(str, command))
        result = typer.testing.CliRunner().invoke(app, words, input=stdin, catch_exceptions=False)
        assert status in (None, result.exit_code), result.output
        return result

    return run


@pytest.fixture
def small_tagger(tmp_path, monkeypatch):
    """Trained on random tags, so that every feature matters."""
    draw, model = random.Random(0), PerceptronTagger(load=False)
    tags = "NN VB IN JJ DT".split()
    training = [
        [(w, "DT" if w == "the" else draw.choice(tags)) for w in draw.choices(TAGGER_WORDS, k=8)]
        for _ in range(80)
    ]
    random.seed(0)
    model.train(training, nr_iter=2)
    for weights in model.model.weights.values():  # Eighths add exactly, and make ties.
        weights.update({tag: round(8 * weight) / 8 for tag, weight in weights.items()})
    name = "averaged_perceptron_tagger_eng"
    folder = tmp_path / "nltk_data/taggers" / name
    folder.mkdir(parents=True)
    parts = {"weights": model.model.weights, "tagdict": model.tagdict, "classes": tags}
    for part, content in parts.items():
        (folder / f"{name}.{part}.json").write_text(json.dumps(content))
    monkeypatch.setattr(nltk.data, "path", [str(tmp_path / "nltk_data")])
    monkeypatch.setenv("NLTK_DATA", str(tmp_path / "nltk_data"))
    return model


@pytest.fixture(autouse=True, scope="session")
def rare_garbage_collection():
    with process_setup.rare_garbage_collection():
        yield
