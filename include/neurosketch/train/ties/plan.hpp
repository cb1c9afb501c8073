#pragma once

// The cells that a tie is to have, and where its parts lie.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "neurosketch/train/encoders/sums/plan.hpp"
#include "neurosketch/train/ties/survey.hpp"

namespace neurosketch::detail {

/// The code of each of some rows, for each column. A category's are its cells, and so may pass 16 bits.
using CodeColumns = std::vector<std::vector<std::uint32_t>>;

struct TiePlan {
  /// Of a kd-tree. A child below zero is the complement of a cell's number.
  struct Split {
    std::uint32_t member = 0;
    std::uint32_t last = 0;  // code of the lower child
    std::int32_t children[2] = {};
  };

  struct Tuple {
    std::uint64_t hash = 0;  // of its codes
    std::uint64_t cell = 0;
  };

  FoundTie found{};
  CountedColumns members{};
  std::size_t cells = 0;
  // A cell is a leaf of a tree, or else one tuple. Those ascend by their hashes.
  std::vector<Split> splits{};
  std::vector<Tuple> tuples{};
  double fullest = 0;  // the most rows that a cell may have
  std::vector<std::uint8_t> cell_bins{};
  std::vector<std::uint8_t> phases{};  // of a time's cells: the hour of the day, or else the weekday
  std::size_t bins = 0;
  std::uint32_t rhythms = 0;  // a bit for each member that has one

  /// The cell of each row, from the codes of its members.
  [[nodiscard]] std::vector<std::uint32_t> cells_of(const CodeColumns& codes) const {
    std::vector<std::uint32_t> result(codes.front().size());
    for (std::size_t row = 0; row < result.size(); ++row) {
      if (!splits.empty()) {
        std::int32_t node = 0;
        while (node >= 0)
          node = splits[node].children[codes[splits[node].member][row] > splits[node].last ? 1 : 0];
        result[row] = static_cast<std::uint32_t>(~node);
        continue;
      }
      const std::uint64_t hash = hash_of(codes, row);
      const auto at = std::ranges::lower_bound(tuples, hash, {}, &Tuple::hash);
      if (at == tuples.end() || at->hash != hash) throw Error("the table changed while it was being read");
      result[row] = static_cast<std::uint32_t>(at->cell);
    }
    return result;
  }

  static std::uint64_t hash_of(const CodeColumns& codes, std::size_t row) noexcept {
    std::uint64_t hash = 0;
    for (const std::vector<std::uint32_t>& member : codes) hash = hash_with(hash, member[row]);
    return hash;
  }
};

void fields(auto& wire, Is<TiePlan> auto& tie) {
  wire(tie.found, tie.members, tie.cells, tie.splits, tie.tuples, tie.cell_bins, tie.bins, tie.rhythms);
}

/// How a tie's cells hold one measure's numbers, as in `Tie`.
using TieNumbers = std::array<CellNumbers, max_cell_numbers>;

/// The parts that all measures share.
struct TieOffsets {
  Tie tie;
  std::vector<TieMember> members;

  TieOffsets(const TiePlan& plan, const CellNumbers& rows, ByteCursor& cursor)
      : tie{.columns = plan.found.columns,
            .cells = static_cast<std::uint32_t>(plan.cells),
            .bins = static_cast<std::uint8_t>(plan.bins),
            .members = static_cast<std::uint8_t>(plan.members.size()),
            .grids = static_cast<std::uint8_t>(std::popcount(plan.found.grids)),
            .is_place = static_cast<std::uint8_t>(plan.found.is_place ? 1 : 0),
            .hinted = static_cast<std::uint8_t>(plan.found.hinted ? 1 : 0)} {
    const std::size_t padded = round_up(plan.cells, tie_fan);
    const std::size_t boxes = TieLevels(plan.cells).boxes;
    for (const auto& [column, grid] : plan.members) {
      const bool rhythm = (plan.rhythms >> members.size() & 1U) != 0;
      TieMember& member =
          members.emplace_back(TieMember{.grid = grid, .column = static_cast<std::uint32_t>(column)});
      member.lows_at = cursor.take(padded * sizeof(std::uint16_t));
      member.highs_at = plan.splits.empty() || grid.step == 0 ? member.lows_at
                                                              : cursor.take(padded * sizeof(std::uint16_t));
      member.box_lows_at = cursor.take(boxes * sizeof(std::uint16_t));
      member.box_highs_at = cursor.take(boxes * sizeof(std::uint16_t));
      if (rhythm) member.rhythm_at = cursor.take((week_hours + 1) * sizeof(float));
    }
    if (plan.bins != 0) tie.cell_bins_at = cursor.take(plan.cells);
    std::ranges::fill(tie.numbers, laid(rows, cursor));
  }

  /// The tie as one measure has it, with so many of its `numbers`.
  [[nodiscard]] Tie with_measure(const TieNumbers& numbers, std::size_t held, const FilterHeader& header,
                                 ByteCursor& cursor) {
    Tie own = tie;
    own.held = static_cast<std::uint8_t>(held);
    own.totals = std::min(own.held, header.totals);
    if (own.totals > 1 || tie.before_at == 0)
      own.before_at = cursor.take((round_up(tie.cells, tie_fan) / tie_fan + 1) * own.totals * sizeof(double));
    if (own.totals == 1) tie.before_at = own.before_at;  // for all that have only the rows
    if (tie.bins != 0) own.bins_at = cursor.take(round_up(tie.bins * sizeof(TieBin), sizeof(double)));
    for (std::size_t place = 1; place < held; ++place) own.numbers[place] = laid(numbers.at(place), cursor);
    return own;
  }

 private:
  /// A number is read as eight bytes, and error tables always follow.
  [[nodiscard]] CellNumbers laid(CellNumbers numbers, ByteCursor& cursor) const {
    numbers.at = cursor.take(std::size_t{tie.cells} * numbers.bytes);
    cursor.bytes = round_up(cursor.bytes, sizeof(double));
    return numbers;
  }
};

}  // namespace neurosketch::detail
