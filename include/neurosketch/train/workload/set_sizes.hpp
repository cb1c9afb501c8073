#pragma once

// How many queries each set of a build gets, and how a log is dealt among them.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "neurosketch/encoders/filter/layout.hpp"
#include "neurosketch/train/workload/query_sets.hpp"

namespace neurosketch::detail {

using SetSizes = FourSets<std::size_t>;

inline std::size_t total_of(const SetSizes& sizes) {
  return sizes.validation + sizes.calibration + sizes.test + sizes.train;
}

inline FourSets<Labelled> cut_into_sets(const Labelled& all, const SetSizes& sizes) {
  return {all.part(0, sizes.validation), all.part(sizes.validation, sizes.calibration),
          all.part(sizes.validation + sizes.calibration, sizes.test),
          all.part(total_of(sizes) - sizes.train, sizes.train)};
}

inline SetSizes wanted_filters(const BuildOptions& options, double rows, double measures, double share) {
  constexpr double row_tests = 1.6e11;  // that the training filters' labels may take: a few seconds
  constexpr Range counts = {3e4, 5e5};
  // A very small table is as a rule kept whole.
  const double affordable =
      rows <= max_kept_rows ? counts.low : std::clamp(row_tests / rows, counts.low, counts.high);
  const double train = options.queries != 0 ? static_cast<double>(options.queries) : affordable;
  // Enough to calibrate each kind of filter in most bands of rows, unless the whole build is a small one.
  // Each is asked of one measure, so several take more.
  const double held_out = std::clamp(std::min(train, affordable) / 2, 2e3, 1e5) * std::pow(measures, 0.45);
  const auto count = [](double size) { return static_cast<std::size_t>(size); };
  return {count(held_out * 0.8 * std::sqrt(share)), count(held_out * 0.7 * std::sqrt(share)),
          count(held_out / 6), count(train * share)};
}

/// How many queries a build wants. `share` scales that down from a full build. The number is decided by sizes
/// and not by the clock, so that a seed always gives the same sketch. `rows` is 0 if there is no table.
inline SetSizes wanted_sizes(const Function& function, const BuildOptions& options, double rows,
                             double share) {
  if (function.is_filter())
    return wanted_filters(options, rows, static_cast<double>(function.measure_count()), share);
  const Signature& signature = function.signature;
  constexpr double paper_queries = 1e5;
  constexpr double most_queries = 1e6;    // more hardly lower the error
  constexpr double row_tests = 3.5e10;    // that labelling may spend: a few seconds
  constexpr double most_numbers = 1.2e7;  // in all the queries, which bounds a build's memory
  double train = options.recipe == Recipe::paper ? paper_queries : most_queries;
  const bool swept = from_moments(signature.aggregate) && !signature.custom_predicate() &&
                     (signature.columns <= 2 || options.workload.active == 1 || options.workload.active == 2);
  if (rows > 0 && !swept) {
    // Each label now costs a scan of some share of the rows, at this price beside a box's.
    const bool custom = signature.custom_predicate() || signature.aggregate == AggregateKind::custom;
    const bool wide = signature.is_box() && signature.columns > 4;
    const double price = custom                                      ? 8
                         : !signature.is_box()                       ? 2.5
                         : wide && from_moments(signature.aggregate) ? 0.45
                                                                     : 1;
    // A wide box gets a mixture, whose tuning gains more from passes than from still more queries.
    train = std::clamp(row_tests / (rows * price), paper_queries,
                       std::max(paper_queries, wide ? train / 2 : train));
  }
  train = std::min(train, std::max(paper_queries, most_numbers / static_cast<double>(signature.parameters)));
  if (options.queries != 0) train = static_cast<double>(options.queries);
  const auto held_out = [&](double most, double scale) {
    return static_cast<std::size_t>(std::clamp(train / 5, 1000.0, most) * scale);
  };
  return {held_out(1e5, std::sqrt(share)), held_out(5e4, std::sqrt(share)), held_out(3e4, 1),
          static_cast<std::size_t>(train * share)};
}

/// The distinct queries of a log in random order, at most `most` of them. A query that stood in two sets
/// would make its error look smaller than a new query's.
inline Labelled distinct_queries(const Labelled& log, std::size_t most, Random random) {
  const auto hash = [&](std::uint32_t i) {
    std::uint64_t bits = 0;
    const std::vector<double> tests = log.queries.empty() ? log.filters.numbers(i) : std::vector<double>();
    for (const double number : log.queries.empty() ? tests : log.queries[i])
      bits = Random(bits ^ std::bit_cast<std::uint64_t>(number + 0.0)).bits();
    return bits;
  };
  // Sorting by a seeded hash both shuffles, with no favour to a repeated query, and brings the repeats
  // together.
  std::vector<std::pair<std::uint64_t, std::uint32_t>> keyed(log.size());
  const std::uint64_t seed = random.bits();
  for (std::uint32_t i = 0; i < keyed.size(); ++i) keyed[i] = {Random(seed, hash(i)).bits(), i};
  std::sort(keyed.begin(), keyed.end());
  std::vector<std::uint32_t> order;
  for (std::size_t k = 0; k < keyed.size() && order.size() < most; ++k) {
    if (k == 0 || keyed[k].first != keyed[k - 1].first) order.push_back(keyed[k].second);
  }
  return log.picked(order);
}

/// The sets of a log of `count` distinct queries. A short one keeps a tenth for each held-out set, and twice
/// that to calibrate.
inline SetSizes sizes_within(std::size_t count, const SetSizes& wanted) {
  const auto cut = [&](std::size_t size, std::size_t tenths) {
    return std::min(size, std::max(count * tenths / 10, size * count / total_of(wanted)));
  };
  SetSizes sizes = {cut(wanted.validation, 1), cut(wanted.calibration, 2), cut(wanted.test, 1)};
  sizes.train = count - total_of(sizes);
  return sizes;
}

}  // namespace neurosketch::detail
