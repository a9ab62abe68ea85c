"""Euler's elastica energy, which charges each level line for its length and its squared curvature."""

from dataclasses import dataclass

import numpy as np

from .differences import Differences


@dataclass(frozen=True, eq=False)
class ElasticaEnergy:
    """Σ (a + b·κ²)·|∇u| + ½ Σ(u − f)², with κ = div(∇u/|∇u|) and |∇u| rounded off to √(|∇u|² + ε²)."""

    data: np.ndarray
    length_weight: float
    curvature_weight: float
    epsilon: float
    differences: Differences

    def __call__(self, u: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the energy and its gradient."""
        slope = self.differences.gradient(u)
        size = np.sqrt(slope[0] ** 2 + slope[1] ** 2 + self.epsilon**2)
        normal = slope / size
        curvature = self.differences.divergence(normal)
        weight = self.length_weight + self.curvature_weight * curvature**2
        misfit = u - self.data
        energy = float((weight * size + misfit**2 / 2).sum(dtype=np.float64))

        # The chain rule, from the curvature back through the normal to the slope.
        by_normal = -self.differences.gradient(2 * self.curvature_weight * curvature * size)
        along = normal[0] * by_normal[0] + normal[1] * by_normal[1]
        by_slope = weight * normal + (by_normal - along * normal) / size
        return energy, misfit - self.differences.divergence(by_slope)
