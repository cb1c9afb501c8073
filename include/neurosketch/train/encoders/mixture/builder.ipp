#pragma once

// Plans a mixture, fits it to a sample and then to all rows, and tunes it on the workload.

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <numeric>
#include <optional>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/encoders/mixture/encoder.hpp"
#include "neurosketch/train/encoders/grids/builder.hpp"
#include "neurosketch/train/encoders/list.hpp"
#include "neurosketch/train/encoders/mixture/bins.hpp"
#include "neurosketch/train/encoders/mixture/fit.hpp"
#include "neurosketch/train/encoders/mixture/tuning_queries.hpp"

namespace neurosketch::detail {

struct MixturePlan {
  SumsPlan sums;
  Mixture start;  // fitted to the sample

  /// `row` gives the value of a row in a column, where the measure follows the predicate's.
  template <class ValueAt>
  [[nodiscard]] BinnedRows binned(std::size_t count, ValueAt value_at) const {
    BinnedRows rows{start.binned_columns(), std::vector<std::uint16_t>(count * start.binned_columns()),
                    std::vector<float>(count)};
    std::vector<double> values(count);
    std::vector<std::uint32_t> found(count);
    for (std::size_t c = 0; c < start.columns; ++c) {
      std::vector<double> edges;
      for (const std::uint32_t knot : sums.axes[c].lines) edges.push_back(sums.axes[c].knots[knot]);
      for (std::size_t i = 0; i < count; ++i) values[i] = value_at(i, c);
      find_knots(edges, values, found.data());
      for (std::size_t i = 0; i < count; ++i) rows.bins[i * rows.width + c] = start.line_row(c, 1 + found[i]);
    }
    Random random(1);
    for (std::size_t i = 0; i < count && start.measure != MeasureModel::none; ++i) {
      const double measure = value_at(i, start.columns);
      if (start.measure == MeasureModel::moments) {
        rows.measure[i] = static_cast<float>((measure - sums.header.center) / sums.header.spread);
        continue;
      }
      const std::size_t bin = measure_bin(start.measure_values, measure, random);
      rows.bins[i * rows.width + start.columns] = start.line_row(start.columns, 1 + bin);
    }
    return rows;
  }
};

void fields(auto& wire, Is<MixturePlan> auto& plan) { wire(plan.sums, plan.start); }

/// The grid encoder's sums, and one more round of fitting, on all rows.
struct MixtureTally {
  SumsTally sums;
  ComponentSums components;

  MixtureTally() = default;
  explicit MixtureTally(const MixturePlan& plan)
      : sums(plan.sums), components{std::vector<double>(plan.start.values.size())} {}

  void collect(const MixturePlan& plan, const Table& piece) {
    constexpr std::size_t most_rows = 131072;  // at a time, which bounds the memory
    sums.collect(plan.sums, piece);
    const RowSharer sharer(plan.start);
    for (std::size_t first = 0; first < piece.rows(); first += most_rows) {
      components.merge(sharer.share(
          plan.binned(std::min(most_rows, piece.rows() - first), [&](std::size_t row, std::size_t c) {
            return (c < piece.columns() ? piece.column(c) : piece.measure())[first + row];
          })));
    }
  }

  void merge(const MixtureTally& other) {
    sums.merge(other.sums);
    components.merge(other.components);
  }
};

void fields(auto& wire, Is<MixtureTally> auto& tally) { wire(tally.sums, tally.components.values); }

class MixtureBuilder {
 public:
  using Encoder = MixtureEncoder;
  using Plan = MixturePlan;
  using Tally = MixtureTally;

