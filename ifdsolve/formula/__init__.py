"""Formulas: parsed against a whitelist into a flat program, which several arithmetics can run."""
