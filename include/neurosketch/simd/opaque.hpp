#pragma once

// Barriers to the optimiser. They emit no instruction, and stand where a compiler would otherwise choose
// slower code or round differently.

#include "neurosketch/base/bytes.hpp"

namespace neurosketch::detail {

/// Hides a value from the optimiser, so that the product that made it is not fused into the next sum.
template <class T>
NEUROSKETCH_INLINE T opaque(T value) noexcept {
#if defined(__SSE2__)
  asm("" : "+v"(value));
#elif defined(__aarch64__)
  asm("" : "+w"(value));
#else
  asm("" : "+m"(value));
#endif
  return value;
}

/// Hides a whole number, so that the optimiser makes neither a branch nor a vector of it.
template <class Whole>
NEUROSKETCH_INLINE Whole opaque_index(Whole value) noexcept {
  asm("" : "+r"(value));
  return value;
}

/// Hides an address, so that it is worked out once and loads add only constants to it.
template <class T>
NEUROSKETCH_INLINE const T* opaque_address(const T* at) noexcept {
  asm("" : "+r"(at));
  return at;
}

NEUROSKETCH_INLINE int opaque_bit(bool value) noexcept {
  return static_cast<int>(opaque_index(value ? 1 : 0));
}

/// Makes the compiler finish its stores, and read `values` from memory afterwards.
NEUROSKETCH_INLINE void keep_in_memory(const void* values) noexcept {
  asm volatile("" : : "r"(values) : "memory");
}

}  // namespace neurosketch::detail
