#pragma once

// Divides a filter sketch's bytes between the names of categories, the knots of numbers, the cells of ties,
// and the mixture's bins and components.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <string>
#include <vector>

#include "neurosketch/exact/region.hpp"
#include "neurosketch/query/workload.hpp"
#include "neurosketch/train/encoders/encoder_builder.hpp"
#include "neurosketch/train/encoders/filter/axis_plans.hpp"
#include "neurosketch/train/encoders/filter/offsets.hpp"
#include "neurosketch/train/encoders/mixture/bins.hpp"
#include "neurosketch/train/ties/planner.hpp"

namespace neurosketch::detail {

class FilterPlanner {
 public:
  explicit FilterPlanner(const EncoderRequest& request)
      : table_(request.table),
        survey_(*request.survey),
        function_(request.function),
        budget_(request.bytes),
        by_rows_(table_.categories.size()),
        worths_(by_rows_.size()) {
    plan_.names = table_.names;
    plan_.lists_measures = !function_.measures.empty();
    plan_.hidden = table_.hidden;
    plan_.precisions = table_.origin.precisions;
    for (const ColumnType type : table_.origin.types) plan_.axes.emplace_back().type = type;
    const FilterHeader shared = shared_header(table_, function_, request.options);
    for (const std::size_t column : measure_columns(function_, table_.column_names()))
      plan_.measures.push_back(plan_measure(table_, column, function_, shared, plan_.measures.empty()));
    plan_.names.back() = table_.names[plan_.measures.front().column];
    plan_.names.push_back(pack_names(request.options.missing));
    rank_categories();
  }

  /// Its mixture has a shape, and is still to be fitted.
  [[nodiscard]] FilterPlan plan(std::size_t most_components, const std::string& memory) && {
    if (plan_.header().rows <= max_kept_rows) {
      keep_whole(true);
      choose_axes(infinity);
      choose_bins(0);
      if (file_bytes() <= budget_) return plan_;
    }
    keep_whole(false);
    choose_axes(0);
    choose_bins(0);
    shape_mixture(byte_block);
    if (file_bytes() + pack_names({memory}).size() <= budget_) plan_.memory = memory;
    const std::size_t least = file_bytes();
    require_budget(least, budget_);
    const auto left = static_cast<double>(budget_ - least);
    choose_ties(left);
    Shares shares = {left};
    while (!divide(shares, most_components)) save_on_ties(shares);
    // A mixture has only so much use for bytes. What it leaves goes to more names, knots and cells.
    for (int round = 0; round < 2 && static_cast<double>(budget_ - file_bytes()) > most_unused * left;
         ++round) {
      const FilterPlan earlier = plan_;
      shares.spare += (1 - most_unused) * static_cast<double>(budget_ - file_bytes());
      if (!divide(shares, most_components) || plan_.start.components < earlier.start.components)
        plan_ = earlier;
    }
    TiePlanner(table_, survey_.sample.size() != 0 ? survey_.sample : table_.sample, plan_).sort_into_bins();
    return plan_;
  }

 private:
  // Of the bytes beyond the least. Knots place a bound within its bin and answer for one column, and what
  // they and the names take is lost to components. A sketch that names every category can vouch for more, so
  // that may take more.
  static constexpr double knots_share = 0.18;
  static constexpr double names_share = 0.25;
  static constexpr double all_names_share = 0.45;
  // Bins cost a query no time, and lessen what snapping moves. Past this many times the usual, they only take
  // longer to tune.
  static constexpr double most_bins = 4;
  static constexpr double fine_bins = 80;  // even ones, of which a bound moves past a 320th of the rows
  // Slots, and the knots that they need beyond those, buy only time, which a small budget can less afford.
  static constexpr double slots_share = 0.2;
  // A category has this many times a number's bins, since its neighbours tell nothing of it.
  static constexpr double category_bins = 2;

  // A tie of tuples may take this much. The names that it owns are what is asked for, and may take more.
  static constexpr double tuples_share = 0.25;
  static constexpr double cube_share = 0.5;
  static constexpr double all_owned_share = 0.8;
  static constexpr double owned_share = 0.55;
  static constexpr double pairs_share = 0.72;   // of a table with no more than four columns
  static constexpr double most_tie_bins = 128;  // a query that needs them takes a pass for each
  static constexpr double most_unused = 0.03;
  // For what cells hold beyond the least: the totals of several measures, or the extremes of one.
  static constexpr double numbers_share = 0.28;
  static constexpr double extremes_share = 0.12;

