#pragma once

// The tree and its leaves' networks, which correct the estimate of any encoder.

#include <cstddef>
#include <cstdint>

#include "neurosketch/network/forward.hpp"
#include "neurosketch/network/tree.hpp"

namespace neurosketch::detail {

/// Leaves whose layout is known at run time. A static spec takes its place where it is known sooner.
struct DynamicLeaves {
  const LeavesLayout& layout;

  [[nodiscard]] NEUROSKETCH_INLINE DynamicNetwork network() const noexcept { return {layout.network}; }
};

template <class Isa, class Spec = DynamicLeaves>
class Leaves {
 public:
  NEUROSKETCH_INLINE Leaves(const Spec& spec, const Byte* model) noexcept : spec_(spec), model_(model) {}

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t slot(const float* features) const noexcept {
    return find_slot<Isa>(spec_.layout, model_ + spec_.layout.splits_at, features);
  }

  [[nodiscard]] NEUROSKETCH_INLINE std::size_t leaf(std::size_t slot) const noexcept {
    return peek<std::uint16_t>(model_ + spec_.layout.leaves_at, slot);
  }

  [[nodiscard]] NEUROSKETCH_INLINE const Byte* weights(std::size_t leaf) const noexcept {
    return model_ + spec_.layout.networks_at + leaf * spec_.layout.network.bytes;
  }

  [[nodiscard]] NEUROSKETCH_INLINE float output(std::size_t leaf, const float* features,
                                                SparseColumns columns = {}) const noexcept {
    float result[2];
    Forward<Isa, 1>::run(spec_.network(), weights(leaf), &features, result, columns);
    return result[0];
  }

 private:
  Spec spec_;
  const Byte* model_;
};

}  // namespace neurosketch::detail
