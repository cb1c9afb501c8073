#pragma once

// Stops the build of a source file whose flags let the compiler assume that there are no NaNs or infinities.
// An open side of a box is an infinity, and NaN marks a missing value and an invalid query.

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error \
    "NeuroSketch needs infinities and NaNs: build this source file without -ffast-math or -ffinite-math-only"
#elif defined(__clang__) && defined(__OPTIMIZE__) && __has_attribute(error)

// Either of clang's -fno-honor flags defines no macro by itself. It shows only in what the optimiser claims
// to know.
namespace neurosketch::detail {

__attribute__((
    error("NeuroSketch needs infinities and NaNs: build this source file without -fno-honor-nans or "
          "-fno-honor-infinities"))) void
needs_infinities_and_nans();

[[gnu::used]] static void guard_infinities_and_nans(double unknown) {
  const bool nan = __builtin_isnan(unknown);
  const bool infinite = __builtin_isinf(unknown);
  if (__builtin_constant_p(nan) || __builtin_constant_p(infinite)) needs_infinities_and_nans();
}

}  // namespace neurosketch::detail
#endif
