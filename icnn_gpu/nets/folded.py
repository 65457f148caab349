"""Networks of one hidden layer, in the form that the training kernels take."""

from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(frozen=True)
class Folded:
    """Σⱼ signs[j] · relu(rows[j] · (x, 1)) + rows[−1] · (x, 1)

    A ReLU's output weight is folded into its row. That leaves fewer unknowns, and no sign to enforce.
    """

    rows: Tensor  # (networks, neurons + 1, inputs + 1); the last is the affine term
    signs: Tensor  # (networks, neurons + 1): 1 for convex, −1 for concave, 0 for unused; the last is 1
    affine: Tensor  # (networks,) whether the affine term may change its slopes, and not only its constant

    def __getitem__(self, chosen: slice | Tensor) -> "Folded":
        return Folded(self.rows[chosen], self.signs[chosen], self.affine[chosen])

    def entering(self, points: Tensor) -> Tensor:
        """(networks, points, inputs) -> (networks, points, neurons + 1)"""
        return torch.baddbmm(self.rows[:, None, :, -1], points, self.rows[..., :-1].mT)

    def switched_on(self, entering: Tensor) -> Tensor:
        on = entering > 0
        on[..., -1] = True
        return on

    def __call__(self, points: Tensor) -> Tensor:
        entering = self.entering(points)
        return ((entering * self.switched_on(entering)) @ self.signs[..., None])[..., 0]
