"""A tokeniser with what it knows of one spelling, and the string by which runs and models store it."""

from typing import NamedTuple

ENGLISH = "english"
GENERIC = "generic"


class Tokeniser(NamedTuple):
    """
    >>> str(Tokeniser(GENERIC, "'+"))
    "generic letters='+"
    """

    name: str
    letters: str = ""  # Signs that belong to any word that they touch.
    quotes: str = ""  # Apostrophes that never belong to a word's edge, since this text quotes with them.

    @staticmethod
    def of(stored: str) -> "Tokeniser":
        name, *parts = stored.split(" ")
        signs = dict(part.partition("=")[::2] for part in parts)
        return Tokeniser(name, signs.get("letters", ""), signs.get("quotes", ""))

    def is_known(self) -> bool:
        return self.name in (ENGLISH, GENERIC)

    def spelling(self) -> dict[str, str]:
        return {key: signs for key, signs in (("letters", self.letters), ("quotes", self.quotes)) if signs}

    def __str__(self) -> str:
        return " ".join([self.name, *(f"{key}={signs}" for key, signs in self.spelling().items())])

    def with_letters(self, stated: str | None) -> "Tokeniser":
        """Return the tokeniser with the letters of --letters, if it is given. Only the generic one takes any."""
        if stated is None:
            return self
        letters = "".join(sorted({sign for sign in stated if not (sign.isspace() or sign.isalnum())}))
        quotes = "".join(sign for sign in self.quotes if sign not in letters)
        return Tokeniser(GENERIC, letters, quotes) if letters or self.name == GENERIC else self

    def describe(self) -> str:
        signs = " ".join(self.letters)
        letters = f", with {signs} as {'letters' if len(self.letters) > 1 else 'a letter'} (see --letters)"
        return f"the {self.name} tokeniser" + letters * bool(signs)
