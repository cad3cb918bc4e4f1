"""Keeps the library's `Planner` for the newest model and map, prepared before a goal needs it."""

import time
from concurrent.futures import Future

from hullnav import Model, Planner
from hullnav.errors import HullnavError
from hullnav.model.maps.map import Map
from hullnav_ros.planning.map_layers import MapLayers
from hullnav_ros.planning.model_source import ModelSource
from hullnav_ros.support.fault import Fault
from hullnav_ros.support.node import PULSE, HullnavNode
from hullnav_ros.support.settings import PlannerSettings


class PlannerSource:
    """Imports the solver, solves the certificates and prepares the map while the node is idle.

    That is many times the work of a plan, and a busy machine stretches it to seconds.
    """

    def __init__(
        self, node: HullnavNode[PlannerSettings], models: ModelSource, maps: MapLayers
    ) -> None:
        self._node, self._models, self._maps = node, models, maps
        self._planner: Planner | None = None
        self._tried: Map | None = None
        self._job: Future[float] | None = None
        node.every(PULSE, self._poll)

    def planner(self, model: Model, world: Map) -> Planner:
        """Return the planner for these. Only the background thread may call this."""
        kept = self._planner
        if kept is None or kept.model is not model or kept.world is not world:
            kept = self._planner = Planner(model, world)
        return kept

    def _poll(self) -> None:
        if self._job is not None and self._job.done():
            job, self._job = self._job, None
            self._log_result(job)
        # During a trip the processor is needed for local paths, and for checking new maps.
        if self._job or self._node.busy or self._node.closing or self._models.model is None:
            return
        try:
            world = self._maps.current()
        except Fault:
            return
        if world is not self._tried:
            self._tried = world
            self._job = self._node.background.submit(self._prepare, self._models.model, world)

    def _prepare(self, model: Model, world: Map) -> float:
        began = time.monotonic()
        self.planner(model, world).prepare()
        return time.monotonic() - began

    def _log_result(self, job: Future[float]) -> None:
        logger = self._node.get_logger()
        try:
            seconds = job.result()
        except HullnavError as error:
            # A goal meets the same error, and has a result to put it in.
            logger.warning(f"cannot prepare to plan: {error}")
        else:
            logger.info(f"ready to plan, after {seconds:.1f} s of preparation")
