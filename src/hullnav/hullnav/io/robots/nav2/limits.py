"""The limits on motion that Nav2's controller, planner and velocity smoother set."""

from hullnav.errors import InputError
from hullnav.files.documents import array_field, unquoted
from hullnav.io.robots.nav2.parameters import CONTROLLER, SMOOTHER, Parameters, Value

_Keys = dict[str, dict[str, float | None]]

# For each limit, the keys that bound it, with Nav2's defaults. None is no bound.
_TURNING: _Keys = {
    "max_yaw_rate": {"rotate_to_heading_angular_vel": 1.8},
    "max_yaw_acceleration": {"max_angular_accel": 3.2},
}
_CONTROLLERS: dict[str, _Keys] = {
    "DWBLocalPlanner": {
        "max_speed": {"max_vel_x": None, "max_speed_xy": None},
        "max_yaw_rate": {"max_vel_theta": None},
        "max_acceleration": {"acc_lim_x": None, "decel_lim_x": None},
        "max_yaw_acceleration": {"acc_lim_theta": None, "decel_lim_theta": None},
    },
    "MPPIController": {
        "max_speed": {"vx_max": 0.5},
        "max_yaw_rate": {"wz_max": 1.9},
        "max_acceleration": {"ax_max": 3.0, "ax_min": -3.0},
        "max_yaw_acceleration": {"az_max": 3.5},
    },
    "RegulatedPurePursuitController": {
        "max_speed": {"desired_linear_vel": 0.5, "max_linear_vel": None},
        "max_yaw_rate": {"max_angular_vel": None},
        "max_acceleration": {"max_linear_accel": None, "max_linear_decel": None},
    },
    "GracefulController": {
        "max_speed": {"v_linear_max": 0.5},
        "max_yaw_rate": {"v_angular_max": 1.0},
    },
    "TebLocalPlannerROS": {
        "max_speed": {"max_vel_x": 0.4},
        "max_yaw_rate": {"max_vel_theta": 0.3},
        "max_acceleration": {"acc_lim_x": 0.5},
        "max_yaw_acceleration": {"acc_lim_theta": 0.5},
    },
}
_SMOOTHER_DEFAULTS = {
    "max_velocity": [0.5, 0.0, 2.5],
    "min_velocity": [-0.5, 0.0, -2.5],
    "max_accel": [2.5, 0.0, 3.2],
    "max_decel": [-2.5, 0.0, -3.2],
}
_SMOOTHED = {
    "max_speed": (("max_velocity",), 0),
    "max_yaw_rate": (("max_velocity", "min_velocity"), -1),
    "max_acceleration": (("max_accel", "max_decel"), 0),
    "max_yaw_acceleration": (("max_accel", "max_decel"), -1),
}
"""For each limit, the velocity smoother's keys that bound it, and the index in [x, y, yaw]."""


