"""Two ways to look at the evidence: the whole space, and the best point's surroundings."""

from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from bfo_engine.compiled import Floats, Integers
from bfo_engine.models.beliefs import Beliefs
from bfo_engine.models.evidence import Evidence
from bfo_engine.models.frame import Frame
from bfo_engine.models.gaussian_process import LENGTHS
from bfo_engine.models.ground import Ground
from bfo_engine.models.turns import Fits

MOST_MODELLED = 200  # points: a fit takes the cube of their count

_NEIGHBOURS_A_VARIABLE = 6
_VALLEY_POWER = 0.3  # of the curvatures, where 0.5 would make the valley round
_LEADERS = 5


class Promises(Protocol):
    """What choosing a point needs of `Beliefs`."""

    frame: Frame

    @property
    def has_feasible(self) -> bool: ...

    def expect(self, positions: Floats) -> None: ...

    def prospects(self, positions: Floats, daring: float = 1.0) -> tuple[Floats, Floats, Floats]: ...


_Promises = TypeVar("_Promises", bound=Promises, covariant=True)


@dataclass
class View(Generic[_Promises]):
    beliefs: _Promises
    leaders: Floats  # the positions of the best points, around which new ones are sought
    local: bool
    expected: int = 0

    def expect(self, pending: Floats) -> None:
        """The positions of all the points that have no result yet, those of earlier calls first."""
        self.beliefs.expect(pending[self.expected :])
        self.expected = len(pending)


def of_whole(evidence: Evidence, ground: Ground, fits: Fits, *, noisy: bool) -> View[Beliefs]:
    refit = fits.due(min(len(evidence), MOST_MODELLED), len(evidence))
    evidence = evidence.aged(MOST_MODELLED) if noisy else evidence.thinned(MOST_MODELLED)
    positions = ground.positions(evidence.points)
    beliefs = Beliefs(evidence, positions, Frame.whole(ground.space, positions), fits, noisy=noisy, refit=refit)
    leaders = np.where(evidence.feasible, beliefs.smoothed, evidence.costs).argsort(kind="stable")[:_LEADERS]
    return View(beliefs, positions[leaders], local=False)


def _valley_axes(hessian: Floats, real: Integers, lengths: Floats) -> tuple[Floats, Floats]:
    """Of the numeric variables, with the `real` ones turned along the valley; and the `lengths` along those."""
    curvatures, directions = np.linalg.eigh(hessian)
    order = np.abs(curvatures).argsort(kind="stable")
    shape = _VALLEY_POWER * np.log(np.abs(curvatures[order]) / np.abs(curvatures).max() + 1e-4)
    axes, lengths = np.eye(len(lengths)), lengths.copy()
    axes[np.ix_(real, real)], lengths[real] = (
        directions[:, order],
        np.exp(np.log(lengths[real]).mean() + shape.mean() - shape),
    )
    return axes, lengths


def _hessian(beliefs: Beliefs, centre: Floats, real: Integers) -> Floats | None:
    """Of the modelled value, averaged over some of the frame."""
    frame, (first, second) = beliefs.frame, np.triu_indices(len(real))
    steps = frame.strides(0.1 * np.eye(len(frame.numeric))[real])
    along, across = steps[first] + steps[second], steps[first] - steps[second]
    means = beliefs.warped_means(centre + np.concatenate([along, -along, across, -across])).reshape(4, -1)
    in_frame, to_frame = np.empty((len(real), len(real))), np.linalg.inv(steps[:, frame.numeric[real]])
    in_frame[first, second] = in_frame[second, first] = means[0] + means[1] - means[2] - means[3]
    hessian = to_frame @ in_frame @ to_frame.T
    return hessian if np.isfinite(hessian).all() and hessian.any() else None


def of_surroundings(
    evidence: Evidence, ground: Ground, fits: Fits, whole: Fits, centre: Floats | None, *, turned: bool
) -> View[Beliefs]:
    """In the nearest points' own box, which if `turned` lies along the last fit's valley.

    Under noise the least cost is luck, so a `centre` is given.
    """
    space, positions, noisy = ground.space, ground.positions(evidence.points), centre is not None
    best, numeric = positions[evidence.costs.argmin()] if centre is None else centre, ~space.categorical
    real, size = np.flatnonzero(~space.discrete[numeric]), int(np.count_nonzero(numeric))
    # By the whole model's lengths, a variable that hardly matters makes no point far.
    lengths = np.ones(len(best)) if whole.value is None else np.exp(whole.value[LENGTHS])
    offsets, axes = (positions - best)[:, numeric], None
    if fits.hessian is not None:
        axes, lengths[:size] = _valley_axes(fits.hessian, real, lengths[:size])
        offsets = offsets @ axes
    distances = ((np.hstack([offsets, (positions != best)[:, ~numeric]]) / lengths) ** 2).sum(axis=1)
    count = (_NEIGHBOURS_A_VARIABLE * max(len(best), 4) + 2) * (4 if noisy else 1)
    rows = distances.argsort(kind="stable")[: min(count, MOST_MODELLED)]
    reach = np.abs(offsets[rows]).max(axis=0)
    least = np.where(space.discrete, 1 / np.maximum(space.levels, 1), 1e-3 * reach.max(initial=0) + 1e-9)[numeric]
    frame = Frame(space, positions[rows], best[numeric], 2 * np.maximum(reach, least), axes)
    beliefs = Beliefs(
        evidence[rows], positions[rows], frame, fits, noisy=noisy, refit=fits.due(len(rows), len(evidence))
    )
    if turned:
        fits.hessian = _hessian(beliefs, best, real)
    return View(beliefs, best[None], local=True)
