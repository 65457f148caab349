"""The same planted plan, with some of its pipes picked from a catalogue."""

import math
from dataclasses import replace

from icnn_gpu.gas.components import Pipe, Size
from icnn_gpu.gas.physics import wall_omega
from tests.planted import law
from tests.planted.draws import Draws
from tests.planted.market import MARGINAL_PRICE

MOST_SIZED = 5
BAND = 2.5  # Each pipe has sizes of its own, from d_min to just under this multiple of it.
ROUGHNESS = 0.05


def _capacity(gas, diameter: float, roughness: float) -> float:
    """How omega grows with the diameter."""
    if gas.friction == "power":
        return diameter**gas.diameter_exponent
    return diameter**5 * math.log10(3.7 * diameter / roughness) ** 2


def with_catalogue(planted, seed: int, most_sized: int = MOST_SIZED, most_sizes: int = 5):
    """Pipes that carry gas become new, optional or up for replacement, or get a loop on offer."""
    draws, case = Draws(f"catalogue {seed}"), planted.case
    gas = replace(case.gas, coefficient=1e9, diameter_exponent=4.87)
    pressure = {name: state["pressure"] for name, state in planted.plan["nodes"].items()}
    pipes, states = {pipe.id: pipe for pipe in case.pipes}, dict(planted.plan["pipes"])
    working = [pipe for pipe in case.pipes if states[pipe.id]["flow"] and not pipe.is_candidate]
    sizes, laid, is_optimal = [], {}, planted.is_optimal
    for band, old in enumerate(draws.choices(working, k=draws.randint(1, most_sized)) if working else ()):
        flow, ends = planted.plan["pipes"][old.id]["flow"], (pressure[old.source], pressure[old.target])
        low = 20 * BAND**band
        diameters = sorted(low * draws.uniform(1, 0.99 * BAND) for _ in range(draws.randint(1, most_sizes)))
        chosen = draws.choice(diameters)
        fields = {name: value for name, value in vars(old).items() if name in Pipe.__dataclass_fields__}
        new = Pipe(**fields | {"diameter": chosen, "length": 1.0, "roughness": ROUGHNESS, "drag": 0.0})
        new = law.fitted(new, flow, *ends, gas=gas)
        if gas.friction == "power" and gas.z_formula:
            continue  # There, omega also depends on the typical pressure.
        length = wall_omega(1.0, chosen, ROUGHNESS, gas) / new.omega
        if not 1e-9 < length < 1e9:
            continue
        new = replace(new, length=length)
        kind = (
            "loop" if pipes[old.id].sizing else draws.choice(["new", "optional", "replace", "kept", "loop"])
        )
        name, state = (
            old.id,
            states[old.id] | {"size": f"{band}-{diameters.index(chosen)}", "diameter": chosen},
        )
        if kind == "loop":
            name, state = f"loop{band}", {"flow": 0.0, "built": False, "size": None, "diameter": None}
            if draws.chance(0.3):
                new = replace(new, source=new.target, target=new.source, slope=-new.slope)
            new = replace(new, id=name, flow_min=-math.inf, flow_max=math.inf)
        own = {"length": new.length, "d_min": low, "d_max": 0.995 * BAND * low}
        if kind == "kept":
            # With a length of its own, the old pipe keeps its law only if it has no drag.
            kept = replace(old, **own, sizing="replace", drag=0.0, diameter=old.diameter or 500.0)
            pipes[name] = law.fitted(kept, flow, *ends, gas=gas)
            state |= {"size": None, "diameter": kept.diameter}
        elif kind == "replace":
            pipes[name] = replace(new, **own, sizing="replace", omega=new.omega * draws.spread(0.05, 2))
        else:
            sizing = "new" if kind == "new" else "optional"
            pipes[name] = replace(new, **own, sizing=sizing, omega=0.0, diameter=None)
            state |= {"built": True} if kind == "optional" else {}
        states[name], price = state, MARGINAL_PRICE * abs(flow) * draws.spread(0.003, 0.5) / new.length
        is_optimal &= kind in ("loop", "kept") or (kind == "new" and chosen == diameters[0])
        for number, diameter in enumerate(diameters):
            roughness = draws.spread(0.005, 0.5) if diameter != chosen or kind == "kept" else ROUGHNESS
            sizes.append(
                Size(f"{band}-{number}", diameter, min(price * (diameter / low) ** 1.4, 1e14), roughness)
            )
            gain = _capacity(gas, diameter, roughness) / _capacity(gas, chosen, ROUGHNESS)
            variant = replace(new, omega=new.omega * gain, diameter=diameter, roughness=roughness)
            laid[name, sizes[-1].id] = variant, sizes[-1].cost * new.length
    if not sizes:
        return planted
    return replace(
        planted,
        case=replace(case, pipes=tuple(pipes.values()), sizes=tuple(sizes), gas=gas),
        problem="sizing",
        plan=planted.plan | {"pipes": states},
        is_optimal=is_optimal,
        laid=laid,
    )
