"""What a method is: an immutable set of options that turns an inclusion into a stream of candidates."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from ...operators.arrays import Array
from ...operators.errors import MethodError
from ...operators.form import Form
from ...operators.inclusion import Candidate, Inclusion

Offer = Candidate | Callable[[], Candidate]
"""A candidate, or a function that makes it. The driver asks for few of them, and copies what it keeps."""


@dataclass(frozen=True)
class Interim:
    """An offer from the middle of an inner loop. It is tested only if the solve must end, or is watched."""

    make: Callable[[], Candidate]

    def __call__(self) -> Candidate:
        return self.make()


@dataclass(frozen=True)
class Ripe:
    """An offer that the method expects to pass. It is tested at once."""

    make: Callable[[], Candidate]

    def __call__(self) -> Candidate:
        return self.make()


@dataclass
class Start:
    """Where a method starts: a primal point x, which need not be feasible, and a dual s for the rows of A."""

    x: Array
    s: Array
    memory: dict[str, Any] = field(default_factory=dict)
    """What the method left here in the problem's previous solve, such as a step or a factorization."""
    counts: Counter[str] = field(default_factory=Counter)
    """Evaluations so far. Those of the inclusion's F, B, A and C are counted without the method's help."""
    tol: float = 1e-6
    """The solve's tolerance, from which a method may tell that a test is not yet worth its cost."""


@dataclass(frozen=True, kw_only=True)
class Backend:
    """A method. Subclass it as a frozen dataclass whose fields are the options, and write `iterate`.

    Args:
        plain: Turn off scaling, merged proxes, restarts and acceleration, so that the iterates are the paper's.
        check_steps: Refuse given steps that break the paper's condition.
        ergodic: Also keep the average of the iterates, in `result.ergodic`.
        epsilon: Replace the relative stopping test by ‖residual‖₂ ≤ epsilon on the unscaled inclusion.
        errors: For k = 1, 2, ..., the error allowed in iteration k to a resolvent of yours that is inexact.
    """

    name: ClassVar[str] = ""
    form: ClassVar[Form] = Form()
    """The inclusions that it takes."""
    source: ClassVar[str] = ""
    """The paper, for the table of methods."""
    reason: ClassVar[str] = "it was named"
    """Why it runs when `auto` did not choose it."""
    every_step: ClassVar[bool] = False
    """Whether its steps are so few and so costly that each is tested."""

    plain: bool = False
    check_steps: bool = True
    ergodic: bool = False
    epsilon: float | None = None
    errors: Callable[[int], float] | None = None

    def iterate(self, problem: Inclusion, start: Start) -> Iterator[Offer]:
        """Yield once for each iteration, for as long as the driver asks."""
        raise NotImplementedError

    def obstacle(self, problem: Inclusion) -> str | None:
        """The term that is in the way, and why; None if the method takes the inclusion."""
        return self.form.obstacle(problem)

    def has_own_steps(self) -> bool:
        """Whether the user gave steps. They refer to the model as it was written, so it is left as it is."""
        return False

    def wants(self) -> Form:
        """The form, given the options."""
        if self.plain or self.has_own_steps():
            return replace(self.form, merge=False, scale=False)
        return self.form if self.epsilon is None else replace(self.form, scale=False)

    def require(self, holds: bool, inequality: str, **numbers: float) -> None:
        """Refuse steps for which the paper's condition fails, unless the check is off."""
        if self.check_steps and not holds:
            listed = ", ".join(f"{name} = {value:.6g}" for name, value in numbers.items())
            raise MethodError(f"{self.name} needs {inequality}, but {listed}. Pass check_steps=False to run it anyway.")

    def require_positive(self, *names: str) -> None:
        """Refuse these options unless each is None, or positive and finite."""
        for name in names:
            value = getattr(self, name)
            if value is not None and not (
                np.asarray(value).dtype.kind in "iuf" and np.all(np.isfinite(value) & np.greater(value, 0))
            ):
                raise MethodError(f"The option {name} of {self.name} must be positive and finite, not {value!r}.")

    def __post_init__(self) -> None:
        self.require_positive("epsilon")
