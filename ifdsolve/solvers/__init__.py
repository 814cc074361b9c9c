"""The ways to find equilibria. None is trusted: each answer goes to the certificate."""
