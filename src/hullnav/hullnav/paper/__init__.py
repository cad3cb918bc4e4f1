"""The paper's cells and its three sampling planners, for a wheeled base."""
