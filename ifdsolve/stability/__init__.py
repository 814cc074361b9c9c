"""The test of stability to spatial perturbation."""
