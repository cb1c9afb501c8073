#pragma once

// The run-time evaluators, as pointers, so that one module can hold them for several instruction sets.

#include <neurosketch/model/run_time.hpp>

namespace python {

using neurosketch::detail::Byte;
using neurosketch::detail::ConditionView;
using neurosketch::detail::Model;
using neurosketch::detail::StatisticEntry;

struct Answerers {
  void (*answer)(const Model&, const double* queries, std::size_t count, double* answers);
  neurosketch::Estimate (*estimate)(const Model&, const double* query);
  double (*answer_filter)(const Byte* block, const StatisticEntry&, const ConditionView*);
  neurosketch::Estimate (*estimate_filter)(const Byte* block, const StatisticEntry&, const ConditionView*);
};

extern const Answerers answerers_base;  // with the build's own flags
extern const Answerers answerers_v3;    // AVX2
extern const Answerers answerers_v4;    // AVX-512

}  // namespace python
