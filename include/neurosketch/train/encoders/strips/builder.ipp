#pragma once

// Plans and writes the one grid that circles, half-planes and rotated rectangles are summed on.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/encoders/strips/encoder.hpp"
#include "neurosketch/train/encoders/list.hpp"
#include "neurosketch/train/encoders/sums/planner.hpp"
#include "neurosketch/train/encoders/sums/writer.hpp"

namespace neurosketch::detail {

struct StripPlan : SumsPlan {
  StripGrid strips;  // without its offsets
  std::vector<GuideEntry> guide;
  std::vector<float> middles;
};

class StripBuilder {
 public:
  using Encoder = StripEncoder;
  using Plan = StripPlan;
  using Tally = SumsTally;

  static std::vector<Plan> plan(const EncoderRequest& request) {
    // A query adds up many more cells than a box does, so their steps are finer.
    const SumsPlanner sums(request, 128);
    StripPlan plan{sums.least_plan(), {}, {}, {}};
    plan.grid = sums.cells(true, sums.is_sum() ? sums.sum_step() / 8 : sums.step());
    plan.header.arity = 2;
    plan.grids = {3};
    // The guide takes a twentieth of the bytes.
    plan.strips.guide_size =
        static_cast<std::uint32_t>(std::clamp<std::size_t>(request.bytes / 80, 32, 8192));
    const auto fits = [&] { return bytes_of(plan) <= request.bytes; };
    if (!fits()) return {};
    constexpr double line_bytes_each = 4.25;  // a row's middle, and its share of a mark
    constexpr double most_padding = 6 + 2 * StripGrid::group * sizeof(float);
    sums.add_lines(plan, static_cast<double>(request.bytes - bytes_of(plan)) - most_padding, line_bytes_each,
                   0);
    sums.widen(plan, fits);
    for (std::size_t c = 0; c < 2; ++c) sums.choose_values(plan.axes[c], c);
    lay_out(request, plan);
    return {std::move(plan)};
  }

  static void write(const Plan& plan, const Tally& tally, Byte* encoder) {
    const SumsWriter sums(plan, tally);
    const StripGrid grid = with_offsets(plan);
    sums.write_header(encoder);
    sums.write_grid(0, encoder + grid.cells_at);
    poke(encoder + strip_grid_at, 0, grid);
    std::memcpy(encoder + grid.guide_at, plan.guide.data(), plan.guide.size() * sizeof(GuideEntry));
    const std::size_t marks = grid.groups() * StripGrid::group;
    for (std::size_t i = 0; i < grid.middles_and_marks(); ++i) {
      const std::size_t row = i < marks ? i : (i - marks + 1) * StripGrid::group - 1;
      poke(encoder + grid.middles_at, i, row < grid.rows ? plan.middles[row] : StripGrid::padding);
    }
  }

 private:
  static StripGrid with_offsets(const Plan& plan) {
    StripGrid grid = plan.strips;
    ByteCursor cursor{strip_grid_at + sizeof(StripGrid)};
    grid.columns = static_cast<std::uint32_t>(plan.axes[0].lines.size());
    grid.rows = static_cast<std::uint32_t>(plan.axes[1].lines.size());
    grid.middles_at = cursor.take(grid.middles_and_marks() * sizeof(float));
    grid.guide_at = cursor.take(grid.guide_size * sizeof(GuideEntry));
    grid.cells_at = cursor.take(0);
    return grid;
  }

  static std::size_t bytes_of(const Plan& plan) {
    return with_offsets(plan).cells_at + plan.grid_cells(3) * plan.grid.total() + encoder_tail;
  }

  /// Chooses the grid's own coordinates, the guide from an x to its grid lines, and each row's mean height.
  static void lay_out(const EncoderRequest& request, Plan& plan) {
    const Histogram& across = request.table.columns[0];
    const Histogram& up = request.table.columns[1];
    StripGrid& grid = plan.strips;
    const auto line = [&](std::size_t c, std::size_t k) {
      const AxisPlan& axis = plan.axes[c];
      return k < axis.lines.size() ? axis.knots[axis.lines[k]] : infinity;
    };
    // The guide is uniform, so strays, and values that the workload never reaches, must not stretch it.
    const Range reached = request.workload->reach_across;
    const Range usual_x = across.usual_range();
    const Range usual_y = up.usual_range();
    Range window = {std::max(usual_x.low, reached.low), std::min(usual_x.high, reached.high)};
    if (!(window.span() > 0)) window = usual_x;
    const bool round = request.layout.signature.predicate != PredicateKind::half_space;
    const double span =
        std::max({window.span(), round ? usual_y.span() * 1e-3 : 0, std::abs(window.low) * 1e-9, 1e-100});
    grid.scale = (grid.guide_size - 2) / span;
    grid.scale_y = round ? grid.scale : grid.guide_size / std::max(usual_y.span(), 1e-100);
    grid.origin_x = window.low - 1 / grid.scale;
    grid.origin_y = usual_y.middle();
    for (std::size_t entry = 0, cell = 0; entry < grid.guide_size; ++entry) {
      const double x = grid.origin_x + (static_cast<double>(entry) + 0.5) / grid.scale;
      while (line(0, cell + 1) < x) ++cell;
      const double before = across.rows_below(line(0, cell));
      const double share = (across.rows_below(x) - before) / (across.rows_below(line(0, cell + 1)) - before);
      const auto offset = [&](double bias) {
        return static_cast<std::uint16_t>((cell + (share + bias >= 1 ? 1 : 0)) * plan.grid.total());
      };
      plan.guide.push_back({offset(0.25), offset(0.75)});
    }
    // The open side of a half-plane reaches the strays beyond the guide.
    const auto all_cells = static_cast<std::uint16_t>(plan.axes[0].lines.size() * plan.grid.total());
    if (!round) plan.guide.front() = {0, 0};
    if (!round) plan.guide.back() = {all_cells, all_cells};
    constexpr double farthest = StripGrid::padding / 100;  // as far as a shape's own place is taken
    for (std::size_t row = 0; row < plan.axes[1].lines.size(); ++row) {
      Moments heights;
      for (std::size_t b = up.bins_below(line(1, row)); b < up.bins_below(line(1, row + 1)); ++b) {
        const Bin& bin = up.bins()[b];
        heights.merge({bin.measure.rows, bin.measure.rows * (bin.value - grid.origin_y) * grid.scale_y, 0});
      }
      plan.middles.push_back(static_cast<float>(std::clamp(heights.sum / heights.rows, -farthest, farthest)));
    }
  }
};

NEUROSKETCH_DEFINE EncoderType strip_encoder() { return EncoderType::of<StripBuilder>(); }

}  // namespace neurosketch::detail
