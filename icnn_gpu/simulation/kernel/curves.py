"""Any flow law, and any gas's potential, in the forms that the kernel evaluates."""

from functools import lru_cache

import numpy as np

from icnn_gpu.gas.physics import Gas
from icnn_gpu.gas.potential import potential_of
from icnn_gpu.laws.law import Law
from icnn_gpu.simulation.kernel.system import ARC, QUADRATIC, ROOT_SCALE, TABULATED

# bar². No real pressure can drive more. Beyond it, a table carries on as a parabola.
HIGHEST_DROP = 2e5
NEGLIGIBLE_DROP = 1e-15  # bar². Below it, a Newton step may take the law as straight.
RELATIVE_ERROR, ABSOLUTE_ERROR = 1e-8, 1e-12  # What a table may be off by: of the drop, and in bar².
MOST_HALVINGS = 80
SQUARE_POINTS = 2**15 + 1
_PROBES = 0.5 ** np.arange(40)[:, None]  # Of the flow at the highest drop.
# Along a piece: where its cubic meets the law, and where that is tested.
_FITTED, _TESTED = np.array([0, 0.25, 0.75, 1]), np.array([0.1, 0.5, 0.9])
_INTERPOLATION = np.linalg.inv(np.vander(_FITTED, increasing=True))


def secant_slope(law: Law, drop: float) -> np.ndarray:
    """From no flow to the flow at this drop, in the easier direction."""
    drops = np.full(len(law), drop)
    return drop / np.maximum(law.flow_at(drops), -law.flow_at(-drops))


def conduit_records(law: Law) -> tuple[np.ndarray, np.ndarray]:
    """The laws' fields of the kernel's arcs, and the pieces of those that need a table."""
    arcs = np.zeros(len(law), ARC)
    arcs["kind"], arcs["quadratic"] = QUADRATIC, law.resistance
    arcs["least_slope"] = secant_slope(law, NEGLIGIBLE_DROP)
    others = np.flatnonzero(np.isnan(law.resistance))
    if not len(others):
        return arcs, np.zeros((0, 5))
    law = law[others]
    flows = _PROBES * law.flow_at(np.full(len(law), HIGHEST_DROP))
    drops, has_kinks = law.drop(flows), np.isfinite(law.piece_around(flows[0])).any(axis=0)
    is_odd = _agree(drops, -law.drop(-flows)) & ~has_kinks
    secants = drops / flows
    quadratic = (secants[0] - secants[-1]) / (flows[0] - flows[-1])
    linear = (secants[-1] - quadratic * flows[-1]).clip(min=0)
    arcs["linear"][others], arcs["quadratic"][others] = linear, quadratic
    tabled = np.flatnonzero(~(is_odd & _agree(drops, flows * (linear + quadratic * flows))))
    lopsided = tabled[~is_odd[tabled]]
    if not len(tabled):
        return arcs, np.zeros((0, 5))
    signs = np.repeat([1.0, -1.0], [len(tabled), len(lopsided)])
    pieces, counts = _tabulated(law[np.append(tabled, lopsided)].scaled(signs, signs))
    arcs["kind"][others[tabled]] = TABULATED
    for end, places in (("first", np.cumsum(counts) - counts), ("last", np.cumsum(counts) - 1)):
        arcs[f"forward_{end}"][others[tabled]] = arcs[f"backward_{end}"][others[tabled]] = places[signs > 0]
        arcs[f"backward_{end}"][others[lopsided]] = places[signs < 0]
    return arcs, pieces


def _agree(true: np.ndarray, guessed: np.ndarray) -> np.ndarray:
    return (np.abs(guessed - true) <= RELATIVE_ERROR * true + ABSOLUTE_ERROR).all(axis=0)


def _tabulated(law: Law) -> tuple[np.ndarray, np.ndarray]:
    """Cubics for the positive flows, split until they fit; and how many each law has."""
    owner, low = np.arange(len(law)), np.zeros(len(law))
    high = law.flow_at(np.full(len(law), HIGHEST_DROP))
    beyond = HIGHEST_DROP * np.stack([high / HIGHEST_DROP, 1 + low, 2 / high, high**-2, low], axis=1)
    owners, pieces = [owner], [beyond]
    for halvings_left in reversed(range(MOST_HALVINGS)):
        own, width, middle = law[owner], high - low, (low + high) / 2
        drops = own.drop(low + width * np.append(_FITTED, _TESTED)[:, None])
        cubic = _INTERPOLATION @ (drops[:4] - drops[0])
        cubic[0] = drops[0]
        before, after = own.piece_around(middle)
        split = np.where(before > low, before, np.where(after < high, after, middle))
        is_smooth = (before <= low) & (after >= high)
        fits = is_smooth & _agree(drops[4:], np.vander(_TESTED, 4, increasing=True) @ cubic)
        fits |= not halvings_left
        owners.append(owner[fits])
        pieces.append(np.vstack([low, cubic / width ** np.arange(4)[:, None]]).T[fits])
        owner, low, split, high = (each[~fits] for each in (owner, low, split, high))
        owner, low, high = np.tile(owner, 2), np.append(low, split), np.append(split, high)
        if not len(owner):
            break
    owner, table = np.concatenate(owners), np.concatenate(pieces)
    return np.ascontiguousarray(table[np.lexsort((table[:, 0], owner))]), np.bincount(owner)


@lru_cache(maxsize=16)
def square_table(gas: Gas) -> np.ndarray:
    """`System.squares`"""
    potential = potential_of(gas)
    if potential.is_square:
        return np.zeros((0, 1))
    share = np.linspace(0, 1, SQUARE_POINTS).clip(1e-12, 1 - 1e-12)
    root = ROOT_SCALE * share / (1 - share)
    return ((potential.pressure(root**2) / root) ** 2)[:, None].copy()
