"""Triangle meshes: reading them, and their shadows as convex obstacles."""
