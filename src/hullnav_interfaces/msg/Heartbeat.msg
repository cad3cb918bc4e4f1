# Whoever sent a supervised FollowPlan goal is still watching over it.

unique_identifier_msgs/UUID goal_id
string abort_reason  # If not empty, the plan no longer holds: command zero at once.
string abort_detail
