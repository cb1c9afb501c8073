#pragma once

// The extensions of the instruction set that the source file is being compiled for, as a number.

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
