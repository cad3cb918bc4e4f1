"""Plans on a complete map: what they hold, their verification, and the code that drives them."""
