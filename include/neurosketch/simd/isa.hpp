#pragma once

// The instruction set of the source file being compiled, as a type: NEUROSKETCH_ISA.

#include <xsimd/xsimd.hpp>

namespace neurosketch::detail {

/// Names the instructions that a source file is built for. Every serving function is a template on it,
/// so files built with different `-m` flags get different symbols.
template <class Architecture, unsigned Extensions = 0>
struct Isa {
  using Arch = Architecture;
};

using ScalarIsa = Isa<void>;

// A bit for each extension that a compiler may use by itself. One that is on has a macro that stands for 1.
#define NEUROSKETCH_IS_ONE(text) (sizeof(#text) == sizeof("1"))
#define NEUROSKETCH_BIT(macro, place) (static_cast<unsigned>(NEUROSKETCH_IS_ONE(macro)) << (place))
#define NEUROSKETCH_EXTENSIONS                                                                         \
  (NEUROSKETCH_BIT(__F16C__, 0U) | NEUROSKETCH_BIT(__BMI2__, 1U) | NEUROSKETCH_BIT(__AVX512VL__, 2U) | \
   NEUROSKETCH_BIT(__BMI__, 3U) | NEUROSKETCH_BIT(__POPCNT__, 4U) | NEUROSKETCH_BIT(__LZCNT__, 5U) |   \
   NEUROSKETCH_BIT(__MOVBE__, 6U) | NEUROSKETCH_BIT(__FMA__, 7U) | NEUROSKETCH_BIT(__SSE4_1__, 8U) |   \
   NEUROSKETCH_BIT(__AVX__, 9U) | NEUROSKETCH_BIT(__AVX2__, 10U) | NEUROSKETCH_BIT(__AVX512F__, 11U) | \
   NEUROSKETCH_BIT(__AVX512VBMI__, 12U) | NEUROSKETCH_BIT(__AVX512VBMI2__, 13U) |                      \
   NEUROSKETCH_BIT(__AVX512VNNI__, 14U) | NEUROSKETCH_BIT(__AVX512FP16__, 15U) |                       \
   NEUROSKETCH_BIT(__ARM_FEATURE_SVE, 16U) | NEUROSKETCH_BIT(__ARM_FEATURE_DOTPROD, 17U))

#if defined(NEUROSKETCH_SCALAR) || !(defined(__SSE2__) || defined(__aarch64__))
#define NEUROSKETCH_ISA ::neurosketch::detail::Isa<void, NEUROSKETCH_EXTENSIONS>
#elif defined(__aarch64__)
#define NEUROSKETCH_ISA ::neurosketch::detail::Isa<xsimd::neon64, NEUROSKETCH_EXTENSIONS>
#else
#define NEUROSKETCH_ISA ::neurosketch::detail::Isa<xsimd::default_arch, NEUROSKETCH_EXTENSIONS>
#endif

template <class T>
concept InstructionSet = requires {
  typename T::Arch;
};

}  // namespace neurosketch::detail
