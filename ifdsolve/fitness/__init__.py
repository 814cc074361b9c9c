"""Fitness and its Jacobian, evaluated for a batch of scenarios.

Densities and fitness have the axes (species, habitat, scenario). Parameter values have the axes
(habitat, scenario), each of which may have length 1. The Jacobian of local fitness has the axes
(species, species, habitat, scenario); otherwise (species, habitat, species, habitat, scenario).
"""
