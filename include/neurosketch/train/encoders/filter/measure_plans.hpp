#pragma once

// Plans each measure of a filter: what its block says of it, and which axes and ties have room for its
// numbers.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "neurosketch/train/encoders/encoder_builder.hpp"
#include "neurosketch/train/encoders/filter/plan.hpp"

namespace neurosketch::detail {

/// What all of a filter's blocks have alike.
inline FilterHeader shared_header(const Summary& table, const Function& function,
                                  const BuildOptions& options) {
  const auto has = [&](MeasureModel model) -> std::uint8_t {
    return std::ranges::any_of(function.statistics,
                               [&](const Statistic& each) { return measure_model(each.kind) == model; })
               ? 1
               : 0;
  };
  return {
      .rows = table.rows(),
      .confidence = options.confidence,
      .workload_width = options.workload.width,
      .columns = static_cast<std::uint8_t>(table.categories.size()),
      .has_quantiles = has(MeasureModel::quantiles),
      .has_moments = has(MeasureModel::moments),
      .flags = static_cast<std::uint8_t>(FilterFlags::has_measure_header |
                                         (table.origin.keeps_incomplete ? 0 : FilterFlags::drops_incomplete)),
      .workload_active = static_cast<std::uint8_t>(options.workload.active),
      .workload_uniform = static_cast<std::uint8_t>(options.workload.bounds == Bounds::uniform ? 1 : 0),
      .budget = static_cast<std::uint32_t>(options.max_bytes)};
}

/// As in `MeasureValues`.
inline std::vector<double> tails_of(const Histogram& measure) {
  std::vector<double> tails(2 * tail_steps);
  for (std::size_t k = 0; k < tail_steps && !measure.bins().empty(); ++k) {
    const double level = k + 1 == tail_steps ? 0 : std::ldexp(0.5 / measure_steps, -static_cast<int>(k));
    tails[k] = measure.quantile(level);
    tails[tail_steps + k] = measure.quantile(1 - level);
  }
  return tails;
}

/// Of a column of the summary, or of its own measure. Its centre and its fence are still to be settled.
inline MeasurePlan plan_measure(const Summary& table, std::size_t column, const Function& function,
                                const FilterHeader& shared, bool first) {
  const Histogram& values = table.columns[column];
  MeasurePlan measure = {column, shared};
  FilterHeader& header = measure.header;
  header.measure = values.range();
  // Where nothing else needs the rows that lack the measure, they are left out.
  header.has_presence =
      table.rows_without(column) > 0 && (!function.measures.empty() || function.statistics.back().all_rows)
          ? 1
          : 0;
  if (header.has_presence == 0) header.rows -= table.rows_without(column);
  if (header.rows == 0)
    throw Error("no usable rows: " + std::to_string(table.dropped + static_cast<std::size_t>(table.rows())) +
                " were dropped for missing values");

  // The first block counts for any measure that no row lacks. A block has one statistic at least.
  for (const Statistic& each : function.statistics) {
    if (first || each.kind != AggregateKind::count || (!each.all_rows && header.has_presence != 0))
      measure.statistics.push_back(each);
  }
  if (measure.statistics.empty()) measure.statistics = {Statistic{}};
  header.statistics = static_cast<std::uint8_t>(measure.statistics.size());
  if (header.has_presence != 0) header.total_at[measured_rows] = header.totals++;
  if (header.has_moments != 0) header.total_at[measure_sum] = header.totals++;
  if (std::ranges::count(function.statistics, AggregateKind::std, &Statistic::kind) != 0)
    header.total_at[measure_squares] = header.totals++;

  for (std::size_t c = 0; c < table.tested(); ++c) {
    if (!table.is_category(c) && table.names[c] == table.names[column]) measure.own_column = 1U << c;
  }
  if (header.has_quantiles != 0)
    measure.values =
        values.bins().empty() ? std::vector<double>(measure_steps + 1) : values.even_quantiles(measure_steps);
  if (std::ranges::count(function.statistics, any_quantile) != 0) measure.tails = tails_of(values);
  return measure;
}

/// What makes every value of a measure a whole number; 0 if nothing small does.
inline double unit_of(const Summary& table, const MeasurePlan& measure) {
  const int decimals = table.decimals_of(measure.column);
  return decimals == Summary::no_decimals ? 0 : std::pow(10.0, decimals);
}

/// Keeps up to so many extreme rows apart, and finds the centre and the spread of the rest.
inline void fence_measure(MeasurePlan& measure, const Summary& table, std::size_t most_apart) {
  constexpr double far_spreads = 1e3;  // from 0, beyond which plain sums would blur a small group's deviation
  FilterHeader& header = measure.header;
  const Histogram& values = table.columns[measure.column];
  if (header.has_moments != 0 && !values.bins().empty()) measure.fence = fence_of(values, most_apart);
  header.stand_in = measure.fence.stand_in;
  double apart = 0;
  Moments moments;
  for (const Bin& bin : values.bins()) {
    apart += measure.fence.usual.holds(bin.value) ? 0 : bin.measure.rows;
    moments.merge({bin.measure.rows, bin.measure.rows * measure.fenced(bin.value), 0});
  }
  header.kept_rows = static_cast<std::uint16_t>(apart);
  header.center = moments.sum / std::max(moments.rows, 1.0);
  header.spread = std::max(
      {std::sqrt(moments.scatter / std::max(moments.rows, 1.0)), 1e-14 * std::abs(header.center), 1e-100});
  if (header.total_at[measure_squares] == 0 || std::abs(header.center) < far_spreads * header.spread) return;
  header.flags |= FilterFlags::centred_totals;
  // So that the centred values have no more decimals than the measure.
  if (const double unit = unit_of(table, measure); unit != 0)
    header.center = std::round(header.center * unit) / unit;
}

/// For a tie's cells of up to so many rows.
inline TieNumbers tie_numbers(const Summary& table, const MeasurePlan& measure, double rows) {
  const FilterHeader& header = measure.header;
  const auto numbers = [](double most, double scale) {
    // With no unit that is exact, the last of 56 bits is finer than the rounding of a sum.
    if (!(scale > 0 && most * scale < 0x1p50))
      scale = std::exp2(std::min(std::floor(54 - std::log2(most + 1e-280)), 1000.0));
    return CellNumbers{.scale = scale,
                       .bytes = static_cast<std::uint32_t>(std::log2(most * scale + 2) + 1) / 8 + 1};
  };
  double size = 0;     // of the largest usual measure
  double squares = 0;  // about the centre
  double all_sizes = 0;
  double all_squares = 0;
  const std::vector<Bin>& bins = table.columns[measure.column].bins();
  for (std::size_t b = 0; b < bins.size(); ++b) {
    for (const double value :
         {bins[b].value, bins[b].single ? bins[b].value : bins[std::min(b + 1, bins.size() - 1)].value}) {
      const double fenced = measure.fenced(value);
      size = std::max(size, std::abs(fenced - header.origin()));
      squares = std::max(squares, (fenced - header.center) * (fenced - header.center));
      all_sizes += bins[b].measure.rows * std::abs(fenced - header.origin());
      all_squares += bins[b].measure.rows * (fenced - header.center) * (fenced - header.center);
    }
  }
  constexpr double overlap = 16;  // of merged pieces' bins, which may hide how large their sums are
  const double unit = unit_of(table, measure);
  const bool exact = measure.fence.open() || std::floor(header.stand_in * unit) == header.stand_in * unit;
  TieNumbers all{};
  all.at(header.total_at[measure_squares]) = numbers(std::min(2 * rows * squares, overlap * all_squares), 0);
  all.at(header.total_at[measure_sum]) =
      numbers(std::min(2 * rows * size, overlap * all_sizes), exact ? unit : 0);
  all.at(header.total_at[measured_rows]) = all.front() = numbers(rows, 1);
  const CellNumbers extreme = numbers(std::max(-header.measure.low, header.measure.high), unit);
  all.at(header.totals) = all.at(header.totals + 1U) =
      extreme.scale == unit ? extreme : CellNumbers{0, 0, sizeof(double)};
  return all;
}

/// Gives axes and ties more of the measures' numbers than they must have: those that are worth most for their
/// bytes first. The mixture stands in for the rest.
class NumberSharer {
 public:
  NumberSharer(const Function& function, FilterPlan& plan) : plan_(plan) {
    const auto is_named = [&](double level) {
      return std::ranges::count(function.statistics, Statistic{AggregateKind::quantile, level}) != 0;
    };
    const bool extremes = (is_named(0) || is_named(1)) && !plan.measures.front().tails.empty();
    for (std::size_t m = 0; m < plan.measures.size(); ++m) {
      const FilterHeader& header = plan.measures[m].header;
      for (std::size_t holder = 0; holder < plan.axes.size() + plan.ties.size(); ++holder) {
        if (holder < plan.axes.size() &&
            (plan.axes[holder].owned || holder + plan.hidden >= plan.axes.size()))
          continue;
        offer(m, holder,
              std::max(header.numbers_for(AggregateKind::count), header.numbers_for(AggregateKind::sum)), 1);
        offer(m, holder, header.totals, beyond_sums);
        if (extremes) offer(m, holder, header.numbers_for(AggregateKind::quantile), beyond_sums);
      }
    }
    std::ranges::stable_sort(offers_, {}, &Offer::price);
  }