  static std::vector<Plan> plan(const EncoderRequest& request) {
    const MeasureModel measure = measure_model(request.layout.signature.aggregate);
    if (request.workload->most_active < 2 && measure != MeasureModel::quantiles) return {};
    const GridPlanner grids(request);
    const RowSample& sample = request.table.sample;
    std::vector<Plan> plans;
    // Under a limit on time, smaller mixtures are worth a trial too.
    for (std::size_t most = usual_components(measure, request.layout.bytes, request.table.rows());
         most > 0;) {
      std::optional<Plan> plan = divide_bytes(request, grids, most);
      if (!plan) break;
      if (measure == MeasureModel::quantiles)
        plan->start.measure_values = request.table.columns.back().even_quantiles(measure_steps);
      fit_to_rows(plan->start,
                  plan->binned(sample.size(), [&](std::size_t row, std::size_t c) { return sample[row][c]; }),
                  request.effort, request.tick);
      most = request.timed ? fewer_components(plan->start.components) : 0;
      plans.push_back(std::move(*plan));
    }
    return plans;
  }

  static void write(const Plan& plan, const Tally& tally, Byte* encoder) {
    const Mixture mixture = tally.components.applied_to(plan.start);
    write_grids(plan.sums, tally.sums, encoder, write_ramps);
    // Serving takes a grid to be exact, and the summary may have taken several values for one.
    for (const std::uint32_t set : plan.sums.grids) {
      for (std::uint32_t rest = set; rest != 0; rest &= rest - 1) {
        const std::size_t c = std::countr_zero(rest);
        if (plan.sums.axes[c].lines.size() != plan.sums.axes[c].knots.size() ||
            std::ranges::any_of(tally.sums.mixed[c], std::identity()))
          poke(encoder + directory_at(mixture.columns), grid_index(set), std::uint32_t{0});
      }
    }
    const MixtureHeader header = mixture_header(mixture, GridOffsets(plan.sums).bytes - encoder_tail);
    poke(encoder + mixture_header_at(mixture.columns), 0, header);
    for (std::size_t c = 0; c < mixture.columns; ++c) {
      const auto bins = static_cast<float>(peek<Axis>(encoder + axes_at, c).lines - 1);
      poke(encoder + place_shares_at(mixture.columns), c, 1 / (bins * whole_bin));
    }
    StoredMixture(encoder, header).store(mixture);
  }

  static void tune(const Plan& /*plan*/, const Tally& /*tally*/, Model& model, const EncoderTuning& tuning) {
    const Signature& signature = model.layout.signature;
    const StoredMixture stored(model.data() + model.layout.encoder_at, signature.columns);
    Mixture mixture = stored.fetch(signature);
    MixtureQueries data = tuning_queries(model, mixture, tuning.queries, tuning.device.largest_buffer());
    if (tune_mixture(tuning.device, mixture, std::move(data), tuning.effort, tuning.tick))
      stored.store(mixture);
  }

 private:
  static void write_ramps(const Axis& axis, const std::vector<float>& places, Byte* encoder) {
    constexpr Range slopes = {1e-300, 1e300};
    const auto place = [&](std::size_t k) {
      return std::min(static_cast<std::uint32_t>(places[k] * whole_bin), (axis.lines - 1) * whole_bin - 1);
    };
    for (std::size_t k = 0; k <= axis.knots; ++k) {
      Ramp ramp = {place(k)};
      if (k > 0 && k < axis.knots && encoder[axis.single_at + k - 1] == 0) {
        // Cutting off the double's lower half keeps a value within its cell.
        const double slope =
            (ramp.place - place(k - 1)) * (1 - 1e-9) /
            (peek<double>(encoder + axis.values_at, k) - peek<double>(encoder + axis.values_at, k - 1));
        if (slopes.holds(slope))
          ramp.slope = static_cast<std::uint32_t>(std::bit_cast<std::uint64_t>(slope) >> 32U);
      }
      poke(encoder + axis.places_at, k, ramp);
    }
  }

