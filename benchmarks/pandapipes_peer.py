"""pandapipes on sampled demands, for benchmarks.simulation. It imports nothing of this project.

Run: python pandapipes_peer.py NETWORK.json SCENARIOS SPREAD
"""

import json
import sys
import time

import numpy as np
import pandapipes

STEPS = 100


def main(path: str, count: int, spread: float) -> None:
    net = pandapipes.from_json(path)
    junctions, nominal = net.junction.index, net.sink.mdot_kg_per_s.to_numpy().copy()
    factors = 1 + spread * np.random.default_rng(0).standard_normal((count, len(junctions)))
    pandapipes.pipeflow(net, max_iter_hyd=STEPS)  # This compiles its kernels, if it has Numba.
    ambient = 1.01325 * (1 - 0.0065 * net.junction.height_m.to_numpy() / 288.15) ** 5.255
    seconds, pressures = [], []
    for own in factors:
        began = time.perf_counter()
        net.sink["mdot_kg_per_s"] = nominal * own[junctions.get_indexer(net.sink.junction)]
        try:
            pandapipes.pipeflow(net, max_iter_hyd=STEPS)
            pressures.append(net.res_junction.p_bar.to_numpy() + ambient)
            seconds.append(time.perf_counter() - began)
        except pandapipes.PipeflowNotConverged:
            pressures.append(np.full(len(junctions), np.nan))
    has_numba = "numba" in sys.modules
    found = {"version": pandapipes.__version__, "numba": has_numba, "seconds": seconds}
    print(json.dumps(found | {"factors": factors.tolist(), "pressures": np.array(pressures).tolist()}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))
