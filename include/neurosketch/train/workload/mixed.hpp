#pragma once

// The default workload of a predicate: boxes of mixed ranges, or shapes placed among the rows.

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "neurosketch/train/workload/mixed_ranges.hpp"

namespace neurosketch::detail {

class MixedWorkload {
 public:
  MixedWorkload(const Function& function, const Workload& workload, const Summary& table,
                const RankedSample& sample)
      : function_(function),
        columns_(function.signature.columns),
        width_(workload.width),
        sample_(sample),
        ranges_(workload, table.ranges(), sample),
        incomplete_(table.incomplete_columns()),
        rows_by_cell_(columns_) {
    for (std::size_t c = 0; c < columns_; ++c) {
      for (std::uint32_t row = 0; row < sample.rows() && (incomplete_ >> c & 1U) != 0; ++row)
        (lacks(row, c) ? rows_by_cell_[c].missing : rows_by_cell_[c].present).push_back(row);
    }
  }

  /// `active` has a bit for each column that a box is to bound; 0 leaves that to chance.
  QueryKind make(Random& random, double* query, std::uint32_t active = 0) const {
    if (!function_.signature.traits().open_sides) return make_shape(random, query);
    if (active == 0) active = ranges_.choose_columns(random);
    if ((active & incomplete_) != 0) return make_incomplete(random, query, active);
    const MixedRanges::Choice choice = ranges_.choose(active, random);
    write_box(active, query, [&](std::size_t c) { return ranges_.make_range(choice, c, random); });
    return choice.kind;
  }

 private:
  using enum QueryKind;
  static constexpr std::array shape_kinds = {even_in_value, around_rows, around_rows, centred_on_rows,
                                             between_rows};
  static constexpr double least_size = 0.004;         // of a shape, against the shortest column
  static constexpr std::size_t null_test_one_in = 8;  // of the boxes that bound a column with missing cells

  /// The sample's rows, by what they have in one column.
  struct RowsByCell {
    std::vector<std::uint32_t> present;
    std::vector<std::uint32_t> missing;
  };

  [[nodiscard]] bool lacks(std::size_t row, std::size_t column) const noexcept {
    return sample_.row(row)[column] == missing_stand_in;
  }

  template <class RangeOf>
  void write_box(std::uint32_t active, double* query, RangeOf range_of) const {
    for (std::size_t c = 0; c < columns_; ++c) {
      const Range range = (active >> c & 1U) != 0 ? range_of(c) : Range{-infinity, infinity};
      query[c] = range.low;
      query[columns_ + c] = range.high;
    }
  }

  /// A box that bounds a column with missing cells. It lies around a row that has those cells, but a few
  /// boxes ask of one such column whether it IS NULL or IS NOT NULL.
  QueryKind make_incomplete(Random& random, double* query, std::uint32_t active) const {
    constexpr int tries = 8;
    const auto any_of = [&](const std::vector<std::uint32_t>& rows) {
      return rows[random.below(rows.size())];
    };
    std::uint32_t rest = active & incomplete_;
    for (std::size_t skip = random.below(std::popcount(rest)); skip > 0; --skip) rest &= rest - 1;
    const std::size_t chosen = std::countr_zero(rest);
    const RowsByCell& rows = rows_by_cell_[chosen];
    const bool tests = rows.present.empty() || (width_ == 0 && random.below(null_test_one_in) == 0);
    const bool null = rows.present.empty() || (tests && !rows.missing.empty() && random.below(2) == 0);

    MixedRanges::Choice choice = ranges_.choose(active, random);
    bool suits = false;
    for (int left = tries; left > 0 && !suits; --left) {
      choice.row = any_of(null ? rows.missing : rows.present);
      suits = true;
      for (std::size_t c = 0; c < columns_; ++c)
        suits = suits && ((active >> c & 1U) == 0 || c == chosen || !lacks(choice.row, c));
    }
    write_box(active, query, [&](std::size_t c) {
      if (tests && c == chosen) return null ? only_missing : only_present;
      MixedRanges::Choice own = choice;
      if (lacks(own.row, c)) {
        if (tests || rows_by_cell_[c].present.empty()) return only_missing;
        own.row = any_of(rows_by_cell_[c].present);
      }
      return ranges_.make_range(own, c, random);
    });
    return tests ? missing_or_not : choice.kind;
  }

  QueryKind make_shape(Random& random, double* query) const {
    const Signature& signature = function_.signature;
    const QueryKind kind = shape_kinds.at(random.below(shape_kinds.size()));
    const QuerySpace space = {ranges_.spans(), function_.size, 0, width_};
    with_facts(signature.predicate, [&](auto facts) { facts.draw(space, random, query); });
    if (kind == even_in_value) return kind;
    // Sizes go down to far smaller ones than even queries have, since there are rows to match.
    const double shrink = width_ > 0 ? 1 : log_uniform(random, 2 * least_size, 1);
    double reach = infinity;
    for (std::size_t i = 0; i < signature.parameters; ++i) {
      if (signature.role(i) == NumberRole::size) reach = std::min(reach, query[i] *= shrink);
    }
    const auto row = sample_.row(random.below(sample_.rows()));
    const auto other = sample_.row(random.below(sample_.rows()));
    const double along = kind == between_rows ? random.uniform() : 0;
    std::array<double, max_columns> point{};
    for (std::size_t c = 0; c < columns_; ++c) {
      const double leeway =
          !function_.size.empty() ? function_.size[c] / 2
          : reach < infinity
              ? with_facts(signature.predicate,
                           [&](auto facts) { return facts.in_column_units(reach, row.data(), c); })
              : ranges_.spans()[c].span() * shrink / 4;
      point.at(c) = row[c] + (kind == around_rows ? random.uniform(-leeway, leeway) : 0);
      if (ranges_.spans()[c].holds(row[c]) && ranges_.spans()[c].holds(other[c]))
        point.at(c) += along * (other[c] - row[c]);
    }
    with_facts(signature.predicate, [&](auto facts) { facts.move_to(point.data(), space, query); });
    return kind;
  }

  const Function& function_;
  std::size_t columns_;
  double width_;
  const RankedSample& sample_;
  MixedRanges ranges_;
  std::uint32_t incomplete_;
  std::vector<RowsByCell> rows_by_cell_;
};

}  // namespace neurosketch::detail
