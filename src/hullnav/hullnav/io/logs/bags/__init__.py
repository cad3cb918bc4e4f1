"""The files of a bag, read as far as they are intact and never written to.

rosbags decodes the messages. Its readers need a file's index, which a recorder writes last, so the
records are found here by reading from the start.
"""
