#pragma once

// Fits a mixture to rows by expectation-maximisation (Dempster, Laird and Rubin 1977). Each round shares
// every row among the components by their likelihoods, and then sets each component to the rows that it got.
// The measure takes part, as a normal variable or as one more binned column, so that a component's rows have
// like measures. The first components are the cells of a kd-tree over the rows.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <span>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/base/random.hpp"
#include "neurosketch/simd/shorts.hpp"
#include "neurosketch/train/encoders/mixture/mixture.hpp"

namespace neurosketch::detail {

/// Rows as a mixture sees them.
struct BinnedRows {
  std::size_t width = 0;              // the mixture's binned columns
  std::vector<std::uint16_t> bins{};  // for each row and column, the mixture's row of its bin
  std::vector<float>
      measure{};  // for each row and measure, centred and in spreads; 0 unless the mixture has moments
  std::size_t measures = 1;
  std::size_t unscored =
      0;  // the last columns, which only repeat others, and so have no say in a row's components

  [[nodiscard]] std::size_t size() const noexcept { return measure.size() / measures; }
  [[nodiscard]] std::span<const float> measures_of(std::size_t row) const noexcept {
    return {&measure[row * measures], measures};
  }
  [[nodiscard]] std::span<const std::uint16_t> operator[](std::size_t row) const noexcept {
    return {&bins[row * width], width};
  }
};

/// The rows that each component got, in the places of a `Mixture`: by bin, in all, and times the measure and
/// its square.
struct ComponentSums {
  std::vector<double> values;

  void add(const Mixture& shape, const BinnedRows& rows, std::size_t row, std::size_t k,
           double share) noexcept {
    double* const own = &values[k * shape.row_count()];
    for (const std::size_t bin : rows[row]) own[bin] += share;
    own[shape.weight_row()] += share;
    double* moments = own + shape.mean_row();
    for (const double measure : rows.measures_of(row)) {
      *moments++ += share * measure;
      *moments++ += share * measure * measure;
    }
  }

  void merge(const ComponentSums& other) {
    if (values.size() != other.values.size()) throw Error("partial results were made for different encoders");
    for (std::size_t i = 0; i < values.size(); ++i) values[i] += other.values[i];
  }

  /// The maximisation step. A component with no rows keeps its distributions.
  [[nodiscard]] Mixture applied_to(Mixture mixture) const {
    for (std::size_t k = 0; k < mixture.components; ++k) {
      const double* const own = &values[k * mixture.row_count()];
      const double rows = own[mixture.weight_row()];
      mixture.at(mixture.weight_row(), k) = static_cast<float>(rows);
      if (rows == 0) continue;
      for (std::size_t row = 0; row < mixture.first_row.back(); ++row)
        mixture.at(row, k) = static_cast<float>(own[row] / rows);
      for (std::size_t m = 0; m < mixture.measures; ++m) {
        const double mean = own[mixture.mean_row(m)] / rows;
        mixture.at(mixture.mean_row(m), k) = static_cast<float>(mean);
        mixture.at(mixture.variance_row(m), k) =
            static_cast<float>(std::max(0.0, own[mixture.variance_row(m)] / rows - mean * mean));
      }
    }
    return mixture;
  }
};

/// The expectation step.
class RowSharer {
 public:
  explicit RowSharer(const Mixture& mixture) : logs_(mixture) {
    for (std::size_t i = 0; i < mixture.first_row.back() * mixture.components; ++i)
      logs_.values[i] = std::log(mixture.values[i] + unseen_share);
    // Many measures would otherwise have more say than all the columns.
    const float say = 1 / std::sqrt(static_cast<float>(std::max<std::size_t>(mixture.measures, 1)));
    for (std::size_t k = 0; k < mixture.components; ++k) {
      float& weight = logs_.at(mixture.weight_row(), k) =
          std::log(mixture.at(mixture.weight_row(), k) + 1e-30F);
      for (std::size_t m = 0; m < mixture.measures; ++m) {
        const float variance = mixture.at(mixture.variance_row(m), k) + least_variance;
        weight -= say * std::log(variance) / 2;
        logs_.at(mixture.variance_row(m), k) = say * 0.5F / variance;
      }
    }
  }

  [[nodiscard]] ComponentSums share(const BinnedRows& rows, const Tick& tick = {}) const {
    // A fixed number of parts, so that the sums do not depend on the number of cores.
    constexpr std::size_t most_parts = 4;
    const std::size_t grain = std::max<std::size_t>(4096, (rows.size() + most_parts - 1) / most_parts);
    std::vector<ComponentSums> parts(rows.size() / grain + 1);
    parts[0].values.resize(logs_.values.size());
    parallel_for(
        rows.size(), grain,
        [&](std::size_t begin, std::size_t end) {
          ComponentSums& sums = parts[begin / grain];
          sums.values.resize(logs_.values.size());
          for (std::size_t row = begin; row < end; ++row) share_row(rows, row, sums);
        },
        tick);
    for (std::size_t p = 1; p < parts.size() && !parts[p].values.empty(); ++p) parts[0].merge(parts[p]);
    return std::move(parts[0]);
  }

 private:
  static constexpr std::size_t lanes = sizeof(WideFloats) / sizeof(float);
  static constexpr std::size_t together = byte_block / lanes;
  // An empty bin keeps this share, so that a component can still take a row there.
  static constexpr float unseen_share = 1e-4F;
  // In spreads squared. Without it components would collapse onto one measure.
  static constexpr float least_variance = 1e-3F;
  // A component that is e^7 times less likely than the best gets nothing.
  static constexpr float negligible = 7;

