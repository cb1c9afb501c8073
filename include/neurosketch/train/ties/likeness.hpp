#pragma once

// Sorts the cells of a tie, or the names of a category, into the bins of a mixture.
//
// The mixture cannot tell apart what shares a bin. So each cell goes to the bin under which the other columns
// of its rows are likeliest, again and again: k-means, with a multinomial for each column.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/train/ties/plan.hpp"

namespace neurosketch::detail {

/// What a column counts for. One that tells cells apart only by chance counts little, or bins would follow
/// its noise and miss what the others show. Two rows of a cell agree in it hardly more often than any two.
inline float weight_of(const std::vector<std::uint32_t>& cells, std::size_t cell_count,
                       const std::vector<std::uint32_t>& column) {
  constexpr double least = 0.3;  // chance still says something of those very rows
  constexpr double clear_lift = 0.05;
  std::vector<std::uint32_t> last(cell_count, UINT32_MAX);  // bin of each cell

  double within = 1;
  double across = 1;
  for (std::size_t row = 1; row < cells.size(); ++row) {
    const std::uint32_t earlier = std::exchange(last[cells[row]], column[row]);
    if (earlier == UINT32_MAX) continue;

    within += earlier == column[row] ? 1 : 0;
    across += column[row - 1] == column[row] ? 1 : 0;
  }
  const double lift = within / across - 1 - 2 * std::sqrt(2 / across);
  return static_cast<float>(least + (1 - least) * std::clamp(lift / clear_lift, 0.0, 1.0));
}

/// The rows are in random order. `cells` has that of each row, `others` its bin of each other column, and
/// `bins` that of each cell so far. Bins from `first` up to `count` take part; a cell in any other, or with
/// no row, stays.
template <class BinNumber>
void bin_by_likeness(const std::vector<std::uint32_t>& cells, const CodeColumns& others,
                     std::vector<BinNumber>& bins, std::size_t first, std::size_t count) {
  constexpr int rounds = 6;
  constexpr float smoothing = 5;          // rows like all the table's, that each bin is taken to have too
  std::vector<std::size_t> starts = {0};  // of each column's bins among all
  for (const auto& column : others)
    starts.push_back(starts.back() + (column.empty() ? 0 : std::ranges::max(column) + 1));
  std::vector<float> weights;  // of each of those
  for (std::size_t c = 0; c < others.size(); ++c)
    weights.resize(starts[c + 1], weight_of(cells, bins.size(), others[c]));
  // The rows of each cell lie together, as the places of their bins.
  std::vector<std::size_t> ends(bins.size() + 1);
  for (const std::uint32_t cell : cells) ends[cell + 1] += others.size();
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  std::vector<std::uint32_t> seen(ends.back());
  std::vector<float> overall(starts.back(), 1e-3F);
  std::vector<std::size_t> next = ends;
  for (std::size_t row = 0; row < cells.size(); ++row) {
    for (std::size_t c = 0; c < others.size(); ++c)
      ++overall[seen[next[cells[row]]++] = static_cast<std::uint32_t>(starts[c] + others[c][row])];
  }
  const auto takes_part = [&](std::size_t cell) {
    return bins[cell] >= first && bins[cell] < count && ends[cell] != ends[cell + 1];
  };
  for (int round = 0; round < rounds && count > first + 1; ++round) {
    std::vector<float> logs(starts.back() * count);
    std::vector<float> rows(count);
    for (std::size_t cell = 0; cell < bins.size(); ++cell) {
      if (!takes_part(cell)) continue;
      rows[bins[cell]] += static_cast<float>(ends[cell + 1] - ends[cell]) / static_cast<float>(others.size());
      for (std::size_t i = ends[cell]; i < ends[cell + 1]; ++i) ++logs[seen[i] * count + bins[cell]];
    }
    for (std::size_t i = 0; i < logs.size(); ++i)
      logs[i] = weights[i / count] *
                std::log((logs[i] + smoothing * overall[i / count] / static_cast<float>(cells.size())) /
                         (rows[i % count] + smoothing));
    parallel_for(bins.size(), 64, [&](std::size_t begin, std::size_t end) {
      for (std::size_t cell = begin; cell < end; ++cell) {
        if (!takes_part(cell)) continue;
        std::array<float, max_bins> scores{};
        for (std::size_t i = ends[cell]; i < ends[cell + 1]; ++i) {
          const float* const own = &logs[seen[i] * count];
          for (std::size_t b = 0; b < count; ++b) scores[b] += own[b];
        }
        bins[cell] = static_cast<BinNumber>(std::max_element(scores.data() + first, scores.data() + count) -
                                            scores.data());
      }
    });
  }
}

}  // namespace neurosketch::detail
