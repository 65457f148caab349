"""Thin layers over HiGHS, SCIP, Gurobi and IPOPT. They know nothing about gas."""
