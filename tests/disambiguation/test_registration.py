import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from samples import counted

from wsdcluster import Disambiguator, LinThesaurus, Method, SettingError, register_method
from wsdcluster.core import storage
from wsdcluster.disambiguation.methods import METHODS

PACKAGE = """
from dataclasses import dataclass
from wsdcluster import Disambiguator, LinThesaurus, Method, learned

@dataclass(eq=False)
class Place(Method):
    name = "place"
    position: int = 0
    cases_: int = learned()

    def fit(self, evidence):
        self.cases_ = len(evidence.labelled)
        return self

    def score(self, groups):
        return (groups.mask.cumsum(1) == self.position + 1) * float(self.cases_)
"""


def command(words):
    program = sys.executable, "-m", "wsdcluster"
    return subprocess.run([*program, *words.split()], capture_output=True, text=True)


@pytest.mark.slow
def test_a_method_of_another_package_is_found_through_its_entry_point(write):
    write("places.py", PACKAGE)  # `python -m` has the working folder on its path.
    write("places-1.dist-info/METADATA", "Name: places\nVersion: 1\n")
    entries = "[wsdcluster.methods]\nbroken = missing:Method\nplace = places:Place\n"
    write("places-1.dist-info/entry_points.txt", entries)
    write("my.yaml", "methods: place\nwordnet: none\nsettings: {place: {position: 1}}\n")
    trained = command("train example:pp-train --config my.yaml -o model")
    assert (trained.returncode, "broken" in trained.stderr) == (0, True)
    write("case", "see girl with hat\n")
    assert "\tN\tgirl\tplace\tsee=0 girl=153" in command("predict model case").stdout
    Path("places-1.dist-info/entry_points.txt").unlink()
    assert "holds a Place, which no installed package" in command("predict model case").stderr


@pytest.mark.parametrize(
    ("class_name", "name", "message"),
    [("Words", "mine", "clashes"), ("Mine", "mdl", "clashes"), ("Mine", "a+b", "needs a `name`")],
)
def test_a_method_that_could_be_mistaken_is_refused(monkeypatch, class_name, name, message):
    monkeypatch.setattr(storage, "CLASSES", dict(storage.CLASSES))
    method = dataclass(type(class_name, (Method,), {"name": name, "__module__": "mine"}))
    with pytest.raises(SettingError, match=message):
        register_method(method)
    assert method not in METHODS.values()


def test_another_packages_method_gets_the_evidence(monkeypatch):
    monkeypatch.setitem(METHODS, "looks", None)
    monkeypatch.setattr(storage, "CLASSES", dict(storage.CLASSES))
    seen = []

    @register_method
    @dataclass(eq=False)
    class Looks(Method):
        name = "looks"

        def fit(self, evidence):
            seen.append(evidence)
            return self

    model = Disambiguator("looks", wordnet="none")
    model.fit(["eat pie with fork"], "V", corpus=counted("a b c\nd b c\n"))
    assert isinstance(seen[0].thesaurus, LinThesaurus)
