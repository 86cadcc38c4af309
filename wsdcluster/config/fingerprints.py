"""Hashes that say when a trial's model, or its results too, can be reused.

A trial's fingerprint covers its settings, the size and modification time of each input file, and this
package's code. `from:NAME` contributes the fingerprint of its own trial, so a change to one step also
invalidates those that read it. A trial's key covers its test sets and its place in the config as well.
"""

import hashlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from wsdcluster.config.input_paths import map_paths
from wsdcluster.config.learners import methods_used, uses_seed
from wsdcluster.config.schema import REFERENCE, Config
from wsdcluster.config.trials import Trial
from wsdcluster.disambiguation.methods import METHODS
from wsdcluster.hierarchy.wordnet import DEBIAN_FOLDER, NO_WORDNET
from wsdcluster.io.sources import find_nltk_data, resolve
from wsdcluster.runtime.device import resolve_device
from wsdcluster.runtime.files import file_stamps, is_stream

_KEYS_NOT_AFFECTING_MODEL = {
    "name", "test", "exclude", "folds", "compare", "optional", "reuse", "threads", "memory",
}  # fmt: skip
_NLTK_RESOURCES = ("corpora/wordnet", "taggers/averaged_perceptron_tagger_eng")


def fingerprint(config: Config, of_sources: Mapping[str, str], once: str) -> str:
    """`of_sources` is by experiment. `once` is new in each job, for what has to run every time."""
    names = methods_used(config)
    if config.disambiguates and any(METHODS[name]._is_from_another_package() for name in names):
        return _hash(once, config)
    stamps: list[Any] = []
    untested = config.model_copy(update={"test": []})
    keys = map_paths(untested, lambda path: stamps.append(_stamp(path, of_sources, once)))
    keys = {key: value for key, value in keys.items() if key not in _KEYS_NOT_AFFECTING_MODEL}
    # Changing the settings of a method that this trial does not use must not rerun it.
    keys["settings"] = {name: keys["settings"].get(name, {}) for name in names}
    keys["seed"] = config.seed if uses_seed(config) else None
    installed = [*map(find_nltk_data, _NLTK_RESOURCES), DEBIAN_FOLDER.exists()]
    encoder = file_stamps(config.encoder) if config.encoder else None
    keys["device"] = resolve_device(config.device).type
    return _hash(keys, stamps, installed, encoder, _code_hash())


def trial_key(trial: Trial, of_model: str, of_sources: Mapping[str, str], once: str) -> str:
    tests = [_stamp(path, of_sources, once) for path in trial.config.test]
    keys = trial.config.model_dump(exclude={"reuse", "threads", "memory"})
    return _hash(of_model, tests, keys, trial.experiment, trial.grid_point)


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def _stamp(path: str, of_sources: Mapping[str, str], once: str) -> Any:
    """A value that changes when the input does."""
    if path.startswith(REFERENCE):
        return of_sources[path.removeprefix(REFERENCE)]
    if path == NO_WORDNET:
        return path
    if path == "-" or is_stream(Path(path).expanduser()):
        return once, path
    return [(s.name, s.known_size, *map(file_stamps, s.files)) for s in resolve(path)]


@cache
def _code_hash() -> str:
    """Of the package's source and examples, since a version number need not change with them."""
    package = Path(__file__).parent.parent
    files = sorted(path for pattern in ("*.py", "*.txt") for path in package.rglob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
