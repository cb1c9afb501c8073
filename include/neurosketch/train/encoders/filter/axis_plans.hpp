#pragma once

// Chooses one column's names, knots, slots and bins, once it is known how many it may have.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <vector>

#include "neurosketch/query/workload.hpp"
#include "neurosketch/train/encoders/filter/plan.hpp"
#include "neurosketch/train/encoders/knots.hpp"
#include "neurosketch/train/encoders/mixture/bins.hpp"

namespace neurosketch::detail {

inline void choose_categories(FilterAxisPlan& axis, std::vector<const CategoryCount*> categories,
                              std::size_t count) {
  axis = {.type = axis.type,
          .unnamed = static_cast<std::uint32_t>(categories.size() - count),
          .slots = 2,
          .owned = axis.owned,
          .listed = axis.listed};
  for (std::size_t i = count; i < categories.size(); ++i)
    axis.most_unnamed = std::max(axis.most_unnamed, categories[i]->rows);
  categories.resize(count);
  std::ranges::sort(categories, {}, &CategoryCount::key);
  for (const CategoryCount* const category : categories) {
    axis.knots.push_back(category->key);
    append_category(axis.names, category->name);
  }
}

inline void choose_values(FilterAxisPlan& axis, const Histogram& column, std::size_t count) {
  // Of the bounds, those that fall evenly, where the others follow the rows.
  constexpr double by_value = 0.25;
  const std::vector<Bin>& bins = column.bins();
  axis = {.type = axis.type, .listed = axis.listed};
  std::vector<std::uint32_t> chosen(bins.size());
  std::iota(chosen.begin(), chosen.end(), 0);
  if (count < bins.size()) {
    const Range usual = drawable(column.usual_range());
    std::vector<double> weights;
    std::vector<double> masses;
    for (std::size_t b = 0; b < bins.size(); ++b) {
      const double next = bins[std::min(b + 1, bins.size() - 1)].value;
      masses.push_back(bins[b].measure.rows);
      weights.push_back((1 - by_value) * masses.back() / column.rows_before(bins.size()) +
                        (usual.holds(bins[b].value) && usual.holds(next)
                             ? by_value * (next - bins[b].value) / usual.span()
                             : 0));
    }
    const KnotOrder order = KnotRanker(column, weights, masses).rank(count);
    chosen = order.first(order.bins.size());
  }
  for (std::size_t k = 0; k < chosen.size(); ++k) {
    axis.knots.push_back(bins[chosen[k]].value);
    double values = 0;
    for (std::size_t b = chosen[k]; b < (k + 1 < chosen.size() ? chosen[k + 1] : bins.size()); ++b)
      values += bins[b].single ? 1 : bins[b].measure.rows;
    axis.values.push_back(static_cast<std::uint16_t>(std::min<double>(values, UINT16_MAX)));
  }
}

/// If a column's values are all known and whole, makes each a knot, with a slot for each step between them.
inline void give_slots(FilterAxisPlan& axis, const Histogram& column) {
  const std::vector<Bin>& bins = column.bins();
  std::int64_t step = 0;
  for (const Bin& bin : bins) {
    if (!bin.single || !(std::abs(bin.value) < 0x1p48) || std::floor(bin.value) != bin.value) return;
    step = std::gcd(step, static_cast<std::int64_t>(bin.value - bins.front().value));
  }
  step = std::max<std::int64_t>(step, 1);
  if (bins.empty() || bins.size() >= UINT16_MAX) return;
  choose_values(axis, column, bins.size());
  axis.slot_step = static_cast<double>(step);
  axis.slots = static_cast<std::size_t>(column.range().span() / axis.slot_step) + 2;
}

/// What each knot of a number is worth as a line. A cell's size follows its rows, but for the share
/// `by_knots`, which is the same for all and so follows the workload into sparse tails.
inline std::vector<double> line_worths(const FilterAxisPlan& axis, const Histogram& column, double by_knots) {
  const double all = column.rows();
  std::vector<double> sizes;
  for (std::size_t k = 0; k < axis.knots.size(); ++k) {
    const double rows = (k + 1 < axis.knots.size() ? column.rows_below(axis.knots[k + 1]) : all) -
                        column.rows_below(axis.knots[k]);
    sizes.push_back((1 - by_knots) * rows / all + by_knots / static_cast<double>(axis.knots.size()));
  }
  return worths_by_merging(sizes);
}

/// Its lines are the knots that are worth as much as one between two of `usual` even bins.
inline std::size_t bin_values(FilterAxisPlan& axis, const std::vector<double>& worths, double usual) {
  if (axis.knots.empty()) return 1;
  std::vector<std::uint32_t> lines = {0};
  for (std::uint32_t k = 1; k < worths.size(); ++k) {
    if (worths[k] * usual * usual >= 1) lines.push_back(k);
  }
  if (lines.size() >= max_bins) return bin_values(axis, worths, 0.97 * usual);
  for (std::uint32_t k = 0; k <= axis.knots.size(); ++k)
    axis.bins[k] = static_cast<std::uint16_t>(std::ranges::upper_bound(lines, k) - lines.begin() - 1);
  return lines.size();
}

/// Common categories have bins to themselves, and the others share bins of about even rows. Those with no
/// name have the first.
inline std::size_t bin_categories(FilterAxisPlan& axis, const std::vector<const CategoryCount*>& by_rows,
                                  std::size_t most) {
  const std::size_t named = axis.knots.size();
  double left = 0;
  for (std::size_t i = 0; i < named; ++i) left += by_rows[i]->rows;
  std::size_t used = axis.unnamed != 0 || named == 0 ? 1 : 0;
  double room = 0;
  for (std::size_t i = 0; i < named; ++i) {
    const double rows = by_rows[i]->rows;
    if (used < most && (room < rows / 2 || named - i <= most - used))
      room = left / static_cast<double>(most - used++);
    axis.bins[std::ranges::lower_bound(axis.knots, by_rows[i]->key) - axis.knots.begin()] =
        static_cast<std::uint16_t>(used - 1);
    room -= rows;
    left -= rows;
  }
  return used;
}

}  // namespace neurosketch::detail
