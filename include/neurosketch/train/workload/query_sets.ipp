#pragma once

// Draws the queries of a build or a check.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/exact/filter_index.hpp"
#include "neurosketch/train/workload/mixed.hpp"
#include "neurosketch/train/workload/mixed_filters.hpp"
#include "neurosketch/train/workload/recall.hpp"
#include "neurosketch/train/workload/set_sizes.hpp"
#include "neurosketch/train/workload/variations.hpp"

namespace neurosketch::detail {

/// Makes queries for a table.
class QuerySource {
 public:
  /// `workload.bounds` is not automatic.
  QuerySource(const Function& function, const Workload& workload, const Summary& table,
              const std::vector<FoundTie>& ties)
      : function_(function),
        workload_(workload),
        table_(table),
        sample_(table),
        mixed_(function, workload, table, sample_),
        filters_(workload, table, sample_, ties) {}

  [[nodiscard]] Labelled generated(std::size_t count, Random random) const {
    if (function_.is_filter()) return filters_.generate({count, tested_groups}, random);
    if (workload_.bounds == Bounds::uniform)
      return of_kind(draw(function_, {.active = workload_.active, .width = workload_.width}, table_.ranges(),
                          count, random),
                     QueryKind::even_in_value);
    return generate(parameters(), count, random,
                    [&](Random& own, double* query) { return mixed_.make(own, query); });
  }

