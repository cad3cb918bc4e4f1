"""The paper's cells for a wheeled base, and the check of each command in them."""