  /// Between knots, exact grids, bins and components. Nothing if they leave too little for a mixture.
  static std::optional<Plan> divide_bytes(const EncoderRequest& request, const GridPlanner& grids,
                                          std::size_t most) {
    const Signature& signature = request.layout.signature;
    const MeasureModel measure = measure_model(signature.aggregate);
    const auto columns = static_cast<double>(signature.columns);
    SumsPlan sums = grids.least_plan();
    sums.header.arity = 2;
    sums.reserved = error_tables_at(signature.columns) - mixture_header_at(signature.columns) +
                    ErrorTables::bytes(signature.columns);
    sums.place_bytes = sizeof(Ramp);
    if (request.bytes < GridOffsets(sums).bytes + mixture_frame_bytes(measure)) return std::nullopt;
    const std::size_t bytes = request.bytes - mixture_frame_bytes(measure);
    const double left = GridPlanner::bytes_left(sums, bytes);
    const double knot = GridPlanner::knot_bytes(sums);
    const double for_knots = std::min(grids.all_knots_bytes(sums), knots_share * left);
    const double usual_bins = usual_bin_count(left, columns);
    const std::size_t extra = component_bytes(measure, signature.columns);
    const auto lines_for = [&](double inner) {
      std::vector<std::size_t> lines(signature.columns, 1);
      request.workload->add_knots(lines, std::vector(lines.size(), max_bins),
                                  static_cast<std::size_t>(std::max(inner, 0.0)));
      return lines;
    };
    const auto inner_of = [](const std::vector<std::size_t>& lines) {
      return static_cast<double>(std::accumulate(lines.begin(), lines.end(), std::size_t{0}) - lines.size());
    };
    std::vector<std::size_t> lines = lines_for(columns * usual_bins);
    const double for_grids =
        measure == MeasureModel::quantiles ? 0 : add_exact_grids(sums, lines, request, grids_share * left);
    const double for_mixture = left - for_grids - std::max(for_knots, inner_of(lines) * knot);

    const auto components =
        static_cast<std::size_t>(std::clamp(for_mixture / (inner_of(lines) + static_cast<double>(extra)), 0.0,
                                            static_cast<double>(most))) /
        byte_block * byte_block;
    if (components == 0) return std::nullopt;
    // What rounding and the limit on components leave over buys more bins, each with its knot.
    const double spare =
        for_mixture - static_cast<double>(components) * (inner_of(lines) + static_cast<double>(extra));
    lines = lines_for(std::min(inner_of(lines) + spare / (static_cast<double>(components) + knot),
                               columns * usual_bins * 2));
    for (std::size_t c = 0; c < lines.size(); ++c) {
      sums.axes[c].lines.resize(lines[c]);
      sums.axes[c].knots.resize(std::max(sums.axes[c].knots.size(), lines[c]));
    }
    grids.finish(sums, bytes - components * (static_cast<std::size_t>(inner_of(lines)) + extra));
    for (std::size_t c = 0; c < lines.size(); ++c) {
      sums.axes[c].lines = spaced_lines(sums.axes[c].knots, lines[c], request.table.columns[c]);
      ++lines[c];
    }
    return Plan{std::move(sums), Mixture(measure, lines, components)};
  }

  /// Adds the pairs of columns that have a bin for each value, most used first, within `bytes`. Returns their
  /// bytes.
  static double add_exact_grids(SumsPlan& sums, const std::vector<std::size_t>& lines,
                                const EncoderRequest& request, double bytes) {
    double used = 0;
    for (const std::uint32_t set : request.workload->most_used(2)) {
      double size = static_cast<double>(sums.grid.total());
      for (std::uint32_t rest = set; rest != 0; rest &= rest - 1) {
        const std::size_t c = std::countr_zero(rest);
        size *=
            lines[c] == request.table.columns[c].bins().size() ? static_cast<double>(lines[c] + 1) : infinity;
      }
      if (used + size > bytes) continue;
      used += size;
      sums.grids.push_back(set);
    }
    return used;
  }

  // Knots place a bound within its bin, and answer for one column. Their share of the bytes is lost to
  // components.
  static constexpr double knots_share = 0.25;
  static constexpr double grids_share = 0.05;
};

NEUROSKETCH_DEFINE EncoderType mixture_encoder() { return EncoderType::of<MixtureBuilder>(); }

}  // namespace neurosketch::detail
