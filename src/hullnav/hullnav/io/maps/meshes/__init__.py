"""Reads triangle meshes, and covers their outlines from above with convex obstacles."""