  /// The commonest first, or those with the greatest share of the measure.
  void rank_categories() {
    const double all_sizes = plan_.header().has_moments != 0 ? table_.sums.span() : 0;
    for (std::size_t c = 0; c < by_rows_.size(); ++c) {
      for (const CategoryCount& category : table_.categories[c]) by_rows_[c].push_back(&category);
      std::ranges::stable_sort(by_rows_[c], std::greater(), [&](const CategoryCount* category) {
        return std::max(category->rows / table_.rows(), all_sizes > 0 ? category->size / all_sizes : 0);
      });
    }
  }

  /// Otherwise each measure keeps only its extreme rows.
  void keep_whole(bool whole) {
    constexpr std::size_t budget_parts = 16;  // of which those may take one
    const std::size_t most_apart =
        budget_ / budget_parts / sizeof(double) / (plan_.axes.size() + 1) / plan_.measures.size();
    for (MeasurePlan& measure : plan_.measures) {
      measure.header.whole = whole ? 1 : 0;
      measure.header.kept_rows = static_cast<std::uint16_t>(whole ? measure.header.rows : 0);
      if (!whole) fence_measure(measure, table_, std::min(max_kept_rows, most_apart));
    }
    for (MeasurePlan& measure : plan_.measures) measure.held.fill(plan_.least_held());
  }

  [[nodiscard]] double tuples_bytes(const CountedTie& tie) {
    return tie.tuples.too_many ? infinity
                               : static_cast<double>(tie.tuples.rows.size()) *
                                     TiePlanner(table_, survey_.sample, plan_).tuple_bytes(tie);
  }

  /// Scales the shares of all that is not the mixture or a measure's numbers. Those grow with the measures
  /// times the columns, and leave a wide table less for the rest.
  [[nodiscard]] double ease() const {
    constexpr double usual = 24;  // measures times columns
    return std::min(std::sqrt(usual / static_cast<double>(plan_.measures.size() * table_.tested())), 1.0);
  }

  /// Of the knots that a tie needs of its numbers, if those are dear.
  [[nodiscard]] double listed_bytes(const CountedTie& tie) const {
    double knots = 0;
    for_each_column(tie.columns & ~tie.grids, [&](std::size_t c) {
      knots += table_.is_category(c) ? 0 : static_cast<double>(table_.columns[c].bins().size());
    });
    return ease() < 1 ? knots * knot_bytes() : 0;
  }

  void choose_ties(double left) {
    for (const CountedTie& cube : survey_.cube) {
      double bytes = tuples_bytes(cube);
      for (std::size_t c = 0; c < by_rows_.size(); ++c)
        bytes += table_.is_category(c) ? names_bytes(c)
                                       : knot_bytes() * static_cast<double>(table_.columns[c].bins().size());
      if (bytes <= cube_share * left && std::ranges::none_of(survey_.ties, &FoundTie::is_place))
        ties_ = {&cube};
    }
    if (!ties_.empty()) return;
    std::size_t mixture_columns = 0;
    for (const MeasurePlan& measure : plan_.measures)
      mixture_columns = std::max(mixture_columns, measure.header.mixture_columns());
    for (const CountedTie& tie : survey_.ties) {
      // Tuples are fewer once the rarest names are cut, and a time's are as many as were affordable.
      const bool fits =
          tie.takes_boxes() || (tie.has_bins() || tie.hinted
                                    ? !tie.tuples.too_many
                                    : tuples_bytes(tie) + listed_bytes(tie) <= tuples_share * ease() * left);
      if (!fits || (tie.has_bins() && mixture_columns >= max_columns)) continue;
      ties_.push_back(&tie);
      mixture_columns += tie.has_bins() ? 1 : 0;
    }
  }

  struct Shares {
    double left;        // the bytes beyond the least
    double spare = 0;   // of those, what the mixture has no use for
    double thrift = 1;  // scales the shares of pairs and of owned names
  };

  /// Makes the ties smaller, and at last drops the largest that no one asked for.
  void save_on_ties(Shares& shares) {
    constexpr double most_thrift = 0.1;
    if ((shares.thrift *= 0.7) > most_thrift) return;
    shares.thrift = 1;
    ties_.erase(std::ranges::max_element(ties_, {}, [&](const CountedTie* tie) {
      return std::pair(!tie->hinted, tie->is_pair() ? 0 : tuples_bytes(*tie));
    }));
  }

