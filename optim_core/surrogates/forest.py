"""A random forest of scikit-learn's trees."""

import numpy as np

from optim_core.arrays import Floats

_FEATURE_SHARE = 1 / 3  # tried at each split, as Breiman advises for regression


class Forest:
    """Bagged here: on a few hundred points, `RandomForestRegressor` spends its time dispatching."""

    def __init__(self, points: Floats, values: Floats, n_trees: int, rng: np.random.Generator) -> None:
        from sklearn.tree import DecisionTreeRegressor  # a second to import, and most sessions never need it

        inputs = np.asfortranarray(points, dtype=np.float32)
        # Trees stop splitting at an absolute impurity, which values from 0 to 1 reach too soon.
        self._scale = 1e6
        self._trees = []
        for _ in range(n_trees):
            counts = np.bincount(rng.integers(len(points), size=len(points)), minlength=len(points))
            tree = DecisionTreeRegressor(max_features=_FEATURE_SHARE, random_state=int(rng.integers(2**31)))
            tree.fit(inputs, self._scale * values, sample_weight=counts.astype(float), check_input=False)
            self._trees.append(tree)

    def predict(self, points: Floats) -> Floats:
        inputs = np.ascontiguousarray(points, dtype=np.float32)
        return (
            np.mean([tree.predict(inputs, check_input=False) for tree in self._trees], axis=0) / self._scale
        )
