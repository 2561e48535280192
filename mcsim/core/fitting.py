"""One way to call every kind of estimator."""

import copy
import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from mcsim.core.contracts import DGP, Estimator, Sample
from mcsim.core.errors import ContractError, InputError
from mcsim.core.origin import is_library
from mcsim.core.spec import Spec

# The stream is made on demand, as most estimators never ask for it.
Stream = Callable[[], np.random.Generator]
Fitter = Callable[[Any, Stream], Any]


def draw_sample(dgp: DGP, rng: np.random.Generator) -> Sample:
    sample = dgp.draw(rng)
    if not isinstance(sample, Sample):
        raise ContractError(
            f"{type(dgp).__name__}.draw must return mcsim.Sample(data, truth); got {type(sample).__name__}."
        )
    return sample


def require_estimator(label: str, estimator: Any) -> None:
    if isinstance(estimator, type):
        raise InputError(f"The estimator {label!r} is a class; pass an instance: {estimator.__name__}().")
    if isinstance(estimator, Estimator) and type(estimator).fit is Estimator.fit:
        raise InputError(f"The estimator {label!r} must define fit(self, data).")
    if hasattr(estimator, "fit_transform"):
        return
    call = getattr(estimator, "fit", estimator)
    if not callable(call):
        raise InputError(
            f"The estimator {label!r} must be an object with fit(data), a function of the data or a "
            f"scikit-learn transformer; got {estimator!r}."
        )
    if not accepts(call, None, **({"rng": None} if _takes_rng(call) else {})):
        raise InputError(f"The estimator {label!r} must take the data as its one required argument.")


def accepts(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> bool:
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError:
        return False
    except ValueError:  # compiled functions may have no signature to check
        pass
    return True


def fitter(estimator: Any, *, protect_data: bool = True) -> Fitter:
    """A call that can carry nothing from one replication, or one estimator, to the next."""
    trusted = is_library(estimator) or not protect_data
    if hasattr(estimator, "get_params") and hasattr(estimator, "fit"):
        return lambda data, stream: _fit_scikit_learn(estimator, data if trusted else _copy(data), stream)
    has_fit = hasattr(estimator, "fit")
    takes_rng = _takes_rng(estimator.fit if has_fit else estimator)
    keeps_state = not (
        isinstance(estimator, Spec | functools.partial | np.ufunc)
        or inspect.isroutine(estimator)
        or hasattr(estimator, "__wrapped__")
    )

    def fit(data: Any, stream: Stream) -> Any:
        own = copy.deepcopy(estimator) if keeps_state else estimator
        call = own.fit if has_fit else own
        data = data if trusted else _copy(data)
        result = call(data, rng=stream()) if takes_rng else call(data)
        return own if result is None and has_fit and keeps_state else result

    return fit


def _fit_scikit_learn(estimator: Any, data: Any, stream: Stream) -> Any:
    own = copy.deepcopy(estimator)
    unseeded = [
        name
        for name, value in own.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    if unseeded:
        rng = stream()
        own.set_params(**{name: int(rng.integers(2**32)) for name in sorted(unseeded)})
    return getattr(own, "fit_transform", own.fit)(data)


def _copy(data: Any) -> Any:
    return data.copy(order="K") if type(data) is np.ndarray else copy.deepcopy(data)


def _takes_rng(call: Callable[..., Any]) -> bool:
    try:
        return "rng" in inspect.signature(call).parameters
    except (TypeError, ValueError):
        return False
