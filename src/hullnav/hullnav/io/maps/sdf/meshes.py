"""SDF's <mesh>: finding its file, and placing it in the world.

A solid's *shadow* is the floor that it covers, seen from above, between two heights.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from hullnav.arrays import Array, rotation
from hullnav.errors import InputError
from hullnav.io.maps.meshes.body import Body
from hullnav.io.maps.meshes.load import load_triangles
from hullnav.io.maps.meshes.shadow import Region
from hullnav.io.maps.sdf.files import is_true, numbers, only
from hullnav.io.maps.sdf.resources import find_resource, how_to_get
from hullnav.io.maps.sdf.shapes import Solid
from hullnav.model.maps.box import Box
from hullnav.model.maps.obstacle import Obstacle

MAX_WORLD_TRIANGLES = 10_000_000


class MeshSolid(Solid):
    """A body, turned and moved over the floor. Its `points` are the corners of its bounds."""

    def __init__(self, body: Body, place: Box) -> None:
        self._body, self._place = body, place
        corners = list(product(*body.bounds[:, :2].T))
        super().__init__(place.to_world(corners), 0.0, *body.bounds[:, 2].tolist())

    def outlines(self, name: str, low: float, high: float) -> list[Obstacle]:
        """Return the shadow of what lies between two heights."""
        # The hull mends a corner that was nearly straight, and that rounding has bent inwards.
        return [
            Solid(self._place.to_world(each.vertices), each.radius, low, high).outline(name)
            for each in self._body.obstacles(low, high)
        ]

    def overhangs(self, low: float, high: float, higher: float) -> bool:
        """Tell whether raising the band's top from `high` to `higher` would widen its shadow."""
        return self.top > high and self._body.overhangs(low, high, higher)

    def reaches_over(self, height: float) -> bool:
        """Tell whether `outlines` up to this height leaves some of it out."""
        return self.top >= height

    def surface(self, highest: float, least_area: float) -> tuple[float, Region] | None:
        """Return the height and shape of a wide level face, this low, that could be driven on."""
        if self.bottom > highest or np.ptp(self._body.bounds, axis=0)[:2].prod() < least_area:
            return None
        deck = self._body.deck(highest, least_area)
        return deck and (deck[0], shapely.transform(deck[1], self._place.to_world))


class MeshStore:
    """Reads each of a world's mesh files once.

    Args:
        world: The file that was loaded.
        remark: Told what the world's owner may not expect, and of which mesh.
    """

    def __init__(self, world: Path, remark: Callable[[str, str], None]) -> None:
        self._world, self._remark = world, remark
        self._files: dict[Path, Array | str] = {}
        self._bodies: dict[tuple[object, ...], Body] = {}
        self._triangle_count = 0

    def solid(self, mesh: Element, pose: Array, scale: Array, holder: Path) -> MeshSolid:
        """Return the solid of a <mesh> in the file `holder`, or raise `InputError`."""
        uri = mesh.findtext("uri", "").strip()
        if not uri:
            raise InputError("a mesh without <uri>")
        try:
            path = find_resource(uri, holder, self._world)
            if path is None:
                raise InputError(f"it {how_to_get(uri)}")
            if (submesh := only(mesh, "submesh")) is not None:
                if is_true(submesh.findtext("center"), "<center>"):
                    raise InputError("a centred <submesh> is not read; save it as its own file")
                self._remark("the whole mesh is blocked, not only its <submesh>", path.name)
            if (own_scale := only(mesh, "scale")) is not None:
                scale = scale * numbers(own_scale, 3)
            # Of the two axes that are tried, one is at least 45° from upright.
            east, north = max(pose[:2, :2].T, key=np.linalg.norm)
            place = Box(float(pose[0, 3]), float(pose[1, 3]), math.atan2(north, east), 0.0, 0.0)
            transform = np.column_stack([pose[:3, :3] * scale, (0.0, 0.0, pose[2, 3])])
            transform[:2] = rotation(place.yaw).T @ transform[:2]
            as_hull = mesh.get("optimization") == "convex_hull"
            return MeshSolid(self._body(path, transform.round(12), as_hull), place)
        except InputError as error:
            raise InputError(f"a mesh, {uri}: {error}") from error

    def _body(self, path: Path, transform: Array, as_hull: bool) -> Body:
        key = (path, as_hull, *transform.ravel().tolist())
        if key not in self._bodies:
            if self._triangle_count > MAX_WORLD_TRIANGLES:
                raise InputError(f"the world has more than {MAX_WORLD_TRIANGLES:,} triangles")
            triangles = self._triangles(path)
            self._triangle_count += len(triangles)
            self._bodies[key] = Body(_hull(triangles) if as_hull else triangles, transform)
        return self._bodies[key]

    def _triangles(self, path: Path) -> Array:
        if path not in self._files:
            try:
                self._files[path] = load_triangles(path, partial(self._tell, path))
            except InputError as error:
                self._files[path] = str(error)
        found = self._files[path]
        if isinstance(found, str):
            raise InputError(found)
        return found

    def _tell(self, path: Path, what: str) -> None:
        self._remark(what, path.name)


def _hull(triangles: Array) -> Array:
    """Return the convex hull, which Gazebo collides with when the <mesh> asks for that."""
    from scipy.spatial import ConvexHull, QhullError

    corners = triangles.reshape(-1, 3)
    try:
        faces: Array = corners[ConvexHull(corners, qhull_options="QJ").simplices]
    except QhullError:
        return triangles  # A single triangle.
    return faces
