"""What a DGP, an estimator and a metric are.

A library class or metric whose numbers change must raise its ``_revision`` (an unannotated class attribute,
or an attribute of the function; 1 where absent), so that stored cubes refuse to mix old and new results.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np

from mcsim.core.errors import InputError
from mcsim.core.spec import Spec

Function = TypeVar("Function", bound=Callable[..., Any])


class Sample(NamedTuple):
    """One draw: the ``data`` that estimators see, and the ``truth`` that only metrics see."""

    data: Any
    truth: Any = None


class DGP(Spec):
    """A data-generating process. Declare its parameters as annotated fields and define ``draw``."""

    def draw(self, rng: np.random.Generator) -> Sample:
        """One sample, with all of its randomness taken from ``rng``."""
        raise NotImplementedError(f"{type(self).__name__} must define draw(self, rng).")


class Estimator(Spec):
    """An estimator with validated settings. Declare them as annotated fields and define ``fit``.

    A ``fit`` that also has a parameter ``rng`` is given a random stream of its own. If what it returns has
    a false ``converged``, the replication is recorded as not converged, and its scores are kept.
    """

    def fit(self, data: Any) -> Any:
        """Whatever the metrics need."""
        raise NotImplementedError(f"{type(self).__name__} must define fit(self, data).")


class Weighted(NamedTuple):
    """A metric's value with its weight, for a statistic that is a ratio of averages."""

    value: float
    weight: float


@dataclass(frozen=True)
class MetricTraits:
    label: str | None = None
    better: Literal["higher", "lower"] | None = None
    dim: str | None = None


def metric(
    *, label: str | None = None, better: Literal["higher", "lower"] | None = None, dim: str | None = None
) -> Callable[[Function], Function]:
    """Describe a metric; a plain function ``(sample, fit)`` needs no decorator.

    ``label`` names it in tables and plots, ``better`` says which way is best, and ``dim`` names the
    dimension that it adds if it returns a labelled vector (a dict, Series or DataArray).
    """
    if better not in ("higher", "lower", None):
        raise InputError(f"better must be 'higher', 'lower' or None; got {better!r}.")

    def describe(function: Function) -> Function:
        function._metric_traits = MetricTraits(label, better, dim)  # type: ignore[attr-defined]
        return function

    return describe


def traits(function: Callable[..., Any]) -> MetricTraits:
    inner = getattr(function, "func", function)  # a partial is described by its function
    return getattr(inner, "_metric_traits", MetricTraits())