  void share(double bytes) && {
    for (const Offer& each : offers_) {
      const double cost = bytes_of(each.measure, each.holder, each.held);
      if (cost == 0 || cost > bytes) continue;
      bytes -= cost;
      plan_.measures[each.measure].held.at(each.holder) = static_cast<std::uint8_t>(each.held);
    }
  }

 private:
  // Beside sums along a column of names, which a tie is worth for each of its columns. Few ask for a
  // deviation or an extreme, every dashboard has a chart over time, the mixture follows a number's ranges
  // well, and it follows a measure's own worst.
  static constexpr double beyond_sums = 0.3;
  static constexpr double along_time = 8;
  static constexpr double along_number = 0.4;
  static constexpr double along_itself = 4;

  struct Offer {
    std::size_t measure;
    std::size_t holder;
    std::size_t held;
    double price;  // its bytes over its worth
  };

  void offer(std::size_t m, std::size_t holder, std::size_t held, double worth) {
    // The less that a measure varies beside its mean, the less the mixture is off.
    constexpr double most_variation = 3;
    const MeasurePlan& measure = plan_.measures[m];
    worth *=
        std::min(measure.header.spread / (std::abs(measure.header.center) + 1e-100), most_variation) + 0.01;
    if (holder < plan_.axes.size()) {
      worth *= measure.own_column == 1U << holder                ? along_itself
               : plan_.axes[holder].type == ColumnType::category ? 1
                                                                 : along_number;
    } else {
      const FoundTie& tie = plan_.ties[holder - plan_.axes.size()].found;
      const bool of_time = tie.grids != 0 && plan_.axes[std::countr_zero(tie.grids)].type == ColumnType::date;
      worth *= of_time && (tie.columns & measure.own_column) == 0 ? along_time : std::popcount(tie.columns);
    }
    offers_.push_back({m, holder, held, bytes_of(m, holder, held) / worth});
  }

  /// Beyond what it holds.
  [[nodiscard]] double bytes_of(std::size_t m, std::size_t holder, std::size_t held) const {
    const MeasurePlan& measure = plan_.measures[m];
    const std::size_t had = measure.held.at(holder);
    if (held <= had) return 0;
    // An axis repeats its rows for each measure that has more.
    if (holder < plan_.axes.size())
      return static_cast<double>((plan_.axes[holder].knots.size() + 3) * (held - (had == 1 ? 0 : had)) *
                                 sizeof(double));
    const std::size_t t = holder - plan_.axes.size();
    double bytes = had == 1 ? 1.0 * sizeof(double) / tie_fan : 0;
    for (std::size_t place = had; place < held; ++place)
      bytes += measure.tie_numbers[t].at(place).bytes +
               (place < measure.header.totals ? 1.0 * sizeof(double) / tie_fan : 0);
    return bytes * static_cast<double>(plan_.ties[t].cells + tie_fan);
  }

  FilterPlan& plan_;
  std::vector<Offer> offers_;
};

}  // namespace neurosketch::detail
