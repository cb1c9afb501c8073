#pragma once

// Plans the prefix tables and grids of boxes.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "neurosketch/encoders/grids/encoder.hpp"
#include "neurosketch/train/encoders/grids/writer.hpp"
#include "neurosketch/train/encoders/sums/planner.hpp"

namespace neurosketch::detail {

class GridPlanner {
 public:
  explicit GridPlanner(const EncoderRequest& request)
      : sums_(request, 64), profile_(*request.workload), base_(sums_.least_plan()) {
    // A SUM has no use for counts, which would take half of a cell.
    base_.grid = sums_.is_sum() ? sums_.cells(false, sums_.sum_step()) : sums_.cells(true, sums_.step());
  }

  /// Nothing if grids of this arity do not fit. An arity of 1, which means no grids, always does.
  [[nodiscard]] std::optional<SumsPlan> plan(std::size_t bytes, std::size_t arity) const {
    SumsPlan plan = base_;
    plan.header.arity = static_cast<std::uint32_t>(arity);
    if (arity > 1) plan.grids = wanted_grids(bytes, arity);
    if (GridOffsets(plan).bytes > bytes || (arity > 1 && plan.grids.empty())) return std::nullopt;
    // The prefix tables keep a share of the bytes that grows with the queries that they answer alone.
    const double for_knots =
        std::min(all_knots_bytes(plan), static_cast<double>(bytes) * (0.1 + 0.4 * profile_.single_share));
    if (arity > 1) sums_.add_lines(plan, bytes_left(plan, bytes), knot_bytes(plan), for_knots);
    finish(plan, bytes);
    return plan;
  }

  // The steps of `plan`, for an encoder that builds on these tables.

  [[nodiscard]] const SumsPlan& least_plan() const noexcept { return base_; }

  /// Spends what the lines and grids have left on knots, then on exact cells, and chooses the knots' values.
  void finish(SumsPlan& plan, std::size_t bytes) const {
    std::vector<std::size_t> counts;
    std::vector<std::size_t> limits;
    for (const AxisPlan& axis : plan.axes) {
      counts.push_back(axis.knots.size());
      limits.push_back(plan.header.arity == 1 ? most_knots : axis.lines.size() + most_between);
    }
    profile_.add_knots(counts, limits,
                       static_cast<std::size_t>(std::max(0.0, bytes_left(plan, bytes) / knot_bytes(plan))));
    for (std::size_t c = 0; c < counts.size(); ++c) plan.axes[c].knots.resize(counts[c]);
    sums_.widen(plan, [&] { return GridOffsets(plan).bytes <= bytes; });
    for (std::size_t c = 0; c < counts.size(); ++c) sums_.choose_values(plan.axes[c], c);
  }

  /// Less what rounding up may add to each column's guide.
  static double bytes_left(const SumsPlan& plan, std::size_t bytes) {
    return static_cast<double>(bytes) - static_cast<double>(GridOffsets(plan).bytes) -
           3 * static_cast<double>(plan.axes.size());
  }

  /// A cell, a value, a mark, half a guide entry and, with grids, a place.
  static double knot_bytes(const SumsPlan& plan) {
    return static_cast<double>(plan.line.total() + 10 + (plan.header.arity > 1 ? plan.place_bytes : 0));
  }

  /// With a knot for every value.
  [[nodiscard]] double all_knots_bytes(const SumsPlan& plan) const {
    double bytes = 0;
    for (const KnotOrder& order : profile_.knots)
      bytes += static_cast<double>(order.bins.size()) * knot_bytes(plan);
    return bytes;
  }

 private:
  /// The sets of columns that the workload uses most, as many as leave each a few cells an axis.
  [[nodiscard]] std::vector<std::uint32_t> wanted_grids(std::size_t bytes, std::size_t arity) const {
    std::vector<std::uint32_t> sets = profile_.most_used(arity);
    sets.resize(std::min(sets.size(), bytes / (base_.grid.total() * (arity == 2 ? 36 : 125))));
    return sets;
  }

  // At most this many knots beyond the lines, so that each has a place of its own.
  static constexpr std::size_t most_between = 4000;
  static constexpr std::size_t most_knots = 0xffff;  // a guide holds their numbers in 16 bits

  SumsPlanner sums_;
  const WorkloadProfile& profile_;
  SumsPlan base_;
};

struct GridBuilder {
  using Encoder = GridEncoder;
  using Plan = SumsPlan;
  using Tally = SumsTally;

  /// One plan for each arity, widest first. A refresh keeps the arity that it had, where that still fits.
  static std::vector<Plan> plan(const EncoderRequest& request) {
    const GridPlanner planner(request);
    const std::size_t widest = std::min(request.workload->most_active, max_arity);
    if (const Model* const old = request.previous; old != nullptr && old->header().encoder == Encoder::kind) {
      const std::size_t arity = peek<EncoderHeader>(old->data() + old->layout.encoder_at).arity;
      if (auto kept = arity <= widest ? planner.plan(request.bytes, arity) : std::nullopt)
        return {std::move(*kept)};
    }
    std::vector<Plan> plans;
    for (std::size_t arity = widest; arity >= 1; --arity) {
      if (auto plan = planner.plan(request.bytes, arity)) plans.push_back(std::move(*plan));
    }
    return plans;
  }

  static void write(const Plan& plan, const Tally& tally, Byte* encoder) {
    write_grids(plan, tally, encoder);
  }
};

}  // namespace neurosketch::detail