  [[nodiscard]] Labelled varied(const Queries& originals, std::size_t count, Random random) const {
    const Variations variations(function_, originals, sample_);
    Labelled boxes = generate(parameters(), count, random,
                              [&](Random& own, double* query) { return variations.make(own, query); });
    return function_.is_filter() ? filters_.filters_of(boxes) : std::move(boxes);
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

  /// No filter is outside a sketch's workload, so each set has generated ones beside its part of any log.
  void add_filters(QuerySets& sets, const SetSizes& wanted, std::uint64_t seed) const {
    constexpr double held_out_groups = 0.3;
    constexpr double training_groups = 0.15;
    constexpr std::size_t most_repeats = 4;
    std::uint64_t stream = 10;
    const auto add = [&](Labelled& set, FilterWorkload::Blend blend, std::size_t repeats) {
      blend.log = set.filters;
      Labelled all = filters_.generate(blend, Random(seed, stream++));
      if (set.size() != 0) {
        std::vector<const Labelled*> parts(repeats, &set);
        parts.push_back(&all);
        all = joined(parts).picked(Random(seed, 8).permutation(all.size() + repeats * set.size()));
      }
      set = std::move(all);
    };
    add(sets.test, {wanted.test, tested_groups}, 1);
    add(sets.calibration, {wanted.calibration, held_out_groups}, 1);
    add(sets.validation, {wanted.validation, held_out_groups}, 1);
    // A log weighs as much as the generated filters, but a thin one is not repeated until it is learned by
    // heart.
    const std::size_t logged = sets.train.size();
    const std::size_t repeats =
        std::clamp<std::size_t>(wanted.train / 2 / std::max<std::size_t>(logged, 1), 1, most_repeats);
    add(sets.train,
        {std::max(wanted.train / 4, wanted.train - std::min(wanted.train, repeats * logged)), training_groups,
         2, true},
        repeats);
  }

 private:
  static constexpr double tested_groups = 0.2;  // of the filters that a report or `check` generates

  [[nodiscard]] std::size_t parameters() const noexcept { return function_.signature.parameters; }

  const Function& function_;
  const Workload& workload_;
  const Summary& table_;
  RankedSample sample_;
  MixedWorkload mixed_;
  FilterWorkload filters_;
};

/// The user's own queries, if any. Refuses filters that do not suit the table.
inline Labelled logged_in(const SetRequest& request) {
  const Workload& workload = request.options.workload;
  if (!request.function.is_filter()) return of_kind(workload.queries, QueryKind::logged);
  if (!workload.queries.empty()) throw Error("expected the workload of a filter as filters, found queries");
  validate(Workload{.active = workload.active, .width = workload.width}, request.function.signature);
  const std::span types(request.table->origin.types.data(), request.table->tested());
  Labelled log;
  for (const Conditions& filter : workload.filters) {
    const auto refuse = [&](const std::string& why) {
      return Error("filter " + std::to_string(log.size() + 1) + " of the workload: " + why);
    };
    if (filter.size() != types.size()) throw refuse(wrong_count(types.size(), filter.size()));
    for (std::size_t c = 0; c < filter.size(); ++c) {
      if (!filter[c].view().suits(types[c])) throw refuse(unsuited(request.table->names[c], types[c]));
    }
    log.add(filter, QueryKind::logged);
  }
  return log;
}

/// Gives a filter's measures their turns. People ask for levels near the ends more often than for any
/// between.
inline void aim_filters(Labelled& set, const Function& function, Random random) {
  for (std::size_t i = 0; i < set.filters.size(); ++i) {
    const std::size_t way = random.below(10);
    const double tail = way == 0 ? 0 : way < 5 ? log_uniform(random, 1e-3, 0.1) : random.uniform(0, 0.5);
    set.filters.aim(i) = {static_cast<std::uint32_t>(i % function.measure_count()),
                          static_cast<float>(random.below(2) == 0 ? tail : 1 - tail)};
  }
}

inline SetSizes wanted_sizes(const SetRequest& request) {
  return wanted_sizes(request.function, request.options, request.table != nullptr ? request.table->rows() : 0,
                      request.share);
}

NEUROSKETCH_DEFINE QuerySets split_log(const SetRequest& request, Labelled log) {
  const Signature& signature = request.function.signature;
  const bool filter = request.function.is_filter();
  SetSizes wanted = wanted_sizes(request);
  if (!filter) log.queries = brought_together(signature, std::move(log.queries), request.table);
  const Labelled distinct = distinct_queries(log, total_of(wanted), Random(request.options.seed, 1));
  // Generated filters fill the held-out sets, so those take no more of a log than their least.
  if (filter) wanted.train = max_queries;
  QuerySets sets = {cut_into_sets(distinct, sizes_within(distinct.size(), wanted))};
  sets.logged_queries = log.size();
  sets.distinct_logged = distinct.size();
  if (!signature.custom_predicate())
    sets.memory = RecallCodec(signature).pack(
        filter ? nearest_boxes(distinct.filters, signature.columns) : distinct.queries, request.memory_bytes);
  return sets;
}

NEUROSKETCH_DEFINE QuerySets draw_sets(const SetRequest& request) {
  const BuildOptions& options = request.options;
  const bool filter = request.function.is_filter();
  const SetSizes wanted = wanted_sizes(request);
  Labelled log = logged_in(request);
  const QuerySource source(request.function, options.workload, *request.table, request.ties);
  const auto varied = [&](const std::string& memory, std::size_t count, std::uint64_t stream) {
    return source.varied(recall_queries(request.function.signature, memory, *request.table), count,
                         Random(options.seed, stream));
  };

  QuerySets sets;
  if (log.size() != 0) {
    sets = split_log(request, std::move(log));
    if (!filter && options.recipe != Recipe::paper) source.fill_out(sets, wanted, Random(options.seed, 6));
  } else if (!request.recalled.empty()) {
    // Generated filters join these, as they do a log.
    const SetSizes sizes =
        filter ? SetSizes{wanted.validation / 4, wanted.calibration / 4, wanted.test / 4, wanted.train / 2}
               : wanted;
    sets = {cut_into_sets(varied(request.recalled, total_of(sizes), 1), sizes), request.recalled};
  } else if (!filter) {
    sets = {cut_into_sets(source.generated(total_of(wanted), Random(options.seed, 1)), wanted)};
  }
  if (filter) source.add_filters(sets, wanted, options.seed);
  std::uint64_t stream = 20;
  for (Labelled* const set : {&sets.validation, &sets.calibration, &sets.test, &sets.train})
    aim_filters(*set, request.function, Random(options.seed, stream++));
  if (!filter && !sets.memory.empty()) sets.recall = varied(sets.memory, wanted.test / 2, 7);
  return sets;
}

NEUROSKETCH_DEFINE Labelled queries_to_check(const SetRequest& request) {
  const BuildOptions& options = request.options;
  const std::size_t count =
      options.queries != 0 ? options.queries : 40000 + 10000 * request.function.measure_count();
  const Random random(options.seed, 4);
  Labelled set = logged_in(request);
  if (set.size() != 0) {
    set = distinct_queries(set, count, random);
  } else {
    const QuerySource source(request.function, options.workload, *request.table, request.ties);
    set = request.recalled.empty()
              ? source.generated(count, random)
              : source.varied(recall_queries(request.function.signature, request.recalled, *request.table),
                              count, random);
  }
  aim_filters(set, request.function, Random(options.seed, 20));
  return set;
}

}  // namespace neurosketch::detail
