# The built-in simulator. Each node takes the keys that it knows.
# After changing the robot below, learn again: use a new data_dir.
/**:
  ros__parameters:
    robot: rosbot2r        # Or jackal, cart, car or a robot file. It is also the simulated body.
    radius: 2.0            # Metres in which to collect. The collector says if top speed needs more.
    scan_topic: ""         # The launch file sets it, unless laser:=false is given.
    startup_timeout: 60.0
    speed: 1.0             # Simulated seconds per real one, unless in lock-step.

    friction: 1.0          # Between tyres and floor.
    payload: 0.0           # Kilograms on the deck.
    wheel_mismatch: 0.0    # Left wheel radius minus right, as a fraction.
    latency: 0.1           # Seconds before a command takes effect.
    pose_noise: 0.0        # Standard deviation, in metres and radians. The paper's is 0.01.
    seed: 0                # Of the noise, the scene and the excitation.
