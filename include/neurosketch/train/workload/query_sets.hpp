#pragma once

// The queries of a build, in four sets that share none: generated, taken from a log, or varied from one.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "neurosketch/train/options.hpp"
#include "neurosketch/train/workload/mixed.hpp"
#include "neurosketch/train/workload/variations.hpp"

namespace neurosketch::detail {

template <class T>
struct FourSets {
  T validation{};   // chooses the encoder and the shape, and trains the error networks
  T calibration{};  // scales the intervals
  T test{};         // makes the report
  T train{};
};

using QuerySets = FourSets<Labelled>;
using SetSizes = FourSets<std::size_t>;

inline std::size_t total_of(const SetSizes& sizes) {
  return sizes.validation + sizes.calibration + sizes.test + sizes.train;
}

inline QuerySets cut_into_sets(const Labelled& all, const SetSizes& sizes) {
  return {all.part(0, sizes.validation), all.part(sizes.validation, sizes.calibration),
          all.part(sizes.validation + sizes.calibration, sizes.test),
          all.part(total_of(sizes) - sizes.train, sizes.train)};
}

/// How many queries a build wants. `share` scales that down from a full build. The number is decided by sizes
/// and not by the clock, so that a seed always gives the same sketch. `rows` is 0 if there is no table.
inline SetSizes wanted_sizes(const Signature& signature, const BuildOptions& options, double rows,
                             double share) {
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
    for (const double number : log.queries[i])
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

/// Makes queries for a table.
class QuerySource {
 public:
  /// `workload.bounds` is not automatic.
  QuerySource(const Function& function, const Workload& workload, const Summary& table)
      : function_(function),
        workload_(workload),
        table_(table),
        sample_(table),
        mixed_(function, workload, table, sample_) {}

  [[nodiscard]] Labelled generated(std::size_t count, Random random) const {
    if (workload_.bounds == Bounds::uniform)
      return of_kind(draw(function_, {.active = workload_.active, .width = workload_.width}, table_.ranges(),
                          count, random),
                     QueryKind::even_in_value);
    return generate(parameters(), count, random,
                    [&](Random& own, double* query) { return mixed_.make(own, query); });
  }

  [[nodiscard]] Labelled varied(const Queries& originals, std::size_t count, Random random) const {
    const Variations variations(function_, originals, sample_);
    return generate(parameters(), count, random,
                    [&](Random& own, double* query) { return variations.make(own, query); });
  }

  /// Fills out the sets of a short log. Each is varied from its own queries alone, so that the held-out ones
  /// stay new to the model; the test set stays as it is. Training also gets generated queries, on the columns
  /// that the log uses.
  void fill_out(QuerySets& sets, const SetSizes& wanted, Random random) const {
    // Calibrating on the variations of fewer queries says little of the next query.
    constexpr std::size_t least_originals = 20;
    constexpr std::size_t generated_one_in = 4;
    if (function_.signature.custom_predicate() || sets.calibration.size() < least_originals) return;
    const auto add = [&](Labelled& set, std::size_t size, const QueryMaker& make) {
      if (size <= set.size()) return;
      const Labelled more = generate(parameters(), size - set.size(), Random(random.bits()), make);
      set = joined({&set, &more}).picked(random.permutation(size));
    };
    for (const auto& [set, size] :
         {std::pair(&sets.validation, wanted.validation), std::pair(&sets.calibration, wanted.calibration)}) {
      const Variations variations(function_, set->queries, sample_);
      add(*set, size, [&](Random& own, double* query) { return variations.make(own, query); });
    }
    const Variations variations(function_, sets.train.queries, sample_);
    const Labelled uniform = workload_.bounds == Bounds::uniform
                                 ? generated(wanted.train / generated_one_in + 1, Random(random.bits()))
                                 : Labelled{};
    add(sets.train, wanted.train, [&](Random& own, double* query) {
      if (own.below(generated_one_in) != 0) return variations.make(own, query);
      if (uniform.size() == 0)
        return mixed_.make(own, query,
                           function_.signature.traits().open_sides
                               ? variations.bounded_columns(variations.any_original(own))
                               : 0);
      std::ranges::copy(uniform.queries[own.below(uniform.size())], query);
      return QueryKind::even_in_value;
    });
  }

 private:
  [[nodiscard]] std::size_t parameters() const noexcept { return function_.signature.parameters; }

  const Function& function_;
  const Workload& workload_;
  const Summary& table_;
  RankedSample sample_;
  MixedWorkload mixed_;
};

}  // namespace neurosketch::detail
