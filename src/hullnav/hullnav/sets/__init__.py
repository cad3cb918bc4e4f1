"""A wheeled base's certified sets, and their cache."""
