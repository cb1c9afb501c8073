#pragma once

// The calls that answer, as pointers, so that one module can hold them for several instruction sets.

#include <neurosketch/sketch.hpp>
#include <span>

namespace python {

struct Answerers {
  void (*answer)(const neurosketch::DynamicSketch&, std::span<const double> numbers,
                 std::span<double> answers);
  neurosketch::Estimate (*estimate)(const neurosketch::DynamicSketch&, std::span<const double> query);
  neurosketch::Estimate (*estimate_filter)(const neurosketch::FilterSketch&,
                                           std::span<const neurosketch::Condition>, neurosketch::Statistic);
};

extern const Answerers answerers_base;  // with the build's own flags
extern const Answerers answerers_v3;    // AVX2
extern const Answerers answerers_v4;    // AVX-512

}  // namespace python
