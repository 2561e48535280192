"""Cubes written by hand, following docs/format.md, so that their right answers are known."""

import json

import numpy as np
import xarray as xr

import mcsim.analysis.accessor  # noqa: F401


def cube_of(axes, paper=None, settings=None, **metrics):
    """Each metric is an array over the axes and the replications, or (array, attributes)."""
    dims = [*axes, "replication"]
    variables = {
        name: (dims, np.asarray(given[0], float), given[1])
        if isinstance(given, tuple)
        else (dims, np.asarray(given, float))
        for name, given in metrics.items()
    }
    shape = next(iter(variables.values()))[1].shape
    variables |= {"status": (dims, np.ones(shape, "int8")), "seconds": (dims, np.full(shape, 0.002))}
    coords = {**axes, "replication": np.arange(shape[-1])}
    coords |= {name: ("estimator", values) for name, values in (settings or {}).items()}
    specification = {"axes": axes, "metrics": list(metrics), "replications": shape[-1]}
    attrs = {"mcsim_format": 1, "study": "toy", "seed": 1, "specification": json.dumps(specification)}
    return xr.Dataset(variables, coords, attrs | ({"paper": paper._to_json()} if paper else {}))


def toy(paper=None, replications=400, seed=0, shapes=("thin", "fat"), estimators=("a", "b", "c")):
    """The mean of `loss` is (1, 2, 3)/n by estimator, and that of `score` 0.5, 0.6, 0.7 plus n/1000."""
    rng = np.random.default_rng(seed)
    axes = {"shape": list(shapes), "n": [40, 10, 20], "estimator": list(estimators)}
    n, rank = np.array(axes["n"])[:, None, None], np.arange(3)[:, None]
    shared = rng.standard_normal((2, 3, 1, replications))
    own = rng.standard_normal((2, 3, 3, replications))
    score = 0.5 + 0.1 * rank + n / 1000 + 0.05 * shared + 0.01 * own
    cube = cube_of(
        axes,
        paper,
        {"gamma": [-1.0, 10.0, 0.0], "family": ["old", "new", "new"]},
        score=(score, {"long_name": "Score", "better": "higher"}),
        loss=((1 + rank) / n * rng.gamma(8, 1 / 8, own.shape), {"better": "lower"}),
        hit=own > -1.645,
    )
    steps = rng.standard_normal((*own.shape, 4)).cumsum(-1)
    return cube.assign(walk=((*cube.status.dims, "step"), steps)).assign_coords(step=[1, 2, 3, 4])
