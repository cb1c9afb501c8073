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

#define NEUROSKETCH_EXTENSIONS (NEUROSKETCH_HAS_F16C + 2 * NEUROSKETCH_HAS_BMI2 + 4 * NEUROSKETCH_HAS_VL)
#ifdef __F16C__
#define NEUROSKETCH_HAS_F16C 1
#else
#define NEUROSKETCH_HAS_F16C 0
#endif
#ifdef __BMI2__
#define NEUROSKETCH_HAS_BMI2 1
#else
#define NEUROSKETCH_HAS_BMI2 0
#endif
#ifdef __AVX512VL__
#define NEUROSKETCH_HAS_VL 1
#else
#define NEUROSKETCH_HAS_VL 0
#endif

#if defined(NEUROSKETCH_SCALAR) || !(defined(__SSE2__) || defined(__aarch64__))
#define NEUROSKETCH_ISA ::neurosketch::detail::Isa<void, NEUROSKETCH_EXTENSIONS>
#elif defined(__aarch64__)
#define NEUROSKETCH_ISA ::neurosketch::detail::Isa<xsimd::neon64>
#else
#define NEUROSKETCH_ISA ::neurosketch::detail::Isa<xsimd::default_arch, NEUROSKETCH_EXTENSIONS>
#endif

template <class T>
concept InstructionSet = requires {
  typename T::Arch;
};

}  // namespace neurosketch::detail
