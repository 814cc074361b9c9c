"""The figures of each published model."""
