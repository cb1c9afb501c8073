#pragma once

// The evaluator is written once, against a spec: a layout and the sizes of its stack buffers. With a static
// spec every use of the layout folds to a constant.

#include <cstddef>

#include "neurosketch/encoders/list.hpp"
#include "neurosketch/model/shape.hpp"
#include "neurosketch/network/forward.hpp"

// Inlining every encoder into a run-time shape's calls saves 5% of their instructions. With its sanitizers
// on, clang would take many minutes to compile the result.
#ifdef __has_feature
#if __has_feature(address_sanitizer) || __has_feature(undefined_behavior_sanitizer)
#define NEUROSKETCH_INLINE_UNLESS_SANITIZED [[gnu::noinline]]
#endif
#endif
#ifndef NEUROSKETCH_INLINE_UNLESS_SANITIZED
#define NEUROSKETCH_INLINE_UNLESS_SANITIZED NEUROSKETCH_INLINE
#endif

namespace neurosketch::detail {

template <Predicate P, Aggregate A, SketchShape S, class List = Encoders>
struct StaticSpec {
  static constexpr Layout layout = Layout(signature_of<P, A>, S::dimensions(signature_of<P, A>));
  static constexpr std::size_t most_columns = P::columns;
  static constexpr std::size_t most_features = layout.feature_room;
  static constexpr std::size_t most_leaves = layout.shape.leaves;

  template <ServingEncoder E>
  static constexpr bool may_use = E::serves(layout);

  template <class Isa>
  NEUROSKETCH_INLINE static Prior encode(const Byte* model, const EncoderQuery& query,
                                         float* features) noexcept {
    return List::template encode<Isa>(StaticSpec{}, model, query, features);
  }

  NEUROSKETCH_INLINE static auto network() noexcept { return FixedNetwork<StaticSpec, &Layout::network>{}; }
  NEUROSKETCH_INLINE static auto error() noexcept { return FixedNetwork<StaticSpec, &Layout::error>{}; }

  NEUROSKETCH_INLINE static bool bounding_box([[maybe_unused]] const double* query,
                                              [[maybe_unused]] double* bounds) noexcept {
    if constexpr (HasBoundingBox<P>) bounding_box_of<P>(query, bounds);
    return HasBoundingBox<P>;
  }

  NEUROSKETCH_INLINE static bool contains(const double* query, const double* row) noexcept {
    return query_from<P>(query).contains(std::span<const double, P::columns>(row, P::columns));
  }
};

struct DynamicSpec {
  const Layout& layout;
  void (*enclose)(const double* query, double* bounds) = nullptr;
  bool (*matches)(const double* query, const double* row) = nullptr;
  static constexpr std::size_t most_columns = max_columns;
  static constexpr std::size_t most_features = max_features;
  static constexpr std::size_t most_leaves = max_leaves;

  template <ServingEncoder E>
  static constexpr bool may_use = true;

  template <class Isa>
  NEUROSKETCH_INLINE_UNLESS_SANITIZED Prior encode(const Byte* model, const EncoderQuery& query,
                                                   float* features) const noexcept {
    return Encoders::encode<Isa>(*this, model, query, features);
  }

  [[nodiscard]] NEUROSKETCH_INLINE DynamicNetwork network() const noexcept { return {layout.network}; }
  [[nodiscard]] NEUROSKETCH_INLINE DynamicNetwork error() const noexcept { return {layout.error}; }

  NEUROSKETCH_INLINE bool bounding_box(const double* query, double* bounds) const noexcept {
    if (enclose != nullptr) enclose(query, bounds);
    return enclose != nullptr;
  }

  NEUROSKETCH_INLINE bool contains(const double* query, const double* row) const noexcept {
    return matches != nullptr && matches(query, row);
  }
};

}  // namespace neurosketch::detail
