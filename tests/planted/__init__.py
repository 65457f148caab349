"""Seeded networks that are built around a known operating point, so that the truth needs no solver.

`network.planted_network(seed)` gives one with its plan. `layout` draws the pressures and flows, `arcs` and
`law` fit components to them, and `market` adds the demands, supplies and prices. `variants` changes a
network in ways whose effect is known, `other_laws` changes its physics, `power` and `catalogue` add
compressor power and sizes, and `judge` holds a result against all that.
"""
