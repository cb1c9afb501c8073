#pragma once

// The evaluator's calls for a model whose type is known only at run time. They are slow to compile, so a
// source file that is built for the same instructions as `neurosketch::compiled` takes them from there.

#include <cstddef>
#include <span>
#include <type_traits>

#include "neurosketch/model/grouper.hpp"
#include "neurosketch/model/model.hpp"

namespace neurosketch::detail {

template <class Isa>
struct RunTime {
  static double answer(const Model& model, const double* query) noexcept;
  static void answer(const Model& model, const double* queries, std::size_t count, double* answers) noexcept;
  static Estimate estimate(const Model& model, const double* query) noexcept;

  // For a filter.
  static double answer(const Byte* block, const StatisticEntry& statistic,
                       const ConditionView* filter) noexcept;
  static Estimate estimate(const Byte* block, const StatisticEntry& statistic,
                           const ConditionView* filter) noexcept;
  static Groups group_by(const Byte* block, const StatisticEntry& statistic, const ConditionView* filter,
                         std::span<const GroupKey> keys, std::span<Group> groups) noexcept;
  static void histograms(const Byte* block, const StatisticEntry& statistic, const ConditionView* filter,
                         std::span<Chart> charts) noexcept;
};

// These stand outside the class so that they are not inline, which `extern template` would not hold back.

template <class Isa>
double RunTime<Isa>::answer(const Model& model, const double* query) noexcept {
  return Evaluator(ShapeReader<typename Isa::Own, DynamicSpec>(model.spec(), model.data())).answer(query);
}

template <class Isa>
void RunTime<Isa>::answer(const Model& model, const double* queries, std::size_t count,
                          double* answers) noexcept {
  const std::size_t width = model.layout.signature.parameters;
  Batch<typename Isa::Own, DynamicSpec>(model.spec(), model.data())
      .answer(
          count, [=](std::size_t i) { return std::span(queries + i * width, width); }, answers);
}

template <class Isa>
Estimate RunTime<Isa>::estimate(const Model& model, const double* query) noexcept {
  return Evaluator(ShapeReader<typename Isa::Own, DynamicSpec>(model.spec(), model.data())).estimate(query);
}

template <class Isa>
double RunTime<Isa>::answer(const Byte* block, const StatisticEntry& statistic,
                            const ConditionView* filter) noexcept {
  return ask<typename Isa::Own, double>(block, statistic, filter);
}

template <class Isa>
Estimate RunTime<Isa>::estimate(const Byte* block, const StatisticEntry& statistic,
                                const ConditionView* filter) noexcept {
  return ask<typename Isa::Own, Estimate>(block, statistic, filter);
}

template <class Isa>
Groups RunTime<Isa>::group_by(const Byte* block, const StatisticEntry& statistic, const ConditionView* filter,
                              std::span<const GroupKey> keys, std::span<Group> groups) noexcept {
  return Grouper<typename Isa::Own>(block, statistic)
      .run(filter, keys.data(), keys.size(), groups.data(), groups.size());
}

template <class Isa>
void RunTime<Isa>::histograms(const Byte* block, const StatisticEntry& statistic, const ConditionView* filter,
                              std::span<Chart> charts) noexcept {
  Grouper<typename Isa::Own>(block, statistic).draw(filter, charts.data(), charts.size());
}

#if defined(NEUROSKETCH_COMPILED_EXTENSIONS) && !defined(NEUROSKETCH_SCALAR)
/// Stands for the instructions of `neurosketch::compiled`, whose extensions CMake has found.
struct CompiledIsa;
extern template struct RunTime<CompiledIsa>;

template <class Isa>
using RunTimeFor = RunTime<std::conditional_t<NEUROSKETCH_EXTENSIONS == NEUROSKETCH_COMPILED_EXTENSIONS &&
                                                  std::is_same_v<Isa, NEUROSKETCH_ISA>,
                                              CompiledIsa, Isa>>;
#else
template <class Isa>
using RunTimeFor = RunTime<Isa>;
#endif

}  // namespace neurosketch::detail
