// The table, the user's own types and the scratch files that the calls of release 0.1.0 are tried on.
#pragma once

#include <doctest/doctest.h>
#include <unistd.h>

#include <cmath>
#include <filesystem>
#include <neurosketch/neurosketch.hpp>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace ns = neurosketch;

namespace released {

using Numbers = std::vector<double>;
using Names = std::vector<std::string>;
using doctest::Approx;

/// A row at each whole x and y from 0 to 19, with the price `base + x + 2 y`.
inline ns::Table houses(double base = 100) {
  ns::Column x{"x", {}};
  ns::Column y{.name = "y", .values = {}};
  ns::Column price{"price", {}};
  for (int up = 0; up < 20; ++up) {
    for (int across = 0; across < 20; ++across) {
      x.values.push_back(across);
      y.values.push_back(up);
      price.values.push_back(base + across + 2 * up);
    }
  }
  return ns::Table({x, y}, price);
}

/// It holds 100 houses, whose prices are from 110 to 137.
inline constexpr ns::Box<2> block = {.lo = {2, 4}, .hi = {12, 14}};
inline constexpr double block_average = 123.5;
inline const Numbers block_numbers = {2, 4, 12, 14};

inline ns::BuildOptions quick() { return {.queries = 2000, .effort = 0.002}; }

using Prices = ns::Sketch<ns::Box<2>, ns::Avg>;

inline const ns::Built<Prices>& prices() {
  static const ns::Built<Prices> built = ns::build<Prices>(houses(), quick());
  return built;
}

struct Diamond {
  static constexpr std::string_view name = "diamond";
  static constexpr std::size_t columns = 2;
  double x, y, reach;

  [[nodiscard]] bool contains(std::span<const double, 2> row) const {
    return std::abs(row[0] - x) + std::abs(row[1] - y) < reach;
  }
  [[nodiscard]] ns::Box<2> bounding_box() const {
    return {.lo = {x - reach, y - reach}, .hi = {x + reach, y + reach}};
  }
};

struct NorthOrEast {
  static constexpr std::string_view name = "north-or-east";
  static constexpr std::size_t columns = 2;
  double x, y;

  [[nodiscard]] bool contains(std::span<const double, 2> row) const { return row[0] > x || row[1] > y; }
};

struct Spread {
  static constexpr std::string_view name = "spread";
  static constexpr double empty = -1;
  static double reduce(std::span<const double> ascending) { return ascending.back() - ascending.front(); }
};

/// A file that lasts as long as the object.
struct ScratchFile {
  explicit ScratchFile(std::string_view text = "") { ns::write_file(path, text); }
  ScratchFile(const ScratchFile&) = delete;
  ~ScratchFile() { unlink(path.c_str()); }

  static inline int made = 0;
  std::string path = std::filesystem::temp_directory_path() /
                     ("released-" + std::to_string(getpid()) + "-" + std::to_string(made++));
};

}  // namespace released
