"""Slow, obvious one-step maps of the published models. They import nothing from ecogen."""

import numpy as np


def orbit(step, start, steps, **parameters):
    """The states [time, ...] from `start` at time 0 to time `steps`."""
    states = [np.asarray(start, float)]
    for _ in range(steps):
        states.append(step(states[-1], **parameters))
    return np.array(states)


def jacobian(step, state, **parameters):
    """The map's derivative by central differences, over the flattened state."""
    state = np.asarray(state, float)
    h = 1e-6
    columns = [
        step(state + nudge, **parameters) - step(state - nudge, **parameters)
        for nudge in h * np.eye(state.size).reshape(-1, *state.shape)
    ]
    return np.reshape(columns, (state.size, state.size)).T / (2 * h)
