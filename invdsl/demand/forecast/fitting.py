"""Penalised fitting: parameters leave their defaults only as far as the data warrant."""

from collections.abc import Callable

import numpy as np

Loss = Callable[[np.ndarray], tuple[float, np.ndarray]]


def minimised(loss: Loss, prior: np.ndarray, stiffness: np.ndarray, count: int) -> np.ndarray:
    """The minimum of a loss over `count` cases, with its gradient, plus a ridge around `prior`."""
    if not count:
        return prior
    from scipy.optimize import minimize

    def penalised(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = loss(parameters)
        pull = stiffness * (parameters - prior)
        return (value + pull @ (parameters - prior) / 2) / count, (gradient + pull) / count

    bounds = np.c_[prior - 5, prior + 5]
    options = {"maxiter": 30, "ftol": 1e-7}
    return minimize(penalised, prior, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
