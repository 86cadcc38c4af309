"""The methods by name. A new one needs its own file and a line in METHODS, or `register_method`."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from wsdcluster.core import storage
from wsdcluster.core.progress import log
from wsdcluster.disambiguation.method import Method
from wsdcluster.disambiguation.methods.association import Association
from wsdcluster.disambiguation.methods.baselines import CollinsBrooks, Default, Preposition
from wsdcluster.disambiguation.methods.calvo_backoff import LinBackoff, WordnetBackoff, Words
from wsdcluster.disambiguation.methods.clark_weir_similarity_class import SimilarityClass
from wsdcluster.disambiguation.methods.combined.model import Combined
from wsdcluster.disambiguation.methods.li_abe_classes import (
    Brown2D,
    Mdl,
    MdlTreeCut,
    MdlUniform,
    TreeCut,
)
from wsdcluster.disambiguation.methods.sekine_relaxation import Relaxation
from wsdcluster.errors import SettingError, require_choice

M = TypeVar("M", bound=Method)

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        Words,
        Mdl,
        MdlUniform,
        Brown2D,
        TreeCut,
        MdlTreeCut,
        SimilarityClass,
        WordnetBackoff,
        LinBackoff,
        Relaxation,
        Association,
        CollinsBrooks,
        Combined,
        Preposition,
        Default,
    )
}
# The default chains, with and without labels.
SUPERVISED = "combined"
UNSUPERVISED = "association+default"


def register_method(method: type[M]) -> type[M]:
    """Make a method usable by its name in chains, configs and saved models. Also a decorator."""
    is_method = isinstance(method, type) and issubclass(method, Method)
    if not is_method or "__dataclass_fields__" not in vars(method):
        raise SettingError(f"{method!r} must be a dataclass that derives from Method.")
    name = vars(method).get("name")
    if not isinstance(name, str) or not re.fullmatch(r"[\w-]+", name):
        raise SettingError(f"{method.__name__} needs a `name` of letters, digits and hyphens.")
    # Saved files tell classes by their names. A notebook may define its own class again.
    for taken in (METHODS.get(name), storage.CLASSES.get(method.__name__)):
        if taken is not None and taken.__module__ != method.__module__:
            raise SettingError(
                f"the method {name!r} ({method.__name__}) clashes with {taken.__module__}."
                f"{taken.__name__}. Give it another name and class name."
            )
    METHODS[name] = storage.CLASSES[method.__name__] = method
    return method


def known_methods(wanted: Iterable[str]) -> Mapping[str, type[Method]]:
    """METHODS, with those of other installed packages once a name is not among them."""
    if not METHODS.keys() >= set(wanted):
        for method in storage.load_plugins():
            try:
                register_method(method)
            except SettingError as error:
                log.warning("An installed method is left out: %s", error)
    return METHODS


def build_chain(
    chain: str, settings: Mapping[str, Mapping[str, Any]] | None = None
) -> list[Method]:
    """Unfitted methods for names joined by `+`, each with its entry of `settings`."""
    names, settings = [name.strip() for name in chain.split("+")], settings or {}
    known = known_methods([*names, *settings])
    for name in (*names, *settings):
        require_choice("method", name, known)
    return [known[name]().set_params(**settings.get(name, {})) for name in names]
