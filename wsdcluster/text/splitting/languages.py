"""What the splitter knows of languages before it has seen any text. The rest is learned."""

from collections.abc import Callable
from dataclasses import dataclass


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These stand before what they belong to, so they end no sentence.
TITLES = _words("Mr Mrs Ms Dr Prof Sra Mme Mlle Messrs vs e.g i.e cf viz")
LAST_IN_A_LIST = _words("etc usw")
# Ordinary words too, so their stop is their own only before a number.
BEFORE_NUMBERS = _words(
    "No no N° Nº Nos Art art Fig fig Figs Tab Sec sec Mar Sat Sun Wed Ex Ch Op Para"
)
# English, for text in any language. A word in lower case also counts with a capital.
_ABBREVIATIONS = _words(
    "Gov Sen Sens Rep Reps Pres Gen Col Capt Maj Adm Rev Hon Fr St Ste Mt Ft Jr Sr Supt Insp Det "
    "Inc Corp Co co Ltd Bros Assn Dept dept Univ Ave Blvd st Jan Feb Apr Jun Jul Aug Sep Sept Oct Nov Dec "
    "Mon Tue Tues Thu Thur Thurs Fri Calif Fla Ala Ariz Colo Conn Ga Ind Kan Ky La Md Mich Minn Mo Neb Nev "
    "Okla Pa Tenn Tex Va Vt Wis Wyo approx incl excl esp est al ca pp vol eds ibid resp misc ext tel v"
)
_STARTERS = _words(
    "the a an this that these those it he she we they you i there here his her its our their my your "
    "what who why how when where which but and or so yet if as in on at for with after before while "
    "although because however then now some many most all no not do does did is are was were can could "
    "would should please thanks thank let mr mrs"
)


@dataclass(frozen=True)
class Language:
    """The default is for a language that is not listed.

    Attributes:
        abbreviations: Without their final stop.
        starters: In lower case, the words that often open a sentence and are no names.
        stops: Marks that end a sentence, beside those of all languages.
        has_ordinals: Whether "3." means "third".
        elides: Whether "L'Europe" is two words. Elsewhere it may be a name, as "D'Amato" is.
    """

    abbreviations: frozenset[str] = _ABBREVIATIONS
    starters: frozenset[str] = _STARTERS
    stops: str = ""
    has_ordinals: bool = False
    elides: bool = False


def _with(abbreviations: str, starters: str, **traits: bool) -> Language:
    common = frozenset(
        word for word in _ABBREVIATIONS if word not in ("est", "al", "La", "ca", "Mon")
    )
    return Language(common | _words(abbreviations), _words(starters), "", **traits)


_LANGUAGES = {
    "de": _with(
        "Mio Mrd Nr Hr Abs Tel bzw ca evtl ggf inkl sog vgl geb gest z u d Dipl Ing Str",
        "der die das den dem ein eine er sie es wir ich ihr man dann danach aber und doch im in am auf",
        has_ordinals=True,
    ),
    "fr": _with(
        "M MM av bd env éd chap",
        "le la les un une il elle ils elles nous vous je on ce mais et en",
        elides=True,
    ),
    "it": _with(
        "Sig Dott Avv Ing ecc pag", "il lo la i gli le un una ma e non questo", elides=True
    ),
    "ca": _with("núm pàg", "el la els les un una però i no", elides=True),
    "es": _with("Dra Ud Uds Avda pág núm EE UU", "el la los las un una pero y en no se es por"),
    "pt": _with("Dra Av pág", "o a os as um uma mas e em não ele ela"),
    "nl": _with("dhr mevr bijv blz ca", "de het een hij zij ze we ik maar en in dat dit"),
    "el": Language(stops=";"),
    "hy": Language(stops=":"),
    **dict.fromkeys(
        "bs cs da et eu fi fo hr hu is lv nb nn no pl sk sl sr tr".split(),
        Language(has_ordinals=True),
    ),
}
_OTHER_NAMES = {
    "deu": "de", "ger": "de", "german": "de", "fra": "fr", "fre": "fr", "french": "fr", "ita": "it",
    "italian": "it", "cat": "ca", "catalan": "ca", "spa": "es", "spanish": "es", "por": "pt",
    "portuguese": "pt", "nld": "nl", "dutch": "nl", "ell": "el", "grc": "el", "greek": "el", "hye": "hy",
    "armenian": "hy", "tur": "tr", "turkish": "tr", "aze": "az",
}  # fmt: skip


def _code(language: str) -> str:
    name = language.lower().replace("_", "-").partition("-")[0]
    return _OTHER_NAMES.get(name, name)


def language_named(language: str) -> Language:
    return _LANGUAGES.get(_code(language), Language())


def lower_case(language: str, tokenizer: int | None = None) -> Callable[[str], str]:
    """The function that folds a word's case. Python's own leaves a combining dot on the Turkish İ."""
    if tokenizer == 1:
        return str.lower
    if _code(language) in ("tr", "az"):
        return lambda word: word.replace("İ", "i").replace("I", "ı").lower()
    return lambda word: word.replace("İ", "i").lower()
