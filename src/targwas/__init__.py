"""Targeted learning for genetic effects and interactions.

What `__all__` names is the public API. Everything else is internal, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from targwas.version import __version__

if TYPE_CHECKING:
    from targwas.api.effects import AIE, ATE, CM, PER_ALLELE, Effect
    from targwas.api.estimation import estimate
    from targwas.api.results import JointResult, Result, Transformed
    from targwas.errors import InputError, NotEstimableError

__all__ = [
    "AIE",
    "ATE",
    "CM",
    "PER_ALLELE",
    "Effect",
    "InputError",
    "JointResult",
    "NotEstimableError",
    "Result",
    "Transformed",
    "__version__",
    "estimate",
]

# Loaded on first use: every job of a run imports this package, and few of them need these.
_HOMES = {
    "AIE": "api.effects",
    "ATE": "api.effects",
    "CM": "api.effects",
    "PER_ALLELE": "api.effects",
    "Effect": "api.effects",
    "InputError": "errors",
    "JointResult": "api.results",
    "NotEstimableError": "errors",
    "Result": "api.results",
    "Transformed": "api.results",
    "estimate": "api.estimation",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'targwas' has no attribute {name!r}")
    return getattr(import_module(f"targwas.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
