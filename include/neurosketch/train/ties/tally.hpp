#pragma once

// What the last reading of a table collects for a tie, and the bytes that it becomes.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

#include "neurosketch/train/ties/plan.hpp"

namespace neurosketch::detail {

/// Of one measure in one cell of an axis or a tie.
struct CellTotals {
  // Wide enough that the totals of billions of rows are right to a double's last digits.
  std::array<long double, total_kinds> each{};
  Range extremes{};

  void merge(const CellTotals& other) noexcept {
    for (std::size_t t = 0; t < total_kinds; ++t) each.at(t) += other.each.at(t);
    extremes = {std::min(extremes.low, other.extremes.low), std::max(extremes.high, other.extremes.high)};
  }
};

/// Calls `take(total, place)` with each of the first `held` totals that a header has.
template <class Take>
void for_each_total(const FilterHeader& header, std::size_t held, Take take) {
  for (const Total total : {all_rows, measured_rows, measure_sum, measure_squares}) {
    const std::size_t place = header.total_at[total];
    if ((total == all_rows || place != 0) && place < held) take(total, place);
  }
}

struct TieTally {
  /// The codes from one to another. None at first.
  struct Extent {
    std::uint16_t low = missing_code;
    std::uint16_t high = 0;

    void merge(const Extent& other) noexcept {
      *this = {std::min(low, other.low), std::max(high, other.high)};
    }
  };

  std::vector<Extent> extents{};  // member by member, for each cell
  std::vector<double> rhythms{};  // member by member, the rows in each hour of the week

  TieTally() = default;
  explicit TieTally(const TiePlan& plan)
      : extents(plan.cells * plan.members.size()), rhythms(week_hours * plan.members.size()) {}

  /// Of a row's value in member m, whose code is given.
  void add_value(const TiePlan& plan, std::size_t cell, std::size_t m, std::uint32_t code, double value) {
    extents[m * plan.cells + cell].merge(
        {static_cast<std::uint16_t>(code), static_cast<std::uint16_t>(code)});
    if ((plan.rhythms >> m & 1U) == 0 || !(std::abs(value) < 0x1p46)) return;
    const auto hours = static_cast<std::int64_t>(std::floor(value / seconds_per_hour));
    ++rhythms[m * week_hours +
              static_cast<std::size_t>(hours - std::int64_t{week_hours} * floor_of(hours, week_hours))];
  }

  void merge(const TieTally& other) {
    merge_into(extents, other.extents);
    for (std::size_t i = 0; i < rhythms.size(); ++i) rhythms[i] += other.rhythms.at(i);
  }
};

void fields(auto& wire, Is<TieTally> auto& tie) { wire(tie.extents, tie.rhythms); }

class TieWriter {
 public:
  TieWriter(const TiePlan& plan, const TieTally& tally, Byte* data)
      : plan_(plan), tally_(tally), data_(data) {}

  /// What all measures share, but for the rows.
  void write(const TieOffsets& offsets) const {
    for (std::size_t m = 0; m < offsets.members.size(); ++m) {
      write_codes(offsets.members[m], m);
      if (offsets.members[m].rhythm_at != 0) write_rhythm(offsets.members[m], m);
    }
    std::ranges::copy(plan_.cell_bins, data_ + offsets.tie.cell_bins_at);
  }

  /// One measure's numbers.
  void write(const Tie& tie, const FilterHeader& header, const std::vector<CellTotals>& cells) const {
    for_each_total(header, tie.totals,
                   [&](Total total, std::size_t place) { write_total(tie, place, cells, total); });
    for (std::size_t cell = 0; tie.held > tie.totals && cell < cells.size(); ++cell) {
      const Range extremes = cells[cell].each[measured_rows] == 0 ? Range{0, 0} : cells[cell].extremes;
      write_extreme(tie.numbers[tie.totals], cell, extremes.low);
      write_extreme(tie.numbers[tie.totals + 1], cell, extremes.high);
    }
    if (plan_.bins != 0) write_bins(tie, header, cells);
  }

