#pragma once

// The network that the paper constructs, with no training, to prove its approximation bound.
//
// It visits a grid's vertices in order, and adds a unit for each that makes up what the earlier units miss
// there. A unit is zero at every earlier vertex, so it undoes none of them.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <vector>

#include "neurosketch/theory/bounds.hpp"

namespace neurosketch::theory {

/// The paper's constructed network (CS): a ReLU network of two hidden layers that equals a function on [0,
/// 1]^d at the vertices of a grid. It is `bias` plus, for each unit, `weight * relu(1/t - steepness * sum
/// over r of relu(corner[r] - x[r]))`.
struct ConstructedNetwork {
  /// One unit of the second layer.
  struct Unit {
    double weight = 0;           ///< Of its output.
    std::vector<double> corner;  ///< A coordinate for each dimension.
  };

  std::size_t cells = 1;      ///< The paper's t: cells along each axis.
  double steepness = 1;       ///< The paper's M.
  double bias = 0;            ///< The function's value at the origin.
  std::vector<Unit> units{};  ///< One for each other vertex of the grid.

  /// The network's output at a point.
  [[nodiscard]] double operator()(std::span<const double> x) const {
    double sum = bias;
    for (const Unit& unit : units) {
      if (x.size() != unit.corner.size()) {
        throw Error("expected " + std::to_string(unit.corner.size()) + " numbers, found " +
                    std::to_string(x.size()));
      }
      double shortfall = 0;
      for (std::size_t r = 0; r < x.size(); ++r) shortfall += std::max(unit.corner[r] - x[r], 0.0);
      sum += unit.weight * std::max(1 / static_cast<double>(cells) - steepness * shortfall, 0.0);
    }
    return sum;
  }
};

/// The paper's Neural Network Construction, for up to 20,000 vertices. For a rho-Lipschitz function the mean
/// error is at most 3 rho d / t once `steepness` is large, and for d <= 3 and a steepness of 1 no error
/// exceeds 37 rho d / t.
[[nodiscard]] inline ConstructedNetwork construct(
    const std::function<double(std::span<const double>)>& function, std::size_t d, std::size_t cells,
    double steepness = 1) {
  constexpr double most_vertices = 20000;  // the work grows with their square
  const auto t = static_cast<double>(cells);
  const double vertices = std::pow(t + 1, static_cast<double>(d));
  if (d == 0 || cells == 0 || vertices > most_vertices || !(steepness >= 1 && std::isfinite(steepness))) {
    throw Error("expected 2 to 20000 vertices and a steepness of at least 1, found " +
                neurosketch::detail::number_text(vertices) + " and " +
                neurosketch::detail::number_text(steepness));
  }
  std::vector<double> vertex(d);
  ConstructedNetwork network{cells, steepness, function(vertex)};
  for (std::size_t i = 1; i < static_cast<std::size_t>(vertices); ++i) {
    for (std::size_t r = d, rest = i; r-- > 0; rest /= cells + 1)
      vertex[r] = static_cast<double>(rest % (cells + 1)) / t;
    network.units.push_back({t * (function(vertex) - network(vertex)), vertex});
  }
  return network;
}

}  // namespace neurosketch::theory
