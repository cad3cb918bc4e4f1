// Stands in for Harmonic's DiffDrive in Gazebo Classic, and reads the same SDF parameters.
// Like it, this holds the last command for ever.
//
// Every 20 ms of simulated time it prints "state t x y yaw v omega contacts" and waits for
// "v omega" on standard input, so Gazebo runs in lock-step with whoever holds the pipes.
// Before every fifth of those it prints "scan" and the ranges of the model's ray sensor.

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <gazebo/gazebo.hh>
#include <gazebo/physics/physics.hh>
#include <gazebo/sensors/sensors.hh>
#include <string>
#include <vector>

namespace {

constexpr double kExchangePeriod = 0.02, kScanPeriod = 0.1;

// One of the two velocities, with its limits.
struct Axis {
  void Load(const sdf::ElementPtr& sdf, const std::string& name) {
    slowest = sdf->Get<double>("min_" + name + "_velocity");
    fastest = sdf->Get<double>("max_" + name + "_velocity");
    braking = sdf->Get<double>("min_" + name + "_acceleration");
    speeding = sdf->Get<double>("max_" + name + "_acceleration");
  }

  void Step(double dt) {
    value += std::clamp(std::clamp(wanted, slowest, fastest) - value, braking * dt, speeding * dt);
  }

  double wanted = 0, value = 0, slowest = 0, fastest = 0, braking = 0, speeding = 0;
};

class DrivePlugin : public gazebo::ModelPlugin {
 public:
  void Load(gazebo::physics::ModelPtr model, sdf::ElementPtr sdf) override {
    model_ = model;
    physics_ = model->GetWorld()->Physics();
    physics_->SetRealTimeUpdateRate(0);
    physics_->GetContactManager()->SetNeverDropContacts(true);
    laser_ = std::dynamic_pointer_cast<gazebo::sensors::RaySensor>(
        gazebo::sensors::get_sensor(model->GetLink("base_link")->GetSensorName(0)));
    laser_->SetActive(false);  // Its own thread would scan at times that depend on the machine.
    left_ = Motors(sdf, "left_joint");
    right_ = Motors(sdf, "right_joint");
    separation_ = sdf->Get<double>("wheel_separation");
    radius_ = sdf->Get<double>("wheel_radius");
    linear_.Load(sdf, "linear");
    angular_.Load(sdf, "angular");
    connection_ = gazebo::event::Events::ConnectWorldUpdateEnd([this] { Update(); });
  }

 private:
  gazebo::physics::Joint_V Motors(const sdf::ElementPtr& sdf, const std::string& tag) {
    gazebo::physics::Joint_V joints;
    for (auto each = sdf->GetElement(tag); each; each = each->GetNextElement(tag)) {
      joints.push_back(model_->GetJoint(each->Get<std::string>()));
      joints.back()->SetParam("fmax", 0, joints.back()->GetEffortLimit(0));
    }
    return joints;
  }

  void Update() {
    const double dt = physics_->GetMaxStepSize();
    CountContacts();
    if (++steps_ % std::lround(kScanPeriod / dt) == 0) Scan();
    if (steps_ % std::lround(kExchangePeriod / dt) == 0) Exchange();
    linear_.Step(dt);
    angular_.Step(dt);
    const double turning = angular_.value * separation_ / 2;
    Spin(left_, (linear_.value - turning) / radius_);
    Spin(right_, (linear_.value + turning) / radius_);
  }

  static void Spin(const gazebo::physics::Joint_V& joints, double speed) {
    for (const auto& joint : joints) {
      const double limit = joint->GetVelocityLimit(0);
      joint->SetParam("vel", 0, std::clamp(speed, -limit, limit));
    }
  }

  // Only the robot moves, so every contact that is not with the floor is a collision.
  void CountContacts() {
    const auto* manager = physics_->GetContactManager();
    for (unsigned index = 0; index < manager->GetContactCount(); ++index) {
      const auto* contact = manager->GetContact(index);
      const auto floor = gazebo::physics::Base::PLANE_SHAPE;
      contacts_ += !contact->collision1->GetShape()->HasType(floor) &&
                   !contact->collision2->GetShape()->HasType(floor);
    }
  }

  void Scan() {
    std::vector<double> ranges;
    laser_->Update(true);
    laser_->Ranges(ranges);
    std::printf("scan");
    for (const double range : ranges) std::printf(" %.4f", range);
    std::printf("\n");
  }

  void Exchange() {
    const auto pose = model_->WorldPose();
    std::printf("state %.6f %.9f %.9f %.9f %.9f %.9f %ld\n", model_->GetWorld()->SimTime().Double(),
                pose.Pos().X(), pose.Pos().Y(), pose.Rot().Yaw(), model_->RelativeLinearVel().X(),
                model_->RelativeAngularVel().Z(), contacts_);
    std::fflush(stdout);
    // The end of input ends Gazebo, so it cannot outlive a test.
    if (std::scanf("%lf %lf", &linear_.wanted, &angular_.wanted) != 2) std::_Exit(0);
  }

  gazebo::physics::ModelPtr model_;
  gazebo::physics::PhysicsEnginePtr physics_;
  gazebo::physics::Joint_V left_, right_;
  gazebo::sensors::RaySensorPtr laser_;
  gazebo::event::ConnectionPtr connection_;
  Axis linear_, angular_;
  double separation_ = 0, radius_ = 0;
  long steps_ = 0, contacts_ = 0;
};

}  // namespace

GZ_REGISTER_MODEL_PLUGIN(DrivePlugin)
