"""How large a mesh may be."""

from hullnav.errors import InputError

MAX_MESH_BYTES = 128_000_000
MAX_TRIANGLES = 2_000_000


def check_triangle_count(count: int) -> None:
    """Refuse too many triangles, before memory is spent on them."""
    if count > MAX_TRIANGLES:
        raise InputError(f"it has more than {MAX_TRIANGLES:,} triangles")
