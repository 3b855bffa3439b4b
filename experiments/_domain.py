"""Checks that the arguments of a closed form lie where the formula holds."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecogen.base.errors import EcogenError

Floats = NDArray[np.float64]


def numbers(
    name: str,
    value: ArrayLike,
    shape: tuple[int, ...] | None = None,
    *,
    above: float = -np.inf,
    least: float = -np.inf,
    most: float = np.inf,
    below: float = np.inf,
) -> Floats:
    """`value` as finite floats within the bounds, broadcast to `shape` if there is one."""
    try:
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise EcogenError(f"{name} must be numeric, not {value!r}.") from None
    inside = (array > above) & (array >= least) & (array <= most) & (array < below)
    if not inside.all():
        bounds = {"above": above, "at least": least, "at most": most, "below": below}
        rules = ["finite", *(f"{word} {x:g}" for word, x in bounds.items() if np.isfinite(x))]
        raise EcogenError(
            f"{name} must be {' and '.join(rules)} for this formula, not {array[~inside][0]:g}."
        )
    try:
        return array if shape is None else np.broadcast_to(array, shape)
    except ValueError:
        wanted = f"one number or have shape {shape}" if shape else "one number"
        raise EcogenError(f"{name} must be {wanted}, but has shape {array.shape}.") from None


def number(
    name: str,
    value: float,
    *,
    above: float = -np.inf,
    least: float = -np.inf,
    most: float = np.inf,
    below: float = np.inf,
) -> float:
    """`value` as one finite float within the bounds."""
    return float(numbers(name, value, (), above=above, least=least, most=most, below=below))


def positive_solution(interaction: Floats, alone: Floats) -> Floats | None:
    """Where straight isoclines, interaction @ x = alone, meet with every x > 0; else None."""
    rank = np.linalg.matrix_rank(interaction)
    if rank == len(alone):
        x = np.linalg.solve(interaction, alone).astype(np.float64)
        # Isoclines that meet on an axis can miss it by a rounding error.
        rounding = 8 * np.finfo(float).eps * np.linalg.cond(interaction) * np.abs(x).max()
        return x if (x > rounding).all() else None
    if np.linalg.matrix_rank(np.column_stack([interaction, alone])) > rank:
        return None
    raise EcogenError(
        "The isoclines coincide, so there is no single equilibrium: where the population ends "
        "depends on its start. Simulate it, or make the competitors differ."
    )
