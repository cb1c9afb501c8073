#pragma once

// The instruction set of the source file being compiled, as a type: NEUROSKETCH_ISA.

#include "neurosketch/simd/extensions.hpp"

// Other processors get scalar code, and no xsimd, whose older versions do not compile there.
#if defined(__SSE2__) || defined(__aarch64__)
#define NEUROSKETCH_HAS_VECTORS
#include <xsimd/xsimd.hpp>
#endif

namespace neurosketch::detail {

/// Names the instructions that a source file is built for. Every serving function is a template on it,
/// so files built with different `-m` flags get different symbols.
template <class Architecture, unsigned Extensions = 0>
struct Isa {
  using Arch = Architecture;
  using Own = Isa;  // see model/run_time.hpp
};

using ScalarIsa = Isa<void>;

#if defined(NEUROSKETCH_SCALAR) || !defined(NEUROSKETCH_HAS_VECTORS)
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
