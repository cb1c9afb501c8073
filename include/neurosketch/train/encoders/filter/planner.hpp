#pragma once

// Divides a filter sketch's bytes between the names of categories, the knots of numbers, and the mixture's
// bins and components.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <string>
#include <vector>

#include "neurosketch/exact/region.hpp"
#include "neurosketch/query/workload.hpp"
#include "neurosketch/train/encoders/encoder_builder.hpp"
#include "neurosketch/train/encoders/filter/plan.hpp"
#include "neurosketch/train/encoders/knots.hpp"
#include "neurosketch/train/encoders/mixture/bins.hpp"

namespace neurosketch::detail {

class FilterPlanner {
 public:
  explicit FilterPlanner(const EncoderRequest& request)
      : table_(request.table),
        measure_(table_.columns.back()),
        budget_(request.bytes),
        by_rows_(table_.categories.size()) {
    plan_.statistics = request.function.statistics;
    plan_.names = table_.names;
    plan_.names.push_back(pack_names(request.options.missing));
    for (std::size_t c = 0; c < by_rows_.size(); ++c) {
      plan_.axes.emplace_back().type = table_.origin.types[c];
      for (const CategoryCount& category : table_.categories[c]) by_rows_[c].push_back(&category);
      std::ranges::stable_sort(by_rows_[c], std::greater(), &CategoryCount::rows);
    }
    describe_table(request.options);
  }

  /// Its mixture has a shape, and is still to be fitted.
  [[nodiscard]] FilterPlan plan(std::size_t most_components, const std::string& memory) && {
    FilterHeader& header = plan_.header;
    if (header.rows <= max_kept_rows) {
      header.whole = 1;
      header.kept_rows = static_cast<std::uint16_t>(header.rows);
      choose_knots(infinity, infinity);
      choose_bins(0);
      if (file_bytes() <= budget_) return plan_;
      header.whole = 0;
    }
    header.kept_rows = static_cast<std::uint16_t>(header.has_moments != 0 ? fence_extremes() : 0);
    describe_measure();
    choose_knots(0, 0);
    choose_bins(0);
    shape_mixture(byte_block);
    if (file_bytes() + pack_names({memory}).size() <= budget_) plan_.memory = memory;
    const std::size_t least = file_bytes();
    require_budget(least, budget_);
    const auto left = static_cast<double>(budget_ - least);
    choose_knots(left, knots_share * left);

    const auto fits = [&](double bins, std::size_t components) {
      choose_bins(bins);
      shape_mixture(components);
      return file_bytes() <= budget_;
    };
    // As many components as the usual bins allow. What is left over buys more bins, and what is lacking takes
    // some.
    const double usual = usual_bin_count(left, static_cast<double>(plan_.axes.size()));
    // Most of a filter's time goes on its tests, so it is worth the components of a larger box.
    const std::size_t like_box = std::max(budget_, default_bytes) * 3 / 2;
    std::size_t components =
        std::min(most_components, usual_components(plan_.start.measure, like_box, header.rows));
    while (components > byte_block && !fits(usual, components)) components -= byte_block;
    Range bins = {0, 2 * usual};
    for (int round = 0; round < 10; ++round)
      (fits(bins.middle(), components) ? bins.low : bins.high) = bins.middle();
    while (!fits(bins.low, components) && components > byte_block) components -= byte_block;
    return plan_;
  }

 private:
  // Of the bytes beyond the least. Knots place a bound within its bin and answer for one column, and what
  // they and the names take is lost to components. A sketch that names every category can vouch for more, so
  // that may take more.
  static constexpr double knots_share = 0.18;
  static constexpr double names_share = 0.25;
  static constexpr double all_names_share = 0.45;
  // A category has this many times a number's bins, since its neighbours tell nothing of it.
  static constexpr double category_bins = 2;

