"""The SVG map on a report's page. Its coordinates are metres right of and below the top left."""

import base64
import io
import math
from xml.etree.ElementTree import Element

import numpy as np
from PIL import Image, ImageColor

from hullnav.arrays import Array
from hullnav.model.maps.map import Grid
from hullnav.model.robot import Robot
from hullnav.model.task import Goal
from hullnav.report.charts import number_list
from hullnav.report.markup import tag
from hullnav.report.scene import Scene, footprint_at, scene_of
from hullnav.report.steps import Steps
from hullnav.report.style import BLOCKED
from hullnav.safety.plans.plan import Plan

_HEADING = np.array([[0, 0.3], [4, 0.3], [4, 1], [6, 0], [4, -1], [4, -0.3], [0, -0.3]])
"""The outline of the arrow that shows a heading, in hundredths of the view."""


def map_svg(plan: Plan, steps: Steps) -> Element:
    """Return a plan's map: its certified regions, route and driven path, and a moving robot."""
    scene = scene_of(plan, steps.poses[:, :2])
    canvas, driven = Canvas(scene, plan.model.robot), np.isfinite(steps.poses[:, 0])
    sets = zip(scene.sets, scene.kinds, strict=True)
    layers = [
        *(canvas.shape("polygon", outline, f"set {kind}") for outline, kind in sets),
        canvas.shape("polyline", plan.route, "route"),
        canvas.shape("polyline", steps.poses[driven, :2], "path"),
        tag("polyline", class_="driven"),
        *(canvas.dot(node, 0.5, "node") for node in plan.nodes),
        *canvas.end(plan.start, "start"),
        *canvas.end(plan.goal, "goal"),
    ]
    return canvas.svg(layers, steps.times, steps.poses, steps.run.numbers("cell")[:, 0])


class Canvas:
    """Makes the SVG shapes of one scene from points in the map's frame. `kind` is a CSS class."""

    def __init__(self, scene: Scene, robot: Robot) -> None:
        self._scene, self._robot = scene, robot
        self._unit = float((scene.high - scene.low).max()) / 100

    def place(self, points: Array) -> Array:
        """Return page coordinates. Browsers draw in single precision, which UTM would exhaust."""
        return np.asarray((points - (self._scene.low[0], self._scene.high[1])) * (1, -1))

    def shape(self, name: str, points: Array, kind: str) -> Element:
        """Return a polygon or a polyline."""
        return tag(name, points=_points(self.place(points)), class_=kind)

    def dot(self, point: Array, radius: float, kind: str) -> Element:
        """Return a circle whose radius is in hundredths of the view."""
        (x, y), size = self.place(point), radius * self._unit
        return tag("circle", cx=f"{x:.3f}", cy=f"{y:.3f}", r=f"{size:.4f}", class_=kind)

    def end(self, pose: Goal, kind: str) -> list[Element]:
        """Mark the start or the goal; if it has a heading, by an arrow and the footprint too."""
        marks = [self.dot(np.array(pose[:2]), 1, kind)]
        if len(pose) == 3:
            x, y = self.place(np.array(pose[:2]))
            arrow = tag("polygon", points=_points(self._unit * _HEADING), class_=f"{kind} heading")
            turned = f"translate({x:.3f} {y:.3f}) rotate({-math.degrees(pose[2]):.1f})"
            stance = self.shape("polygon", footprint_at(self._robot, pose), f"{kind} stance")
            marks = [stance, tag("g", [arrow], transform=turned), *marks]
        return marks

    def svg(self, marks: list[Element], times: Array, poses: Array, cells: Array) -> Element:
        """Return the whole map, with these marks and a robot that `page.js` moves.

        Args:
            marks: Shapes to draw over the obstacles.
            times: (n,) seconds from the first step.
            poses: (n, 3) the robot's pose at each.
            cells: (n,) the index of the certified region to highlight at each.
        """
        scene, unit = self._scene, self._unit
        width, height = (scene.high - scene.low).tolist()
        layers = [self.shape("polygon", scene.floor, "floor")]
        if scene.grid is not None:
            layers.append(_image(scene.grid, self.place(np.array(scene.grid.origin[:2]))))
            layers.append(self.shape("polygon", scene.floor, "rim"))
        layers += [self.shape("polygon", outline, "obstacle") for outline in scene.obstacles]
        body = np.array(self._robot.footprint) * (1, -1)
        arrow = unit * np.array([[2.0, 0], [-1.2, 1.3], [-0.5, 0], [-1.2, -1.3]])
        robot = [
            tag("polygon", points=_points(body), class_="body"),
            tag("polygon", points=_points(arrow), class_="arrow"),
        ]
        layers += [*marks, tag("g", robot, id="robot", visibility="hidden")]
        x, y = self.place(poses[:, :2]).T
        return tag(
            "svg",
            [*layers, *_scale_bar(width, height, unit)],
            id="map",
            viewBox=f"0 0 {width:.3f} {height:.3f}",
            style=f"--aspect:{width / height:.4f}",
            role="img",
            aria_label="The map, the certified sets and the path",
            data_close_up=f"{scene.close_up or 0:.3f}",
            data_t=number_list(times, 2),
            data_x=number_list(x, 3),
            data_y=number_list(y, 3),
            data_turn=number_list(-np.degrees(poses[:, 2]), 1),
            data_cell=number_list(cells, 0),
        )


def _points(points: Array) -> str:
    return " ".join(f"{x:.3f},{y:.3f}" for x, y in points.tolist())


def _image(grid: Grid, origin: Array) -> Element:
    rows, columns = grid.blocked.shape
    image = Image.frombytes("P", (columns, rows), grid.blocked.tobytes())
    image.putpalette([255, 255, 255, *ImageColor.getrgb(BLOCKED)])
    content = io.BytesIO()
    image.save(content, "PNG", bits=1)
    return tag(
        "image",
        href=f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}",
        width=columns,
        height=rows,
        transform=f"translate({origin[0]:.4f} {origin[1]:.4f}) "
        f"rotate({-math.degrees(grid.origin[2]):.5f}) scale({grid.resolution} {-grid.resolution})",
    )


def _scale_bar(width: float, height: float, unit: float) -> list[Element]:
    decade = 10.0 ** math.floor(math.log10(width / 4))
    length = max(step * decade for step in (1, 2, 5) if step == 1 or step * decade <= width / 4)
    bar = [
        tag("rect", x=-1.5, y=-4.8, width=f"{length / unit + 3:.3f}", height=6.2, rx=0.8),
        tag("path", d=f"M0,0h{length / unit:.3f}"),
        tag("text", f"{length:g} m", x=f"{length / unit / 2:.3f}", y=-1.2),
    ]
    corner = f"translate({width - length - 5 * unit:.3f} {height - 5 * unit:.3f})"
    return [tag("g", bar, class_="scale", transform=f"{corner} scale({unit:.6f})")]
