"""Any flow law as a CasADi expression. IPOPT calls back for its drop, its slope and its curvature."""

from typing import Any

import casadi
import numpy as np


class _Derivative(casadi.Callback):
    """Each output depends on one flow, and its derivative is the `following` callback's."""

    def __init__(self, owner: "CalledLaw", order: int, following: "_Derivative | None") -> None:
        super().__init__()
        self._owner, self._order, self._following, self._count = owner, order, following, len(owner.law)
        self.construct(f"law_{order}", {})

    def get_sparsity_in(self, _: int) -> casadi.Sparsity:
        return casadi.Sparsity.dense(self._count)

    def get_sparsity_out(self, _: int) -> casadi.Sparsity:
        return casadi.Sparsity.dense(self._count)

    def has_jac_sparsity(self, *_: int) -> bool:
        return True

    def get_jac_sparsity(self, *_: int) -> casadi.Sparsity:
        return casadi.Sparsity.diag(self._count)

    def has_jacobian(self) -> bool:
        return self._following is not None

    def get_jacobian(
        self, name: str, inputs: list[str], outputs: list[str], options: dict
    ) -> casadi.Function:
        assert self._following is not None
        flow, unused = (
            casadi.MX.sym("flow", self._count),
            casadi.MX.sym("value", casadi.Sparsity(self._count, 1)),
        )
        return casadi.Function(
            name, [flow, unused], [casadi.diag(self._following(flow))], inputs, outputs, options
        )

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, inputs: list[memoryview], outputs: list[memoryview]) -> int:
        np.frombuffer(outputs[0])[:] = self._owner.derivative(self._order, np.frombuffer(inputs[0]))
        return 0


class CalledLaw:
    """`law` and `within` may be changed between two runs. Only a law's length and derivatives are needed."""

    def __init__(self, law: Any) -> None:
        self.law = law
        self.within: np.ndarray | None = None  # (2, laws). Beyond these flows, the law goes straight on.
        self._drop = _Derivative(self, 0, _Derivative(self, 1, _Derivative(self, 2, None)))

    def derivative(self, order: int, flow: np.ndarray) -> np.ndarray:
        inside = flow if self.within is None else flow.clip(*self.within)
        value = (self.law.drop, self.law.slope, self.law.curvature)[order](inside)
        return value if order or self.within is None else value + self.law.slope(inside) * (flow - inside)

    def __call__(self, flow: casadi.MX) -> Any:
        return self._drop(flow)
