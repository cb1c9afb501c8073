#pragma once

// Which OpenCL device to use. It needs no OpenCL header.

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

namespace neurosketch {

/// The two shapes of the training kernels, which do the same maths.
enum class Kernels : std::uint8_t {
  automatic,  ///< From the device's type.
  cpu,        ///< One work-item a leaf, register tiles, many steps a launch.
  gpu,        ///< Work-groups that each train a replica of a leaf in local memory.
};

/// Which OpenCL device to use, and how.
struct DeviceChoice {
  /// An index into `devices()`, "gpu", "cpu" or part of a name. Empty: any, GPUs first. If a device that
  /// matches fails, the next one takes over.
  std::string name{};
  Kernels kernels = Kernels::automatic;            ///< Leave it, unless you are testing a driver.
  std::function<void(const std::string&)> note{};  ///< Is told of each device that is given up, and why.
};

/// The names of all usable OpenCL devices.
std::vector<std::string> devices();

}  // namespace neurosketch
