"""A model's deterministic map as a function on arrays, for analysis."""

import numpy as np
from numpy.typing import ArrayLike

from ecogen.base import checks
from ecogen.base.checks import NON_NEGATIVE, Reals
from ecogen.base.errors import EcogenError
from ecogen.lifecycle.engine import Engine, Job
from ecogen.lifecycle.model import Model
from ecogen.meanfield.cycles import MapCycle


class Map:
    """States are densities, [*state] or [batch, *state]; a batch runs in one call to the kernel.

    With a `scale`, capacities are rounded to whole individuals as the stochastic engines round
    them. `seed` picks the sequence of a random environment.
    """

    def __init__(self, model: Model, *, scale: float | None = None, seed: int = 0) -> None:
        self.model, self.seed, self.scale = model, seed, scale or 1.0
        self._engine = Engine(MapCycle(model, self.scale, whole=scale is not None))

    def orbit(
        self,
        states: ArrayLike,
        times: ArrayLike,
        *,
        start: int = 0,
        replicates: ArrayLike = 0,
        threads: int = 1,
    ) -> Reals:
        """[(batch), time, *state] at the ascending `times`, from `states` at time `start`.

        `replicates` says whose random environment each member of the batch meets.
        """
        shape, steps = self.model.axes.shape, np.asarray(times, np.int64).ravel()
        given = checks.array("The state", states, NON_NEGATIVE)
        if shape not in (given.shape, given.shape[1:]):
            raise EcogenError(f"The state has shape {given.shape}, but this model's is {shape}.")
        if not steps.size or steps[0] < start or (np.diff(steps) <= 0).any():
            raise EcogenError(f"times must ascend from step {start} or later.")
        batch = given.reshape(-1, *shape)
        if not len(batch):
            return np.empty((0, len(steps), *shape))
        job = Job(
            replicates=np.broadcast_to(np.asarray(replicates, np.int64), len(batch)),
            start=start,
            stop=int(steps[-1]),
            times=steps,
            seed=self.seed,
            states=batch * self.scale,
            bare=True,
        )
        outcome = self._engine.run(job, threads)
        if outcome.error is not None:
            raise outcome.error
        densities = outcome.census if self.scale == 1 else outcome.census / self.scale
        return densities[0] if given.shape == shape else densities

    def __call__(self, states: ArrayLike, *, step: int = 0, replicates: ArrayLike = 0) -> Reals:
        """The states one step later."""
        later = self.orbit(states, [step + 1], start=step, replicates=replicates)
        return later.reshape(np.shape(states))
