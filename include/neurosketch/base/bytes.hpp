#pragma once

// Reads and writes values in a sketch's bytes, and the small arithmetic that all serving code shares.

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "neurosketch/base/float_guard.hpp"

// Serving helpers are always inlined. An out-of-line copy could be shared, by the linker, between source
// files built for different instruction sets. On RISC-V that would make functions longer than gcc's jumps
// reach.
#ifdef __riscv
#define NEUROSKETCH_INLINE inline
#else
#define NEUROSKETCH_INLINE [[gnu::always_inline]] inline
#endif

namespace neurosketch::detail {

static_assert(std::endian::native == std::endian::little, "NeuroSketch needs a little-endian processor");

using Byte = unsigned char;

/// Element `index` of an array of `T` that lies at any alignment in a sketch's bytes.
template <class T>
NEUROSKETCH_INLINE T peek(const Byte* at, std::size_t index = 0) noexcept {
  // A plain `T` would run its constructor, which is code that the linker may share. A bit cast from an array
  // of bytes avoids that too, but gcc then makes a query a quarter slower.
  union Room {
    NEUROSKETCH_INLINE Room() noexcept {}
    T value;
  } room;
  std::memcpy(static_cast<void*>(&room.value), at + index * sizeof(T), sizeof(T));
  return room.value;
}

/// Reads one member of a struct that lies in a sketch's bytes, without copying the rest.
#define NEUROSKETCH_MEMBER(Type, member, at) peek<decltype(Type::member)>((at) + offsetof(Type, member))

/// A struct in place, where a copy would cost. It must be aligned, and declared `[[gnu::may_alias]]`.
template <class T>
NEUROSKETCH_INLINE const T& view(const Byte* at) noexcept {
  return *reinterpret_cast<const T*>(at);
}

template <class T>
void poke(Byte* at, std::size_t index, const T& value) noexcept {
  std::memcpy(at + index * sizeof(T), &value, sizeof(T));
}

NEUROSKETCH_INLINE constexpr std::size_t round_up(std::size_t value, std::size_t step) noexcept {
  return (value + step - 1) / step * step;
}

template <class T>
NEUROSKETCH_INLINE constexpr T lesser(T a, T b) noexcept {
  return a < b ? a : b;
}

template <class T>
NEUROSKETCH_INLINE constexpr T greater(T a, T b) noexcept {
  return a > b ? a : b;
}

/// A NaN becomes `low`, which keeps indices and answers in range whatever a query holds.
template <class T>
NEUROSKETCH_INLINE constexpr T limited(T value, T low, T high) noexcept {
  return lesser(greater(value, low), high);
}

/// log2 of a positive number, linear between powers of two. Networks need no better.
template <class Number>
NEUROSKETCH_INLINE float rough_log2(Number value) noexcept {
  return static_cast<float>(static_cast<std::int32_t>(
             __builtin_bit_cast(std::uint32_t, static_cast<float>(value)) - (127U << 23U))) *
         0x1p-23F;
}

}  // namespace neurosketch::detail
