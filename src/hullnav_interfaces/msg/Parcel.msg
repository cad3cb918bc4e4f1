# A text of hullnav.drive.exchange, between the planner and the tracker.

unique_identifier_msgs/UUID id  # Of the FollowGuide goal; for maps, of the planner.
uint32 task    # The number of the task that it is about. A Task with a higher one replaces that.
uint32 serial  # Counts situations, and an answer repeats it; or counts maps.
string text
