"""The registry. A variant listed here shows up in validation, the API, the dashboard and the contract tests."""

from typing import Any

from bfo_engine.protocol import Variant
from bfo_engine.variants.bfo import BFO

_LISTED: list[Variant[Any, Any]] = [
    BFO,
]

VARIANTS = {variant.name: variant for variant in _LISTED}
DEFAULT_VARIANT = "bfo"