  /// False if the ties leave the mixture too few bytes.
  bool divide(const Shares& shares, std::size_t most_components) {
    constexpr double least_mixture = 0.1;
    const double left = shares.left;
    for (FilterAxisPlan& axis : plan_.axes) axis = {.type = axis.type};
    double pairs = 0;
    const double for_numbers =
        shares.thrift * (plan_.measures.size() > 1 ? numbers_share : extremes_share) * left;
    double rest = plan_.measures.size() > 1 ? left - for_numbers : left;
    for (const CountedTie* const tie : ties_) {
      pairs += tie->is_pair() ? 1 : 0;
      rest -= tie->owned != 0 || tie->is_pair() ? 0 : std::min(tuples_bytes(*tie), rest);
      for_each_column(tie->owned, [&](std::size_t c) { plan_.axes[c].owned = true; });
      for_each_column(tie->columns & ~tie->grids, [&](std::size_t c) { plan_.axes[c].listed = true; });
    }
    const double of_columns = std::min(4 * pairs / static_cast<double>(by_rows_.size()), 1.0);
    double for_pairs = rest * shares.thrift * pairs_share * std::pow(of_columns, 1.5);
    rest -= for_pairs;
    double spare = shares.spare;
    const double names = choose_names(rest * ease(), shares.thrift, spare);
    if (!ties_.empty()) rest = std::max(rest - names, 0.0);
    if (pairs != 0) for_pairs += (spare /= 2);
    choose_knots(knots_share * std::sqrt(ease()) * rest + spare);
    const double of_default = std::min(static_cast<double>(budget_) / default_bytes, 1.0);
    choose_slots(slots_share * of_default * of_default * ease() * rest);
    plan_.ties.clear();
    for (const CountedTie* const tie : ties_)
      plan_.ties.push_back(
          TiePlanner(table_, survey_.sample, plan_).cells_for(*tie, for_pairs / std::max(pairs, 1.0)));
    for (MeasurePlan& measure : plan_.measures) {
      measure.held.fill(plan_.least_held());
      measure.tie_numbers.clear();
      for (const TiePlan& tie : plan_.ties)
        measure.tie_numbers.push_back(tie_numbers(table_, measure, tie.fullest));
    }
    NumberSharer(function_, plan_).share(for_numbers + shares.spare / 2);
    choose_bins(0);
    shape_mixture(byte_block);
    const double for_mixture = static_cast<double>(budget_) - static_cast<double>(file_bytes());
    if (shares.spare != 0 ? for_mixture < 0 : !ties_.empty() && for_mixture < least_mixture * left)
      return false;
    // Lines that are fine enough to snap to had best follow the rows. Others serve the tails too.
    const double usual = usual_bin_count(left, static_cast<double>(table_.tested()));
    bool fine = fill_with_mixture(usual, most_components, 0.05) >= fine_bins;
    // Several measures leave fewer bytes for bins. They give up some components before they give up snapping,
    // which would slow every query.
    if (!fine && plan_.measures.size() > 1)
      fine = fill_with_mixture(fine_bins + 1, most_components, 0.05) >= fine_bins &&
             static_cast<double>(plan_.start.components) >=
                 0.55 * static_cast<double>(std::min(most_components, wanted_components()));
    if (!fine) fill_with_mixture(usual, most_components, 0.4);
    const std::vector<bool> twinned = twinned_columns(table_);
    for (std::size_t c = 0; c < plan_.axes.size(); ++c) plan_.axes[c].may_snap = fine && !twinned[c];
    return true;
  }

  /// A query's time grows with them. These make it about even at the default budget: a count has the least
  /// work for each, and a mean gains least from more of them. A smaller budget gets as many as fit.
  [[nodiscard]] std::size_t wanted_components() const {
    const bool only_means = std::ranges::all_of(
        function_.statistics, [](const Statistic& each) { return each.kind == AggregateKind::avg; });
    const std::size_t by_default = plan_.start.measure == MeasureModel::none ? 256 : only_means ? 128 : 192;
    // Cells gain more from bytes than components do, and cost a query no time.
    const std::size_t bytes =
        std::clamp(budget_, default_bytes, plan_.binned_ties() != 0 ? default_bytes * 3 / 2 : SIZE_MAX);
    return scaled_components(by_default, bytes, plan_.header().rows);
  }