  void share_row(const BinnedRows& rows, std::size_t row, ComponentSums& sums) const {
    const std::size_t count = logs_.components;
    const auto load = [&](std::size_t from, std::size_t k) __attribute__((always_inline)) {
      return peek<WideFloats>(reinterpret_cast<const Byte*>(logs_.values.data() + from * count + k));
    };
    std::array<float, max_components> scores;
    std::array<float, max_components / byte_block> block_best;
    for (std::size_t first = 0; first < count; first += byte_block) {
      WideFloats block[together];
#pragma GCC unroll 8
      for (std::size_t v = 0; v < together; ++v) block[v] = load(logs_.weight_row(), first + v * lanes);
      for (std::size_t m = 0; m < rows.measures; ++m) {
#pragma GCC unroll 8
        for (std::size_t v = 0; v < together; ++v) {
          const WideFloats gap = rows.measures_of(row)[m] - load(logs_.mean_row(m), first + v * lanes);
          block[v] -= load(logs_.variance_row(m), first + v * lanes) * gap * gap;
        }
      }
      for (const std::size_t bin : rows[row].first(rows.width - rows.unscored)) {
#pragma GCC unroll 8
        for (std::size_t v = 0; v < together; ++v) block[v] += load(bin, first + v * lanes);
      }
      WideFloats best = block[0];
#pragma GCC unroll 8
      for (std::size_t v = 0; v < together; ++v) {
        std::memcpy(&scores[first + v * lanes], &block[v], sizeof(WideFloats));
        best = greatest(best, block[v]);
      }
      block_best[first / byte_block] = greatest_lane(best);
    }
    const float best = *std::max_element(
        block_best.begin(), block_best.begin() + static_cast<std::ptrdiff_t>(count / byte_block));
    std::array<std::uint16_t, max_components + 1> near;
    std::size_t found = 0;
    for (std::size_t first = 0; first < count; first += byte_block) {
      if (block_best[first / byte_block] < best - negligible) continue;
      for (std::size_t k = first; k < first + byte_block; ++k) {
        near[found] = static_cast<std::uint16_t>(k);
        found += scores[k] >= best - negligible ? 1 : 0;
      }
    }
    float total = 0;
    for (std::size_t i = 0; i < found; ++i) total += scores[near[i]] = std::exp(scores[near[i]] - best);
    for (std::size_t i = 0; i < found; ++i) sums.add(logs_, rows, row, near[i], scores[near[i]] / total);
  }

  Mixture logs_;  // of the shares and the weights, and half the measure's precision in place of its variance
};

/// Splits the rows into as many cells as there are components, always at the mean of the cell and coordinate
/// that hold the most variance. Neighbouring cells become neighbouring components, so a query misses whole
/// blocks of them.
inline ComponentSums kd_tree_start(const Mixture& shape, const BinnedRows& rows) {
  constexpr double measure_weight = 0.3;  // of a spread, against a column's bins from first to last
  const std::size_t scored = rows.width - rows.unscored;
  const auto coordinate = [&](std::size_t row, std::size_t c) {
    return c >= scored ? measure_weight * rows.measures_of(row)[c - scored]
                       : (rows[row][c] - shape.first_row[c] - 0.5) / static_cast<double>(shape.lines(c) - 1);
  };
  struct Cell {
    double scatter = 0;
    std::size_t begin = 0;
    std::size_t end = 0;
    std::size_t column = 0;
    double mean = 0;
  };
  std::vector<std::uint32_t> order(rows.size());
  std::iota(order.begin(), order.end(), 0);
  const auto cell_of = [&](std::size_t begin, std::size_t end) {
    Cell cell{0, begin, end};
    for (std::size_t c = 0; c < scored + rows.measures; ++c) {
      const double origin = coordinate(order[begin], c);
      double sum = 0;
      double squares = 0;
      for (std::size_t i = begin; i < end; ++i) {
        const double offset = coordinate(order[i], c) - origin;
        sum += offset;
        squares += offset * offset;
      }
      const double mean = sum / static_cast<double>(end - begin);
      if (squares - sum * mean > cell.scatter) cell = {squares - sum * mean, begin, end, c, origin + mean};
    }
    return cell;
  };
  std::vector<Cell> cells = {cell_of(0, rows.size())};
  while (cells.size() < shape.components) {
    const auto widest = std::ranges::max_element(cells, {}, &Cell::scatter);
    const Cell cell = *widest;
    if (cell.scatter < 1e-9) break;
    const auto members = std::span(order).subspan(cell.begin, cell.end - cell.begin);
    const auto upper = std::stable_partition(members.begin(), members.end(), [&](std::uint32_t row) {
      return coordinate(row, cell.column) <= cell.mean;
    });
    const std::size_t middle = cell.begin + (upper - members.begin());
    *widest = cell_of(middle, cell.end);
    cells.insert(widest, cell_of(cell.begin, middle));
  }
  ComponentSums sums{std::vector<double>(shape.values.size())};
  for (std::size_t k = 0; k < cells.size(); ++k) {
    for (std::size_t i = cells[k].begin; i < cells[k].end; ++i) sums.add(shape, rows, order[i], k, 1);
  }
  return sums;
}

inline void fit_to_rows(Mixture& mixture, const BinnedRows& rows, double effort, const Tick& tick) {
  constexpr double most_rounds = 16;  // tuning makes up for more
  const auto rounds = static_cast<std::size_t>(std::ceil(most_rounds * std::sqrt(std::min(effort, 1.0))));
  mixture = kd_tree_start(mixture, rows).applied_to(mixture);
  for (std::size_t round = 0; round < rounds; ++round) {
    if (tick) tick(static_cast<double>(round) / static_cast<double>(rounds));
    mixture = RowSharer(mixture).share(rows).applied_to(mixture);
  }
}

}  // namespace neurosketch::detail
