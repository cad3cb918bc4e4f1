# A robot state, a local path, a task or maps, sent between the planner and the tracker. The text
# is encoded by hullnav.control.serialization.

unique_identifier_msgs/UUID id  # The FollowGuide goal's id; for maps, the planner's.
uint32 task    # The number of the task that it is about. A task with a higher number replaces it.
uint32 serial  # Numbers the robot states, or the maps. An answer repeats its state's number.
string text
