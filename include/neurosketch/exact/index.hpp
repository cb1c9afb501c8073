#pragma once

// Exact answers for a table in memory.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "neurosketch/exact/moment_tree.hpp"
#include "neurosketch/exact/parted_index.hpp"
#include "neurosketch/exact/sweep.hpp"
#include "neurosketch/exact/usable_rows.hpp"
#include "neurosketch/query/queries.hpp"

namespace neurosketch::detail {

/// A tree prunes well only in a few columns; with more, most of its nodes lie on a query's edge.
inline constexpr std::size_t most_tree_columns = 4;

/// The exact engine for `UsableRows` in memory, which must outlive it. It sends each query to the structure
/// that suits it, and builds each structure when it is first needed. Safe from any number of threads.
class Index {
 public:
  Index(const Table& table, Function function)
      : table_(table), function_(std::move(function)), ranges_(ranges_of(table)) {
    require_usable(function_, table);
  }

  [[nodiscard]] Labels label(const Queries& queries, const Tick& tick = {}) const {
    if (from_moments(kind())) return labels_from(kind(), moments(queries, tick));
    Labels labels{std::vector<double>(queries.size(), function_.empty), std::vector<double>(queries.size())};
    for_each_mask(queries, tick, [&](std::size_t i, const BitmapIndex& index, const BitmapIndex::Mask& mask) {
      labels.rows[i] = static_cast<double>(mask.rows);
      if (mask.rows == 0) return;
      if (kind() == AggregateKind::quantile) {
        labels.values[i] = index.quantile(mask, labels.rows[i], function_.signature.quantile);
        return;
      }
      std::vector<double> values;
      values.reserve(mask.rows);
      index.for_each(mask, [&](double value) { values.push_back(value); });
      labels.values[i] = function_.reduce(values);
    });
    return labels;
  }

  /// For each query, the measure of its matching row with the given rank.
  [[nodiscard]] std::vector<double> select(const Queries& queries,
                                           const std::vector<std::uint64_t>& ranks) const {
    std::vector<double> values(queries.size());
    for_each_mask(queries, {}, [&](std::size_t i, const BitmapIndex& index, const BitmapIndex::Mask& mask) {
      values[i] = index.select(mask, ranks[i])[0];
    });
    return values;
  }

  /// For each query, `count` slices of its matching rows, between its own `count + 1` cuts of the measure.
  [[nodiscard]] std::vector<Slice> slices(const Queries& queries, const std::vector<double>& cuts,
                                          std::size_t count) const {
    std::vector<Slice> found(queries.size() * count);
    for_each_mask(queries, {}, [&](std::size_t i, const BitmapIndex& index, const BitmapIndex::Mask& mask) {
      for (std::size_t k = 0, cut = i * (count + 1); k < count; ++k, ++cut)
        found[i * count + k] = index.slice(mask, cuts.at(cut), cuts.at(cut + 1));
    });
    return found;
  }

  /// Only the counts are meaningful for an aggregate that moments cannot give.
  [[nodiscard]] std::vector<Moments> moments(const Queries& queries, const Tick& tick = {}) const {
    std::vector<Moments> results(queries.size());
    std::vector<std::uint32_t> rest;
    const std::size_t columns = ranges_.size();
    std::vector<std::vector<std::uint32_t>> by_pair(queries.size() < least_sweep ? 0 : columns * columns);
    for (std::uint32_t i = 0; i < queries.size(); ++i) {
      const Region query = region(queries, i);
      if (query.empty()) continue;
      const auto active = query.active();
      if (!query.is_box() || active.size() > 2 || by_pair.empty()) {
        rest.push_back(i);
      } else {
        by_pair[active.empty() ? 0 : active.front() * columns + active.back()].push_back(i);
      }
    }
    const double swept = 1 - static_cast<double>(rest.size()) / static_cast<double>(queries.size() + 1);
    // Where the bitmaps are built anyway, they answer a few thousand queries in the time of one sweep.
    const bool has_parts = columns > most_tree_columns && rest.size() >= least_sweep;
    sweep_pairs(queries, by_pair, has_parts ? 32 * least_sweep : least_sweep, results, rest,
                part_of(tick, 0, swept));
    if (rest.empty()) return results;

    const bool by_tree = !function_.signature.custom_predicate() &&
                         (columns <= most_tree_columns || !function_.signature.is_box());
    const MomentTree* const tree = by_tree ? &tree_.get(table_, function_.signature) : nullptr;
    const PartedIndex* const parts = by_tree ? nullptr : &parts_.get(table_, kind());
    const auto answer_some = [&](std::size_t begin, std::size_t end) {
      if (!by_tree)
        return parts->add_moments(function_, queries, std::span(rest).subspan(begin, end - begin), results);
      for (std::size_t k = begin; k < end; ++k) results[rest[k]] = tree->moments(region(queries, rest[k]));
    };
    // A part's bitmaps are loaded once for each task.
    const std::size_t task = by_tree ? grain : std::clamp(rest.size() / 16, grain, 16 * grain);
    parallel_for(rest.size(), task, answer_some, part_of(tick, swept, 1));
    return results;
  }

