"""How planner_server serves Navigate goals, and how clients send and cancel them."""
