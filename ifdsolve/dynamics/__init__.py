"""Movement rules, and whether animals that follow them reach an equilibrium."""