 private:
  void write_codes(const TieMember& member, std::size_t m) const {
    const TieLevels levels(plan_.cells);
    const auto own = std::span(tally_.extents).subspan(m * plan_.cells, plan_.cells);
    std::vector<TieTally::Extent> extents(own.begin(), own.end());
    for (std::size_t level = 0; level < levels.count; ++level) {
      std::vector<TieTally::Extent> boxes(extents.size() / tie_fan + 1);
      for (std::size_t i = 0; i < levels.sizes[level]; ++i) {
        // A tuple all of whose rows lack the measure has no rows, and any one code will do.
        if (level == 0 && extents[i].low > extents[i].high)
          extents[i] = i > 0 ? extents[i - 1] : TieTally::Extent{0, 0};
        poke(data_ + (level == 0 ? member.lows_at : member.box_lows_at), levels.starts[level] + i,
             extents[i].low);
        poke(data_ + (level == 0 ? member.highs_at : member.box_highs_at), levels.starts[level] + i,
             extents[i].high);
        boxes[i / tie_fan].merge(extents[i]);
      }
      extents = std::move(boxes);
    }
  }

  void write_rhythm(const TieMember& member, std::size_t m) const {
    const auto hours = std::span(tally_.rhythms).subspan(m * week_hours, week_hours);
    const double rows = std::accumulate(hours.begin(), hours.end(), 0.0);
    const double least = 1e-5 * rows + 0.1;  // so that no hour weighs nothing
    double before = 0;
    for (std::size_t hour = 0; hour < week_hours; ++hour)
      poke(data_ + member.rhythm_at, hour + 1,
           static_cast<float>((before += hours[hour] + least) / (rows + week_hours * least)));
  }

  /// Returns it as it is held.
  [[nodiscard]] long double write_number(const CellNumbers& numbers, std::size_t cell,
                                         long double value) const {
    const long double scaled = std::round(value * numbers.scale);
    if (!(std::abs(scaled) < std::ldexp(1.0L, static_cast<int>(8 * numbers.bytes - 1))))
      throw Error("the table changed while it was being read");
    const auto whole = static_cast<std::int64_t>(scaled);
    std::memcpy(data_ + numbers.at + cell * numbers.bytes, &whole, numbers.bytes);
    return scaled;
  }

  void write_extreme(const CellNumbers& numbers, std::size_t cell, double value) const {
    if (numbers.scale == 0) return poke(data_ + numbers.at, cell, value);
    static_cast<void>(write_number(numbers, cell, value));
  }

  void write_total(const Tie& tie, std::size_t place, const std::vector<CellTotals>& cells,
                   Total total) const {
    long double before = 0;
    for (std::size_t cell = 0; cell < plan_.cells; ++cell) {
      before += write_number(tie.numbers[place], cell, cells[cell].each.at(total));
      poke(data_ + tie.before_at, (cell / tie_fan + 1) * tie.totals + place, static_cast<double>(before));
    }
  }

  void write_bins(const Tie& tie, const FilterHeader& header, const std::vector<CellTotals>& cells) const {
    std::vector<CellTotals> bins(plan_.bins);
    for (std::size_t cell = 0; cell < plan_.cells; ++cell) bins[plan_.cell_bins[cell]].merge(cells[cell]);
    for (std::size_t b = 0; b < bins.size(); ++b) {
      const auto measured = static_cast<double>(bins[b].each[measured_rows]);
      const double mean = header.has_moments == 0 || measured == 0
                              ? 0
                              : header.centred(static_cast<double>(bins[b].each[measure_sum]), measured) /
                                    measured / header.spread;
      poke(data_ + tie.bins_at, b,
           TieBin{static_cast<float>(bins[b].each[all_rows]), static_cast<float>(measured),
                  static_cast<float>(mean)});
    }
  }

  const TiePlan& plan_;
  const TieTally& tally_;
  Byte* data_;
};

}  // namespace neurosketch::detail
