"""What each strain has cost and found, and so whose turn it is."""

import math
from dataclasses import dataclass

STRAINS = SWARMS, FOLLOWERS, SCOUTS, SWEEPERS, VETERANS = range(5)

_SHARES = (4.0, 1.5, 1.0)  # of the evaluations, by the rank of a strain's best find
_APPETITES = {SWARMS: 2.0, FOLLOWERS: 1.0, SCOUTS: 1.0}
_FOLLOWERS_DELAY = 100  # evaluations for each variable; they pay late, so the others go first


@dataclass
class Account:
    colonies: int = 0
    spent: int = 0
    best: float = math.inf

    def enter(self, spent: int, cost: float) -> None:
        self.colonies += 1
        self.spent += spent
        self.best = min(self.best, cost)


def most_owed(accounts: list[Account], dimension: int) -> int:
    """The one of swarms, followers and scouts that is furthest behind its share. Scouts are cheap, and win a tie."""
    ranked = sorted(_APPETITES, key=lambda strain: (accounts[strain].best, strain != SCOUTS))

    def served(strain: int) -> float:
        spent = accounts[strain].spent + (_FOLLOWERS_DELAY * dimension if strain == FOLLOWERS else 0)
        return spent / (_APPETITES[strain] * _SHARES[ranked.index(strain)])

    return min(_APPETITES, key=served)