class Limits:
    """The limits of the controller that is in use, and of the smoother that follows it."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._name = parameters.plugin(CONTROLLER, "controller_plugins", "FollowPath")
        self._primary = self._name
        plugin = self._text("plugin", "dwb_core::DWBLocalPlanner")
        self._shimmed = _class_of(plugin) == "RotationShimController"
        if self._shimmed:
            # After Kilted, the primary controller has a section of its own.
            plugin = self._text("primary_controller", "")
            if not plugin:
                self._primary += ".primary_controller"
                plugin = self._text("plugin", "")
        self._kind = _class_of(plugin)
        if self._kind not in _CONTROLLERS:
            parameters.ignored.append(f"any limits of the controller {plugin}, which is not known")

    def lowest(self, limit: str) -> Value:
        """Return the most restrictive bound on one of a `Robot`'s four limits, as a magnitude."""
        own = _CONTROLLERS.get(self._kind, {}).get(limit, {})
        bounds = [self._number(key, default) for key, default in own.items()]
        if self._kind == "RegulatedPurePursuitController" and limit == "max_speed":
            bounds = [bound for bound in bounds if bound.stated] or bounds  # One key, renamed.
        rotates = self._kind == "RegulatedPurePursuitController" and self._rotates()
        for key, default in _TURNING.get(limit, {}).items():
            if rotates:
                bounds.append(self._number(key, default))
            if self._shimmed:
                bounds.append(self._parameters.number(CONTROLLER, f"{self._name}.{key}", default))
        # DWB takes a negative max_speed_xy for none.
        bounds = [
            each for each in bounds if not (each.key.endswith("_xy") and (each.value or 0) < 0)
        ]
        keys, axis = _SMOOTHED[limit]
        found = _least([*bounds, *(self._smoothed(key, axis) for key in keys)])
        if not found.value:
            raise InputError(f"{found.key} is 0, so the robot could not move; {limit} needs more")
        return found

    def backing(self) -> Value:
        """Return the fastest that anything may reverse, in m/s."""
        found = self._smoothed("min_velocity", 0)
        return found._replace(value=max(0.0, -found.value))

    def reversing(self) -> Value:
        """Return the fastest that the controller reverses along a path, in m/s."""
        if self._kind in ("DWBLocalPlanner", "MPPIController"):
            dwb = self._kind == "DWBLocalPlanner"
            own = self._number("min_vel_x", 0.0) if dwb else self._number("vx_min", -0.35)
            own = own._replace(value=max(0.0, -own.value))
        elif self._kind == "TebLocalPlannerROS":
            own = self._number("max_vel_x_backwards", 0.2)
        elif self._kind in _CONTROLLERS:
            graceful = self._kind == "GracefulController"
            own = self._truth("allow_backward" if graceful else "allow_reversing", False)
            if graceful and own.value and (first := self._truth("initial_rotation", True)).value:
                own = first._replace(value=False)
            own = self.lowest("max_speed") if own.value else own._replace(value=0.0)
        else:
            return self.backing()
        return _least([own, self.backing()])

    def turning_radius(self) -> Value | None:
        """Return the least turning radius in metres, unless the robot turns on the spot."""
        if self._shimmed or self._rotates():
            return None
        radii = []
        if self._kind == "MPPIController":
            model = self._text("motion_model", "")
            group = "AckermannConstraints" if model == "Ackermann" else model
            radii.append(self._number(f"{group}.min_turning_r", 0.2))
        elif self._kind == "TebLocalPlannerROS":
            radii.append(self._number("min_turning_radius", 0.0))
        parameters = self._parameters
        name = parameters.plugin("planner_server", "planner_plugins", "GridBased")
        planner = _class_of(parameters.text("planner_server", f"{name}.plugin", "").value)
        if planner == "SmacPlannerHybrid":
            radii.append(parameters.number("planner_server", f"{name}.minimum_turning_radius", 0.4))
        elif planner == "SmacPlannerLattice" and not radii:
            raise InputError(
                "the controller does not turn on the spot, and only the planner's lattice file "
                "has a turning radius; give min_turning_radius under `hullnav: ros__parameters:`, "
                "0 if the robot can turn on the spot"
            )
        if not radii:
            parameters.assumed.append("that it can turn on the spot (no turning radius is given)")
            return None
        return max(radii, key=lambda radius: radius.value)

    def _rotates(self) -> bool:
        """Tell whether the primary controller is known to turn on the spot."""
        if self._kind == "RegulatedPurePursuitController":
            return bool(self._truth("use_rotate_to_heading", True).value)
        if self._kind == "MPPIController":
            model = self._text("motion_model", "DiffDrive")
            return "ackermann" not in f"{model} {self._text(f'{model}.plugin', '')}".lower()
        if self._kind == "TebLocalPlannerROS":
            return not self._number("min_turning_radius", 0.0).value
        return self._kind in _CONTROLLERS

    def _smoothed(self, key: str, axis: int) -> Value:
        found = self._parameters.get(SMOOTHER, key, _SMOOTHER_DEFAULTS[key])
        values = array_field(unquoted(found.value), (None,), found.key)
        if len(values) not in (3, 6):
            raise InputError(f"{found.key} must be [x, y, yaw], not {found.value}")
        return found._replace(value=float(values[axis]))

    def _number(self, key: str, default: float | None) -> Value:
        return self._parameters.number(CONTROLLER, f"{self._primary}.{key}", default)

    def _truth(self, key: str, default: bool) -> Value:
        return self._parameters.truth(CONTROLLER, f"{self._primary}.{key}", default)

    def _text(self, key: str, default: str) -> str:
        return str(self._parameters.text(CONTROLLER, f"{self._primary}.{key}", default).value)


def _class_of(plugin: str) -> str:
    return plugin.replace("/", "::").rpartition("::")[2]


def _least(bounds: list[Value]) -> Value:
    """Return the smallest magnitude; of equals, one that the file states."""
    sizes = [each._replace(value=abs(each.value)) for each in bounds if each.value is not None]
    return min(sizes, key=lambda each: (each.value, not each.stated))
