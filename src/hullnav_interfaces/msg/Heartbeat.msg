# Whoever sent a FollowGuide goal, or a supervised FollowPlan goal, is still watching over it.

unique_identifier_msgs/UUID goal_id
string abort_reason   # If not empty, the plan no longer holds, and the robot must stop.
string abort_detail
uint32[] clear_cells  # Cells or legs that still hold. In one of these, brake; otherwise command zero at once.