  void describe_table(const BuildOptions& options) {
    const auto has = [&](auto test) -> std::uint8_t {
      return std::ranges::any_of(plan_.statistics, test, &Statistic::kind) ? 1 : 0;
    };
    FilterHeader& header = plan_.header;
    header.budget = static_cast<std::uint32_t>(options.max_bytes);
    header.confidence = options.confidence;
    header.workload_width = options.workload.width;
    header.workload_active = static_cast<std::uint8_t>(options.workload.active);
    header.workload_uniform = options.workload.bounds == Bounds::uniform ? 1 : 0;
    header.drops_incomplete = table_.origin.keeps_incomplete ? 0 : 1;
    header.has_presence = plan_.statistics.back().all_rows ? 1 : 0;
    header.has_quantiles = has([](AggregateKind kind) { return kind == AggregateKind::quantile; });
    header.has_moments = has(
        [](AggregateKind kind) { return kind != AggregateKind::count && kind != AggregateKind::quantile; });
    if (header.has_moments != 0) header.total_at[measure_sum] = header.totals++;
    if (has([](AggregateKind kind) { return kind == AggregateKind::std; }) != 0)
      header.total_at[measure_squares] = header.totals++;
    if (header.has_presence != 0) header.total_at[all_rows] = header.totals++;
    header.columns = static_cast<std::uint8_t>(plan_.axes.size());
    header.statistics = static_cast<std::uint8_t>(plan_.statistics.size());
    header.measure = measure_.range();
    header.rows = table_.rows() - (header.has_presence != 0 ? 0 : table_.rows_without(header.columns));
    if (header.rows == 0) {
      throw Error(
          "no usable rows: " + std::to_string(table_.dropped + static_cast<std::size_t>(table_.rows())) +
          " were dropped for missing values");
    }
  }

  /// Returns the rows that it keeps apart.
  std::size_t fence_extremes() {
    constexpr std::size_t budget_parts = 16;
    if (measure_.bins().empty()) return 0;
    plan_.fence = fence_of(
        measure_, std::min(max_kept_rows, budget_ / budget_parts / sizeof(double) / (plan_.axes.size() + 1)));
    plan_.header.stand_in = plan_.fence.stand_in;
    double apart = 0;
    for (const Bin& bin : measure_.bins()) apart += plan_.fence.usual.holds(bin.value) ? 0 : bin.measure.rows;
    return static_cast<std::size_t>(apart);
  }

  void describe_measure() {
    Moments moments;
    for (const Bin& bin : measure_.bins())
      moments.merge({bin.measure.rows, bin.measure.rows * plan_.fenced(bin.value), 0});
    plan_.header.center = moments.sum / std::max(moments.rows, 1.0);
    plan_.header.spread = std::max({std::sqrt(moments.scatter / std::max(moments.rows, 1.0)),
                                    1e-9 * std::abs(plan_.header.center), 1e-100});
  }

  [[nodiscard]] std::size_t file_bytes() const {
    return file_frame_bytes + FilterOffsets(plan_).header.bytes;
  }

  /// Each takes what it wants, or else an even share of what the more modest leave.
  static std::vector<double> shared_out(std::vector<double> wanted, double bytes) {
    std::vector<std::uint32_t> order = ascending_order(wanted);
    for (std::size_t i = 0; i < order.size() && bytes < infinity; ++i) {
      wanted[order[i]] = std::min(wanted[order[i]], bytes / static_cast<double>(order.size() - i));
      bytes -= wanted[order[i]];
    }
    return wanted;
  }

  void choose_knots(double left, double for_knots) {
    constexpr std::size_t guide_bytes = 2;  // an entry for every two knots
    const auto knot_bytes = static_cast<double>((1 + plan_.header.totals) * sizeof(double) + guide_bytes +
                                                sizeof(float) + sizeof(std::uint16_t));
    const auto category_bytes = [&](const CategoryCount* category) {
      return knot_bytes +
             static_cast<double>(category->name.size() + (category->name.size() < long_name ? 1 : 5));
    };
    std::vector<double> names(plan_.axes.size());
    std::vector<double> knots;
    for (std::size_t c = 0; c < names.size(); ++c) {
      for (const CategoryCount* const category : by_rows_[c]) names[c] += category_bytes(category);
      knots.push_back(
          table_.is_category(c) ? 0 : knot_bytes * static_cast<double>(table_.columns[c].bins().size()));
    }
    if (std::accumulate(names.begin(), names.end(), 0.0) > all_names_share * left)
      names = shared_out(names, names_share * left);
    knots = shared_out(knots, for_knots);
    for (std::size_t c = 0; c < names.size(); ++c) {
      if (plan_.axes[c].type != ColumnType::category) {
        choose_values(plan_.axes[c], table_.columns[c], static_cast<std::size_t>(knots[c] / knot_bytes));
        continue;
      }
      std::size_t count = 0;
      while (count < by_rows_[c].size() && (names[c] -= category_bytes(by_rows_[c][count])) >= 0) ++count;
      choose_categories(plan_.axes[c], by_rows_[c], count);
    }
  }

