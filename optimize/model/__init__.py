"""The network's constraints, written once in Pyomo, and their matrix form."""
