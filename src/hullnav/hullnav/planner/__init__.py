"""Planners for a wheeled base. They only propose: `plan.verification` decides."""
