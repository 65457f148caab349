# Two inputs, flow and diameter, for `solve --problem design`.
case: belgium-meshed
problem: design
neurons: 15
