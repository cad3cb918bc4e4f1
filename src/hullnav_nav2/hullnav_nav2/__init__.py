"""Nav2's actions, services and topics, served as a thin layer over hullnav's Navigate action."""
