"""Surrogates as constraints of Pyomo and CVXPY models."""
