"""LightGBM's correction of the smoother: one Tweedie model for all items."""

import numpy as np

FEWEST_CASES = 3_000  # with fewer past forecasts, trees only learn noise
ROUNDS = 100
SETTINGS = {
    "objective": "tweedie",
    "tweedie_variance_power": 1.3,
    "boost_from_average": False,
    "learning_rate": 0.07,
    "num_leaves": 8,
    "min_data_in_leaf": 400,
    "lambda_l2": 20.0,
    "feature_fraction": 0.6,
    "max_bin": 63,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "seed": 0,
    "verbosity": -1,
}


def corrections(
    features: np.ndarray, ratio: np.ndarray, weight: np.ndarray, half: np.ndarray, now: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Factors for the past forecasts and for those of `now`; None if they score no better.

    `ratio` is what sold over what the smoother expected. Each `half` of the products trains a
    model that is scored on the other half, and the two are averaged for the real forecast.
    """
    usable = weight > 0
    if min((usable & half).sum(), (usable & ~half).sum()) < FEWEST_CASES:
        return None
    import lightgbm

    weight = weight / weight[usable].mean()
    past, models = np.ones(len(ratio)), []
    for part in (half, ~half):
        rows = part & usable
        cases = lightgbm.Dataset(features[rows], ratio[rows], weight=weight[rows])
        models.append(lightgbm.train(SETTINGS, cases, ROUNDS))
        past[~part] = models[-1].predict(features[~part], num_threads=1)
    if _deviance(past, ratio, weight) >= _deviance(np.ones(len(ratio)), ratio, weight):
        return None
    return past, np.mean([np.asarray(m.predict(now, num_threads=1)) for m in models], axis=0)


def _deviance(factor: np.ndarray, ratio: np.ndarray, weight: np.ndarray) -> float:
    """Tweedie deviance of power 1.5, without the terms that the forecast does not change."""
    return float(weight @ (np.sqrt(factor) + ratio / np.sqrt(factor)))
