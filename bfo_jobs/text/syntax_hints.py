"""The slips that editors and people make in JSON, YAML and TOML: mended where the meaning is sure, and else named."""

import re

_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_ODD_SPACE = r"[\xa0\u1680\u2000-\u200a\u202f\u205f\u3000]"
_UNSEEN = r"[\u200b\u2060\ufeff]"
_AROUND_JSON = re.compile(
    rf'({_STRING})|[“”„]([^“”„"\n]*+)[“”]|//[^\r\n]*|#[^\r\n]*|/\*[\s\S]*?(?:\*/|\Z)|{_ODD_SPACE}|{_UNSEEN}'
)
_TRAILING_COMMA = re.compile(rf"({_STRING}|[\[{{]\s*+,)|,(?=\s*+[\]}}])")
_SPACES = re.compile(rf"({_STRING}|(?<!\w)'[^'\n]*')|({_ODD_SPACE})|{_UNSEEN}")
# Causes that the parsers' own messages do not name: the formats that they break, their signs, and the fix.
_CAUSES = (
    (("JSON", "TOML"), "[“”‘’]", "it has curly quotes; type straight ones"),
    (("JSON",), r"\A[^\n]*(//|#)[^\n]*\Z", "a comment runs to the line's end; with curl, use --data-binary, not -d"),
    (("JSON",), "'", "JSON's text goes in double quotes"),
    (("YAML",), r"""\(["'\[]|["'\]]\)""", "write a tuple with square brackets"),
)


def strict_json(text: str) -> str:
    """Without comments, trailing commas, odd spaces and curly quotes. All else keeps its line and column."""

    def mended(found: re.Match[str]) -> str:
        return found[1] or (re.sub(r"[^\r\n]", " ", found[0]) if found[2] is None else f'"{found[2]}"')

    return _TRAILING_COMMA.sub(lambda found: found[1] or " ", _AROUND_JSON.sub(mended, text))


def plain_spaces(text: str) -> str:
    """A space for each no-break one outside quotes, which as an indent would change what YAML means."""
    return text if text.isascii() else _SPACES.sub(lambda found: found[1] or " " * bool(found[2]), text)


def likely_cause(text: str, form: str) -> str:
    """To follow the parser's message for a `text` that it refused. Empty if nothing stands out."""
    bare = re.sub(_STRING, '""', text)
    return next((f"; {fix}" for forms, sign, fix in _CAUSES if form in forms and re.search(sign, bare)), "")