  static void choose_categories(FilterAxisPlan& axis, std::vector<const CategoryCount*> categories,
                                std::size_t count) {
    axis = {.type = axis.type, .unnamed = static_cast<std::uint32_t>(categories.size() - count)};
    categories.resize(count);
    std::ranges::sort(categories, {}, &CategoryCount::key);
    for (const CategoryCount* const category : categories) {
      axis.knots.push_back(category->key);
      append_category(axis.names, category->name);
    }
  }

  static void choose_values(FilterAxisPlan& axis, const Histogram& column, std::size_t count) {
    // Of the bounds, those that fall evenly, where the others follow the rows.
    constexpr double by_value = 0.25;
    const std::vector<Bin>& bins = column.bins();
    axis = {.type = axis.type};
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

  /// About `usual` for each column. The missing values have the last one.
  void choose_bins(double usual) {
    for (std::size_t c = 0; c < plan_.axes.size(); ++c) {
      FilterAxisPlan& axis = plan_.axes[c];
      const bool category = axis.type == ColumnType::category;
      const auto most = static_cast<std::size_t>(
          std::clamp<double>(usual * (category ? category_bins : 1), 1, max_bins - 1));
      axis.bins.assign(axis.knots.size() + 2, 0);
      const std::size_t used =
          category ? bin_categories(axis, by_rows_[c], most) : bin_values(axis, table_.columns[c], most);
      axis.bins.back() = static_cast<std::uint16_t>(used);
      axis.lines = static_cast<std::uint16_t>(used + (table_.rows_without(c) > 0 ? 2 : 1));
    }
  }

  static std::size_t bin_values(FilterAxisPlan& axis, const Histogram& column, std::size_t most) {
    if (axis.knots.empty()) return 1;
    const std::vector<std::uint32_t> lines =
        spaced_lines(axis.knots, std::min(most, axis.knots.size()), column);
    for (std::uint32_t k = 0; k <= axis.knots.size(); ++k)
      axis.bins[k] = static_cast<std::uint16_t>(std::ranges::upper_bound(lines, k) - lines.begin() - 1);
    return lines.size();
  }

  /// Common categories have bins to themselves, and the others share bins of about even rows. Those with no
  /// name have the first.
  static std::size_t bin_categories(FilterAxisPlan& axis, const std::vector<const CategoryCount*>& by_rows,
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

  void shape_mixture(std::size_t components) {
    std::vector<std::size_t> lines;
    for (const FilterAxisPlan& axis : plan_.axes) lines.push_back(axis.lines);
    if (plan_.header.has_presence != 0) lines.push_back(presence_lines);
    if (plan_.header.has_quantiles != 0) lines.push_back(measure_bins + 1);
    plan_.start = Mixture(plan_.header.has_moments != 0 ? MeasureModel::moments : MeasureModel::none, lines,
                          components);
    if (plan_.header.has_quantiles != 0)
      plan_.start.measure_values = measure_.bins().empty() ? std::vector<double>(measure_steps + 1)
                                                           : measure_.even_quantiles(measure_steps);
  }

  const Summary& table_;
  const Histogram& measure_;
  std::size_t budget_;
  std::vector<std::vector<const CategoryCount*>> by_rows_;  // each column's, the most common first
  FilterPlan plan_;
};

}  // namespace neurosketch::detail
