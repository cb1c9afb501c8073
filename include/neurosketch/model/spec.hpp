#pragma once

#include <cstddef>

#include "neurosketch/model/network.hpp"
#include "neurosketch/model/shape.hpp"

namespace neurosketch::detail {

// The evaluator is written once, against a spec: a layout and the sizes of its stack buffers. With a static
// spec every use of the layout folds to a constant.

template <Predicate P, Aggregate A, SketchShape S>
struct StaticSpec {
  static constexpr Layout layout = Layout(signature_of<P, A>, S::dimensions(signature_of<P, A>));
  static constexpr std::size_t most_columns = P::columns;
  static constexpr std::size_t most_features = layout.feature_room;
  static constexpr std::size_t most_leaves = layout.shape.leaves;

  static constexpr bool may_use(EncoderKind kind) noexcept { return kind == layout.encoder; }
  NEUROSKETCH_INLINE static auto network() noexcept { return FixedNetwork<StaticSpec, &Layout::network>{}; }
  NEUROSKETCH_INLINE static auto error() noexcept { return FixedNetwork<StaticSpec, &Layout::error>{}; }

  NEUROSKETCH_INLINE static bool bounding_box([[maybe_unused]] const double* query,
                                              [[maybe_unused]] double* bounds) noexcept {
    if constexpr (HasBoundingBox<P>) bounding_box_of<P>(query, bounds);
    return HasBoundingBox<P>;
  }
};

struct DynamicSpec {
  const Layout& layout;
  void (*enclose)(const double* query, double* bounds) = nullptr;
  static constexpr std::size_t most_columns = max_columns;
  static constexpr std::size_t most_features = max_features;
  static constexpr std::size_t most_leaves = max_leaves;

  static constexpr bool may_use(EncoderKind /*kind*/) noexcept { return true; }
  [[nodiscard]] NEUROSKETCH_INLINE DynamicNetwork network() const noexcept { return {layout.network}; }
  [[nodiscard]] NEUROSKETCH_INLINE DynamicNetwork error() const noexcept { return {layout.error}; }

  NEUROSKETCH_INLINE bool bounding_box(const double* query, double* bounds) const noexcept {
    if (enclose != nullptr) enclose(query, bounds);
    return enclose != nullptr;
  }
};

}  // namespace neurosketch::detail
