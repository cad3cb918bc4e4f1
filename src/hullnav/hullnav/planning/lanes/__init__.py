"""Plans a whole certified path on a known map. Start reading at `search`.

The online planner uses the same code to shape its local paths.
"""
