"""The slips that people make in JSON, YAML and TOML."""

import re

_QUOTED = re.compile(r'"(?:[^"\\\n]|\\.)*+"?')
# Causes that the parsers' own messages do not name: the formats that they break, their signs, and the fix.
_CAUSES = (
    (("JSON", "YAML", "TOML"), "\xa0", "it has a no-break space; type a plain one"),
    (("JSON", "TOML"), "[“”‘’]", "it has curly quotes; type straight ones"),
    (("JSON",), r"//|/\*|#", "JSON has no comments; remove them, or use YAML"),
    (("JSON",), r",\s*[]}]", "remove the comma before a closing bracket"),
    (("JSON",), "'", "JSON's text goes in double quotes"),
)


def likely_cause(text: str, form: str) -> str:
    """To follow the parser's message for a `text` that it refused. Empty if nothing stands out."""
    bare = _QUOTED.sub('""', text)
    return next((f"; {fix}" for forms, sign, fix in _CAUSES if form in forms and re.search(sign, bare)), "")
