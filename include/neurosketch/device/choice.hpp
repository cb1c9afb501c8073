#pragma once

// Which OpenCL device to use. It needs no OpenCL header.

#include <cstdint>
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
  /// An index into `devices()`, "gpu", "cpu" or part of a name. Empty: a GPU if there is one.
  std::string name{};
  Kernels kernels = Kernels::automatic;  ///< Leave it, unless you are testing a driver.
};

/// The names of all usable OpenCL devices.
std::vector<std::string> devices();

}  // namespace neurosketch
