"""Published models, built from the same public parts that a user has."""
