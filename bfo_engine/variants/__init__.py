"""The registry. A variant listed here shows up in validation, the API, the dashboard and the contract tests."""

from typing import Any

from bfo_engine.baselines.ga import GA
from bfo_engine.baselines.gsa import GSA
from bfo_engine.baselines.pso import PSO
from bfo_engine.baselines.random_search import RANDOM
from bfo_engine.protocol import Variant
from bfo_engine.variants.adaptive import ADAPTIVE
from bfo_engine.variants.af_gbfo import AF_GBFO
from bfo_engine.variants.bfo import BFO
from bfo_engine.variants.bfo_elite import BFO_ELITE
from bfo_engine.variants.bfo_liw import BFO_LIW
from bfo_engine.variants.bfo_niw import BFO_NIW
from bfo_engine.variants.ibfo import IBFO
from bfo_engine.variants.pbfo import PBFO
from bfo_engine.variants.simplified import SIMPLIFIED

_LISTED: list[Variant[Any, Any]] = [
    ADAPTIVE,
    BFO,
    BFO_LIW,
    BFO_NIW,
    BFO_ELITE,
    PBFO,
    AF_GBFO,
    SIMPLIFIED,
    IBFO,
    PSO,
    GSA,
    GA,
    RANDOM,
]

VARIANTS = {variant.name: variant for variant in _LISTED}
DEFAULT_VARIANT = "adaptive"
