#pragma once

// Following a table that changes: `check` and `refresh`.

#include <cstddef>
#include <string>
#include <vector>

#include "neurosketch/train/build.hpp"

namespace neurosketch {

/// How a sketch does on today's table, beside how it did when it was built.
struct Drift {
  /// The queries that fall in one leaf of the kd-tree.
  struct Leaf {
    std::size_t queries = 0;  ///< How many were asked.
    double built_error = 0;   ///< The mean absolute error, in the answer's units.
    double error = 0;         ///< The same today.
    double coverage = 0;      ///< The share of today's exact answers inside their intervals.
    bool drifted = false;     ///< The error has grown by more than a tenth and more than chance explains.
    std::string name{};       ///< For a filter, of its aggregate.
  };

  /// Some leaf has drifted, or coverage is below the sketch's confidence by more than chance explains.
  bool drifted = false;
  double error = 0;            ///< The normalised MAE.
  double coverage = 0;         ///< The share of today's exact answers inside their intervals.
  double built_rows = 0;       ///< Of the table at the build.
  double rows = 0;             ///< Of the table today.
  std::vector<Leaf> leaves{};  ///< One for each leaf.
  Leaf exact{};                ///< The queries that need no network.
};

/// Measures a sketch against a table. The sketch remembers its confidence and its workload. Of your own
/// queries it remembers about a hundred, and asks variations of them unless `options.workload` holds others.
Drift check(const DynamicSketch& sketch, const Data& data, const BuildOptions& options = {});

/// A sketch of the same type for today's table, in a fraction of a build's time. It rebuilds the encoder,
/// goes on training the leaves that are then worse than they were, and calibrates again. The workload is as
/// for `check`.
Built<DynamicSketch> refresh(const DynamicSketch& sketch, const Data& data, const BuildOptions& options = {});

/// `check` for a static type.
template <StaticSketch S>
[[nodiscard]] Drift check(const S& sketch, const Data& data, const BuildOptions& options = {}) {
  return check(DynamicSketch(sketch), data, options);
}

/// `refresh` for a static type.
template <StaticSketch S>
[[nodiscard]] Built<S> refresh(const S& sketch, const Data& data, const BuildOptions& options = {}) {
  return detail::as_static<S>(refresh(DynamicSketch(sketch), data, options));
}

/// The same for a filter. The result has a "leaf" for each aggregate, and the other figures are of the first.
/// It asks generated filters, unless `options.workload` holds your own.
Drift check(const FilterSketch& sketch, const Data& data, const BuildOptions& options = {});

/// The same for a filter, whose aggregates, bytes and confidence stay.
Built<FilterSketch> refresh(const FilterSketch& sketch, const Data& data, const BuildOptions& options = {});

template <TypedFilterSketch S>
[[nodiscard]] Drift check(const S& sketch, const Data& data, const BuildOptions& options = {}) {
  return check(FilterSketch(sketch), data, options);
}

template <TypedFilterSketch S>
[[nodiscard]] Built<S> refresh(const S& sketch, const Data& data, const BuildOptions& options = {}) {
  return detail::as_static<S>(refresh(FilterSketch(sketch), data, options));
}

}  // namespace neurosketch