  /// Takes as many components as the `usual` bins allow. What is left over buys more bins, and what is
  /// lacking takes some. Returns about how many a column gets. `by_knots` is as for `line_worths`.
  double fill_with_mixture(double usual, std::size_t most_components, double by_knots) {
    for (std::size_t c = 0; c < worths_.size(); ++c) {
      if (!table_.is_category(c)) worths_[c] = line_worths(plan_.axes[c], table_.columns[c], by_knots);
    }
    const auto fits = [&](double bins, std::size_t components) {
      choose_bins(bins);
      shape_mixture(components);
      return file_bytes() <= budget_;
    };
    std::size_t components = std::min(most_components, wanted_components());
    while (components > byte_block && !fits(usual, components)) components -= byte_block;
    Range bins = {0, most_bins * usual};
    for (int round = 0; round < 10; ++round)
      (fits(bins.middle(), components) ? bins.low : bins.high) = bins.middle();
    while (!fits(bins.low, components) && components > byte_block) components -= byte_block;
    return bins.low;
  }

  [[nodiscard]] std::size_t file_bytes() const { return file_frame_bytes + FilterOffsets(plan_).bytes(); }

  /// Each takes what it wants, or else an even share of what the more modest leave.
  static std::vector<double> shared_out(std::vector<double> wanted, double bytes) {
    std::vector<std::uint32_t> order = ascending_order(wanted);
    for (std::size_t i = 0; i < order.size() && bytes < infinity; ++i) {
      wanted[order[i]] = std::min(wanted[order[i]], bytes / static_cast<double>(order.size() - i));
      bytes -= wanted[order[i]];
    }
    return wanted;
  }

  [[nodiscard]] double knot_bytes() const {
    constexpr std::size_t guide_bytes = 2;  // an entry for every two knots
    return static_cast<double>((1U + plan_.least_held()) * sizeof(double) + guide_bytes + sizeof(float) +
                               2 * sizeof(std::uint16_t));
  }

  /// `beside` is what a category takes beside its name.
  static double category_bytes(const CategoryCount* category, double beside) {
    return beside + static_cast<double>(category->name.size() + (category->name.size() < long_name ? 1 : 5));
  }

  /// An owned category has a key and a guide, and its part of its tie's cells.
  [[nodiscard]] double bytes_beside_name(std::size_t c) {
    for (const CountedTie* const tie : ties_) {
      if ((tie->owned >> c & 1U) == 0) continue;
      double names = 0;
      for_each_column(tie->owned,
                      [&](std::size_t other) { names += static_cast<double>(by_rows_[other].size()); });
      return sizeof(double) + 2 + tuples_bytes(*tie) / names;
    }
    return knot_bytes();
  }

  [[nodiscard]] double names_bytes(std::size_t c) {
    const double beside = bytes_beside_name(c);
    double bytes = 0;
    for (const CategoryCount* const category : by_rows_[c]) bytes += category_bytes(category, beside);
    return bytes;
  }

  /// Takes a share of what is `left`, and any `spare` bytes that more names need. Returns what they take in
  /// all.
  double choose_names(double left, double thrift, double& spare) {
    std::vector<double> names;
    for (std::size_t c = 0; c < by_rows_.size(); ++c) names.push_back(names_bytes(c));
    const bool owned = std::ranges::any_of(plan_.axes, &FilterAxisPlan::owned);
    double taken = std::accumulate(names.begin(), names.end(), 0.0);
    if (taken > (owned ? thrift * all_owned_share : all_names_share) * left) {
      const double share = (owned ? thrift * owned_share : names_share) * left;
      names = shared_out(names, taken = std::min(taken, share + spare));
      spare -= taken - share;
    }
    for (std::size_t c = 0; c < names.size(); ++c) {
      const double beside = bytes_beside_name(c);
      const std::size_t most =
          std::min<std::size_t>(by_rows_[c].size(), plan_.axes[c].listed ? last_code - 1 : SIZE_MAX);
      std::size_t count = 0;
      while (count < most && (names[c] -= category_bytes(by_rows_[c][count], beside)) > -1e-3) ++count;
      if (table_.is_category(c)) choose_categories(plan_.axes[c], by_rows_[c], count);
    }
    return taken;
  }

