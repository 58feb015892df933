"""Turn the values of JSON Lines and Parquet into the text that a file of one field would hold."""

from typing import Any

# This ends each token of a sentence that came as a list, so that its tokens may hold spaces.
TOKEN_END = "\x1f"
DEEPEST_FIELD = 3


def flattened(row: dict[str, Any], depth: int = 1) -> dict[str, Any]:
    """Name nested fields as in `translation.en`, also where Hugging Face lists the languages beside the texts."""
    languages = row.get("language")
    texts = row.get("translation")
    if depth > 1 and isinstance(languages, list) and isinstance(texts, list):
        return dict(reversed(list(zip(map(_name, languages), texts, strict=False))))
    flat: dict[str, Any] = {}
    for name, value in row.items():
        if isinstance(value, dict) and depth < DEEPEST_FIELD:
            flat |= {f"{_name(name)}.{inner}": item for inner, item in flattened(value, depth + 1).items()}
        else:
            flat[_name(name)] = value
    return flat


def _name(key: Any) -> str:
    return key.decode(errors="replace") if isinstance(key, bytes) else str(key)


def as_text(value: Any) -> str | None:
    """Return a sentence, a list of tokens or a list of links as text, or None if the value is none of these."""
    try:
        if isinstance(value, list) and all(isinstance(item, str) for item in value):
            value = "".join(item + TOKEN_END for item in value)
        elif isinstance(value, list) and all(isinstance(item, bytes) for item in value):
            value = "".join(item.decode() + TOKEN_END for item in value)
        elif isinstance(value, list):
            value = " ".join(map(_link, value))
        elif isinstance(value, bytes):
            value = value.decode()
        return "" if value is None else value.encode().decode()
    except (AttributeError, TypeError, ValueError):
        return None


def _link(link: Any) -> str:
    source, target, *weights = link.values() if isinstance(link, dict) else link
    float(source)  # A list of sentences, or of tokens with their tags, is no list of links.
    return f"{source}-{target}" + "".join(f":{weight}" for weight in weights)


def as_label(value: Any) -> str | None:
    """Return an id as text. Unlike a sentence, it may be a number."""
    return str(value) if isinstance(value, int | float) else as_text(value)
