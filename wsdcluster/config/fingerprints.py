"""Hashes that say when a trial's model, or its results too, can be reused.

A trial's fingerprint covers its settings, the content of each input file, and this
package's code. `from:NAME` contributes the fingerprint of its own trial, so a change to one step also
invalidates those that read it. A trial's key covers its test sets and its place in the config as well.
"""

import hashlib
import uuid
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from wsdcluster.config.input_paths import content_hashes, map_paths
from wsdcluster.config.learners import methods_used, uses_seed
from wsdcluster.config.schema import Config
from wsdcluster.config.trials import Trial
from wsdcluster.disambiguation.methods import METHODS
from wsdcluster.hierarchy.wordnet import DEBIAN_FOLDER, NO_WORDNET
from wsdcluster.io.sources import find_nltk_data, resolve
from wsdcluster.runtime import launcher
from wsdcluster.runtime.device import resolve_device
from wsdcluster.runtime.files import file_stamps, is_stream

_KEYS_NOT_AFFECTING_MODEL = {
    "name", "test", "exclude", "folds", "compare", "optional", "reuse", "threads", "memory",
}  # fmt: skip
_NLTK_RESOURCES = ("corpora/wordnet", "taggers/averaged_perceptron_tagger_eng")


class Fingerprints:
    """Those of one study's trials. Each input is read once."""

    def __init__(self) -> None:
        # New in each job, for what has to run every time.
        self._once = launcher.job_id() or uuid.uuid4().hex
        self._of_input = cache(self._read_input)
        self._of_place = cache(lambda place: file_stamps(Path(place).expanduser()))

    def of_model(self, config: Config, of_sources: Mapping[str, str]) -> str:
        """`of_sources` has the fingerprint of each `from:NAME`."""
        names = methods_used(config)
        if config.disambiguates and any(METHODS[name]._is_from_another_package() for name in names):
            return _hash(self._once, config)
        untested = config.model_copy(update={"test": []})
        keys = map_paths(untested, lambda path: of_sources.get(path) or self._of_input(path))
        keys = {key: value for key, value in keys.items() if key not in _KEYS_NOT_AFFECTING_MODEL}
        # Changing the settings of a method that this trial does not use must not rerun it.
        keys["settings"] = {name: keys["settings"].get(name, {}) for name in names}
        keys["seed"] = config.seed if uses_seed(config) else None
        keys["device"] = resolve_device(config.device).type
        encoders = config.encoder, config.settings.get("senses", {}).get("encoder")
        places = [*map(find_nltk_data, _NLTK_RESOURCES), DEBIAN_FOLDER, *encoders]
        return _hash(keys, [self._of_place(place) for place in places if place], _code_hash())

    def of_results(self, trial: Trial, of_model: str, of_sources: Mapping[str, str]) -> str:
        tests = [of_sources.get(path) or self._of_input(path) for path in trial.config.test]
        keys = trial.config.model_dump(exclude={"reuse", "threads", "memory", "device"})
        return _hash(of_model, tests, keys, trial.experiment, trial.grid_point)

    def _read_input(self, path: str) -> Any:
        if path == NO_WORDNET:
            return path
        if path == "-" or is_stream(Path(path).expanduser()):
            return self._once, path
        return [source.name for source in resolve(path)], content_hashes([path])


def _hash(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@cache
def _code_hash() -> str:
    """Of the package's source and examples, since a version number need not change with them."""
    package = Path(__file__).parent.parent
    files = sorted(path for pattern in ("*.py", "*.txt") for path in package.rglob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