  void choose_knots(double bytes) {
    std::vector<double> knots;
    for (std::size_t c = 0; c < by_rows_.size(); ++c)
      knots.push_back(table_.is_category(c) || plan_.axes[c].listed || c >= table_.tested()
                          ? 0
                          : knot_bytes() * static_cast<double>(table_.columns[c].bins().size()));
    knots = shared_out(knots, bytes);
    for (std::size_t c = 0; c < knots.size(); ++c) {
      if (!table_.is_category(c))
        choose_values(plan_.axes[c], table_.columns[c],
                      plan_.axes[c].listed ? SIZE_MAX : static_cast<std::size_t>(knots[c] / knot_bytes()));
    }
  }

  /// With no ties.
  void choose_axes(double bytes) {
    double spare = 0;
    choose_names(bytes, 1, spare);
    choose_knots(bytes);
  }

  /// Gives slots to the columns for which they are cheapest, within `bytes`. A category gets from two to
  /// eight for each name, of which more collide less.
  void choose_slots(double bytes) {
    constexpr std::size_t few_names = 512;
    std::vector<FilterAxisPlan> slotted = plan_.axes;
    std::vector<double> costs;
    for (std::size_t c = 0; c < slotted.size(); ++c) {
      FilterAxisPlan& axis = slotted[c];
      if (axis.type == ColumnType::category) {
        if (!axis.owned)
          axis.slots = std::bit_ceil(axis.knots.size() + 1) * (axis.knots.size() < few_names ? 4 : 2);
      } else if (c < table_.tested()) {
        give_slots(axis, table_.columns[c]);
      }
      costs.push_back(static_cast<double>(axis.slots * sizeof(std::uint16_t)) +
                      knot_bytes() * static_cast<double>(axis.knots.size() - plan_.axes[c].knots.size()));
    }
    for (const std::uint32_t c : ascending_order(costs)) {
      if ((bytes -= costs[c]) >= 0) plan_.axes[c] = slotted[c];
    }
  }

  /// About `usual` for each column. The missing values have the last one.
  void choose_bins(double usual) {
    for (std::size_t c = 0; c < plan_.axes.size(); ++c) {
      FilterAxisPlan& axis = plan_.axes[c];
      const bool category = axis.type == ColumnType::category;
      const auto most = static_cast<std::size_t>(std::clamp<double>(usual * category_bins, 1, max_bins - 1));
      axis.bins.assign(axis.knots.size() + 2, 0);
      if (axis.owned) continue;
      const std::size_t used =
          category ? bin_categories(axis, by_rows_[c], most) : bin_values(axis, worths_[c], usual);
      axis.bins.back() = static_cast<std::uint16_t>(used);
      axis.lines = static_cast<std::uint16_t>(used + (table_.rows_without(c) > 0 ? 2 : 1));
    }
    for (TiePlan& tie : plan_.ties) {
      if (tie.bins != 0)
        tie.bins = std::min(static_cast<std::size_t>(std::clamp(usual * category_bins, 1.0, most_tie_bins)),
                            tie.cells);
    }
  }

  void shape_mixture(std::size_t components) {
    std::vector<std::size_t> lines;
    for (const FilterAxisPlan& axis : plan_.axes) lines.push_back(axis.lines);
    for (std::size_t t = 0; t < plan_.binned_ties(); ++t) lines.push_back(plan_.ties[t].bins + 1);
    for (MeasurePlan& measure : plan_.measures) {
      measure.presence_column = lines.size();
      if (measure.header.has_presence != 0) lines.push_back(presence_lines);
    }
    for (MeasurePlan& measure : plan_.measures) {
      measure.quantile_column = lines.size();
      if (measure.header.has_quantiles != 0) lines.push_back(measure_bins + 1);
    }
    plan_.start = Mixture(plan_.header().has_moments != 0 ? MeasureModel::moments : MeasureModel::none, lines,
                          components, plan_.axes.size(), plan_.measures.size());
  }

  const Summary& table_;
  const TieSurvey& survey_;
  const Function& function_;
  std::vector<const CountedTie*> ties_;  // those that get cells

  std::size_t budget_;
  std::vector<std::vector<const CategoryCount*>> by_rows_;  // each column's, the most common first
  std::vector<std::vector<double>> worths_;                 // of each number's knots, once those are settled
  FilterPlan plan_;
};

}  // namespace neurosketch::detail
