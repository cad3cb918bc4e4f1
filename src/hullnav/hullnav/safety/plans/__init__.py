"""Plans on a complete map, and their verification."""
