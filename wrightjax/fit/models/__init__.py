"""The built-in models. Each is a `Model`: a JAX function with the ranges of its parameters.

They work under `jit` and `grad`, in `fit_curve` and in `fit_many`.
"""

from wrightjax.fit.models.built_in import breakthrough, profile, relaxation

__all__ = ["breakthrough", "profile", "relaxation"]
