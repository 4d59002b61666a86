"""The `f(x) =` that people write before an objective."""

from itertools import takewhile

from bfo_core.names import quote
from bfo_engine.formula.functions import FUNCTIONS, plain_name
from bfo_engine.formula.mistakes import Mistake
from bfo_engine.formula.scope import Variables
from bfo_engine.formula.tokens import Token


def without_heading(tokens: list[Token], variables: Variables) -> list[Token]:
    """Drop a leading `f(x) =`, `cost =` or `lambda x:`. An equation such as `sin(x) = 1` is no heading."""
    heading = list(takewhile(lambda token: token.kind == "name" or token.spells("(", ",", ")"), tokens))
    if not (heading and tokens[len(heading)].spells(":" if tokens[0].spells("lambda") else "=")):
        return tokens
    title = heading[0]
    if title.kind != "name" or variables.has(title.text) or plain_name(title.text) in FUNCTIONS:
        return tokens
    for token in heading[1:]:
        if token.kind == "name" and not variables.has(token.text.strip("`")):
            raise Mistake(
                f"{quote(token.text)} is not a variable of this job. Remove the heading and write x[0], x[1] and "
                "so on, or name the variables in the job's 'variables'.",
                token.start,
            )
    return tokens[len(heading) + 1 :]
