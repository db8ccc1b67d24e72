"""A problem as a plain function of arrays, with its vector-Jacobian product."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ...modeling.leaves import Kind, Parameter, Variable
from ...modeling.tree import as_dense
from ...operators.errors import SolverError


def _among(items: Iterable[Kind], present: Sequence[Kind], kind: type[Kind]) -> list[Kind]:
    word, listed, known = (
        kind.__name__.lower(),
        [items] if isinstance(items, kind) else list(items),
        set(map(id, present)),
    )
    for item in listed:
        if not isinstance(item, kind):
            raise TypeError(f"as_function takes a list of {word}s, but {item!r} is not one.")
        if id(item) not in known:
            raise ValueError(f"The {word} {item} is not in the problem's objective or constraints.")
    if len(set(map(id, listed))) < len(listed):
        raise ValueError(f"as_function takes each {word} once.")
    return listed


class SolutionFunction:
    """What `Problem.as_function` returns. It sets the parameters' values, and solves the problem."""

    def __init__(
        self, problem: Any, parameters: Iterable[Parameter], variables: Iterable[Variable], options: dict[str, Any]
    ) -> None:
        self._problem, self._options = problem, options | {"requires_grad": True}
        self._parameters = _among(parameters, problem.parameters(), Parameter)
        self._variables = _among(variables, problem.variables(), Variable)

    def _assign(self, values: Sequence[Any]) -> None:
        if len(values) != len(self._parameters):
            raise TypeError(f"The function takes {len(self._parameters)} values, one a parameter, not {len(values)}.")
        for parameter, value in zip(self._parameters, values, strict=True):
            parameter.value = value.copy() if isinstance(value, np.ndarray) else value  # which may be edited at will

    def _solve(self) -> None:
        self._problem.solve(**self._options)
        if (result := self._problem.result).status != "optimal":
            raise SolverError(
                f'The function has no value here: the solve ended with "{result.status}". {result.message}'
            )

    def __call__(self, *values: Any) -> tuple[Any, ...]:
        """The value of each variable, given that of each parameter. Any status but "optimal" is a `SolverError`."""
        self._assign(values)
        self._solve()
        return tuple(np.array(as_dense(variable.value)) for variable in self._variables)

    def vjp(self, values: Sequence[Any], gradients: Sequence[Any]) -> tuple[Any, ...]:
        """The gradient of a loss in each parameter at these values, given its gradient in each variable.

        It solves again only if the latest solve was at other values.
        """
        if len(gradients) != len(self._variables):
            raise TypeError(f"vjp takes {len(self._variables)} gradients, one a variable, not {len(gradients)}.")
        self._assign(values)
        if (latest := self._problem._derivatives) is None or latest.status != "optimal" or latest.changed():
            self._solve()
        found = self._problem._derivatives.backward(dict(zip(self._variables, gradients, strict=True)))
        return tuple(np.asarray(found[parameter]) for parameter in self._parameters)