 private:
  static constexpr std::size_t grain = 256;  // queries in a task: enough to repay handing it to a thread
  static constexpr std::size_t least_sweep = 128;  // fewer queries do not repay a pass over all rows

  template <class T>
  class Lazy {
   public:
    template <class... Arguments>
    const T& get(const Arguments&... arguments) const {
      const std::lock_guard lock(mutex_);
      if (!value_) value_.emplace(arguments...);
      return *value_;
    }

   private:
    mutable std::mutex mutex_;
    mutable std::optional<T> value_;
  };

  [[nodiscard]] AggregateKind kind() const noexcept { return function_.signature.aggregate; }
  [[nodiscard]] Region region(const Queries& queries, std::size_t i) const {
    return {function_, queries[i].data(), ranges_};
  }

  template <class Visit>
  void for_each_mask(const Queries& queries, const Tick& tick, Visit visit) const {
    if (queries.empty() || table_.rows() == 0) return;
    const BitmapIndex& index = bitmaps_.get(table_, !function_.signature.is_box());
    const auto match_some = [&](std::size_t begin, std::size_t end) {
      BitmapIndex::Mask mask;
      for (std::size_t i = begin; i < end; ++i) {
        index.match(region(queries, i), mask);
        visit(i, index, mask);
      }
    };
    parallel_for(queries.size(), grain, match_some, tick);
  }

  /// Answers the groups of `by_pair` with at least `least` queries, and adds the queries of the others to
  /// `rest`.
  void sweep_pairs(const Queries& queries, const std::vector<std::vector<std::uint32_t>>& by_pair,
                   std::size_t least, std::vector<Moments>& results, std::vector<std::uint32_t>& rest,
                   const Tick& tick) const {
    std::vector<std::pair<std::size_t, std::span<const std::uint32_t>>> tasks;
    // Each task passes over all rows, so it takes enough queries to outweigh that; the rest go to other
    // cores.
    const std::size_t most = std::max<std::size_t>(16384, table_.rows() / 8);
    for (std::size_t pair = 0; pair < by_pair.size(); ++pair) {
      const std::span<const std::uint32_t> group = by_pair[pair];
      if (group.size() < least || !sweep_.get(table_, kind()).suitable()) {
        rest.insert(rest.end(), group.begin(), group.end());
        continue;
      }
      for (std::size_t at = 0; at < group.size(); at += most) {
        tasks.emplace_back(pair, group.subspan(at, std::min(most, group.size() - at)));
      }
    }
    const auto sweep_one = [&](std::size_t task, std::size_t) {
      const auto [pair, members] = tasks[task];
      const std::size_t x = pair / ranges_.size();
      const std::size_t y = pair % ranges_.size();
      std::vector<Sweep::Rectangle> boxes;
      for (const std::uint32_t i : members) {
        const Region query = region(queries, i);
        boxes.push_back({{query.lo(x), x == y ? -infinity : query.lo(y)},
                         {query.hi(x), x == y ? infinity : query.hi(y)}});
      }
      const auto found = sweep_.get(table_, kind()).moments(x, y, boxes);
      for (std::size_t k = 0; k < members.size(); ++k) results[members[k]] = found[k];
    };
    parallel_for(tasks.size(), 1, sweep_one, tick);
  }

  const Table& table_;
  Function function_;
  std::vector<Range> ranges_;
  Lazy<Sweep> sweep_;
  Lazy<MomentTree> tree_;
  Lazy<BitmapIndex> bitmaps_;
  Lazy<PartedIndex> parts_;
};

}  // namespace neurosketch::detail
