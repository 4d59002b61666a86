"""What each strain has cost and found, and so whose turn it is."""

import math
from dataclasses import dataclass

STRAINS = SWARMS, FOLLOWERS, SCOUTS, SWEEPERS, VETERANS = range(5)

_SHARES = (4.0, 1.5, 1.0)  # of the evaluations, by the rank of a strain's best find
_DELAY = 100  # evaluations for each variable that a strain is charged in advance, so that the favoured one goes first


@dataclass
class Account:
    colonies: int = 0
    spent: int = 0
    best: float = math.inf

    def enter(self, spent: int, cost: float, *, counts: bool = True) -> None:
        self.colonies += counts
        self.spent += spent
        self.best = min(self.best, cost)


def most_owed(accounts: list[Account], dimension: int, constrained: bool) -> int:
    """The one of swarms, followers and scouts that is furthest behind its share. Scouts are cheap, and win a tie.

    Followers are favoured under constraints, and swarms elsewhere.
    """
    favoured, other = (FOLLOWERS, SWARMS) if constrained else (SWARMS, FOLLOWERS)
    ranked = sorted((SCOUTS, favoured, other), key=lambda strain: accounts[strain].best)

    def served(strain: int) -> float:
        spent = accounts[strain].spent + (_DELAY * dimension if strain == other else 0)
        return spent / (_SHARES[ranked.index(strain)] * (2 if strain == favoured else 1))

    return min(ranked, key=served)
