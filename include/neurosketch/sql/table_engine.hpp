#pragma once

// Exact answers, by a scan of a table in memory.
//
// Rows are taken a block at a time. Each test of one column's ranges shortens the block's list of rows
// without a branch, and the one that a sample shows to pass fewest rows goes first. All else is evaluated row
// by row.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <map>
#include <numeric>
#include <optional>
#include <span>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "neurosketch/exact/moments.hpp"
#include "neurosketch/sql/aggregates.hpp"
#include "neurosketch/sql/engine.hpp"
#include "neurosketch/sql/where.hpp"
#include "neurosketch/table/table.hpp"

namespace neurosketch::detail::sql {

/// A condition on a column's cells.
class ColumnScan {
 public:
  ColumnScan(std::span<const double> cells, const Condition& condition)
      : cells_(cells), inverted_(condition.inverted), missing_(condition.view().missing) {
    constexpr std::size_t sampled = 256;
    for (const double key : condition.keys) listed_.push_back({key, key});
    for (const Interval& range : condition.ranges) {
      listed_.push_back({range.low_open ? std::nextafter(range.low, infinity) : range.low,
                         range.high_open ? std::nextafter(range.high, -infinity) : range.high});
    }
    if (listed_.empty()) listed_.emplace_back();
    for (std::size_t row = 0; row < cells.size(); row += cells.size() / sampled + 1)
      sample_passes_ += passes(cells[row]) ? 1 : 0;
  }

  [[nodiscard]] std::size_t sample_passes() const noexcept { return sample_passes_; }

  /// Writes those of `row_at(0)` to `row_at(count - 1)` that pass, and gives their count.
  template <class RowAt>
  std::size_t keep(std::size_t count, RowAt row_at, std::size_t* kept) const noexcept {
    const auto keep_if = [&, cells = cells_.data()](auto test) {
      std::size_t size = 0;
      for (std::size_t i = 0; i < count; ++i) {
        const std::size_t row = row_at(i);
        kept[size] = row;
        size += static_cast<std::size_t>(test(cells[row]));
      }
      return size;
    };
    if (listed_.size() > 1 || inverted_ || missing_)
      return keep_if([this](double cell) { return passes(cell); });
    return keep_if([range = listed_.front()](double cell) { return holds(range, cell); });
  }

 private:
  static unsigned holds(const Range& range, double cell) noexcept {
    return static_cast<unsigned>(range.low <= cell) & static_cast<unsigned>(cell <= range.high);
  }

  [[nodiscard]] bool passes(double cell) const noexcept {
    const Range* last = listed_.data();  // to start at or below the cell
    for (std::size_t size = listed_.size(); size > 1; size -= size / 2)
      last += static_cast<std::size_t>(last[size / 2].low <= cell) * (size / 2);
    return std::isnan(cell) ? missing_ : (holds(*last, cell) != 0) != inverted_;
  }

  std::span<const double> cells_;
  std::vector<Range> listed_;  // closed, and ascending
  bool inverted_;
  bool missing_;
  std::size_t sample_passes_ = 0;
};

/// Neumaier's sum of `term(value)`, whose error does not grow with the count.
template <class Function>
double careful_sum(std::span<const double> values, Function term) noexcept {
  double sum = 0;
  double lost = 0;
  for (const double value : values) {
    const double added = term(value);
    const double next = sum + added;
    lost += std::abs(sum) >= std::abs(added) ? (sum - next) + added : (added - next) + sum;
    sum = next;
  }
  return std::isfinite(sum) ? sum + lost : sum;
}

/// Of values that are all present. It reorders them.
inline double reduce(const Statistic& statistic, std::vector<double>& values) {
  const auto count = static_cast<double>(values.size());
  if (statistic.kind == AggregateKind::count) return count;
  if (values.empty()) return no_value;
  if (statistic.kind == AggregateKind::quantile) {
    const QuantileRanks ranks(statistic.quantile, count);
    const auto lower = values.begin() + static_cast<std::ptrdiff_t>(ranks.lower);
    std::nth_element(values.begin(), lower, values.end());
    return ranks.between(*lower,
                         ranks.upper == ranks.lower ? *lower : *std::min_element(lower + 1, values.end()));
  }
  const double sum = careful_sum(values, [](double value) { return value; });
  if (statistic.kind != AggregateKind::std) return statistic.kind == AggregateKind::sum ? sum : sum / count;
  // From the first value, so that equal values give exactly 0.
  const double first = values.front();
  const double mean = careful_sum(values, [&](double value) { return value - first; }) / count;
  const auto square = [&](double value) { return (value - first - mean) * (value - first - mean); };
  return std::sqrt(careful_sum(values, square) / count);
}

class TableEngine final : public Engine {
 public:
  explicit TableEngine(const Table& table) : rows_(table.rows()), scope_("table", take_columns(table)) {}

  [[nodiscard]] const Scope& scope() const noexcept override { return scope_; }

  [[nodiscard]] Answerer prepare(const Scan& scan) const override {
    return [this, scan, tests = tests_of(scan.where)] {
      std::vector<Slots> answers;
      std::vector<double> values;
      for (const std::vector<std::size_t>& rows : groups(tests, scan.keys)) {
        Slots& slots = answers.emplace_back();
        for (const Expr& key : scan.keys) slots.push_back(exactly(value_at(*key, rows.front())));
        for (const Expr& call : scan.aggregates) slots.push_back(exactly(aggregate(*call, rows, values)));
      }
      return answers;
    };
  }

 private:
  struct Tests {
    std::vector<ColumnScan> ranged{};
    std::vector<Expr> others{};
  };

  /// Of the group that the earlier keys make, and the bits of one more.
  struct KeyHash {
    std::size_t operator()(const std::array<std::uint64_t, 2>& bits) const noexcept {
      const std::uint64_t mixed = (bits[1] ^ (bits[1] >> 32U)) * 0x9e3779b97f4a7c15U + bits[0];
      return mixed ^ (mixed >> 32U);
    }
  };

  std::vector<KnownColumn> take_columns(const Table& table) {
    static const std::map<double, std::string> no_names;
    std::vector<KnownColumn> columns;
    const auto add = [&](const std::string& name, ColumnType type, std::span<const double> cells) {
      Range range;
      for (const double cell : cells) range.add(cell);
      const std::size_t c = columns.size();
      columns.push_back({{name, type, range.low, range.high},
                         range,
                         c < table.columns() ? &table.categories(c) : &no_names});
      cells_.push_back(cells);
      columns.back().precision = table.internals()[c];
    };
    for (std::size_t c = 0; c < table.columns(); ++c)
      add(table.column_name(c), table.column_type(c), table.column(c));
    const auto is_measure = [&](const ColumnInfo& column) { return column.name == table.measure_name(); };
    if (!table.measure_name().empty() && std::ranges::none_of(columns, is_measure))
      add(table.measure_name(), table.measure_type(), table.measure());
    return columns;
  }

  [[nodiscard]] double value_at(const Node& tree, std::size_t row) const {
    return evaluate(tree, [&](std::size_t column) { return cells_[column][row]; });
  }

  [[nodiscard]] Tests tests_of(const Expr& where) const {
    Tests tests;
    std::vector<Region> ranged;
    RegionFinder finder(scope_);
    for (const Expr& test : conjuncts_of(where)) {
      if (test->is_literal() || ranged_column(*test)) {
        ranged.push_back(finder.where(test));
      } else {
        tests.others.push_back(test);
      }
    }
    const Region region = in_every(std::move(ranged), where->place);
    const Conditions conditions = conditions_of(region.empty() ? nullptr : region.data(), scope_);
    for (std::size_t c = 0; c < cells_.size(); ++c) {
      if (!conditions[c].view().is_any()) tests.ranged.emplace_back(cells_[c], conditions[c]);
    }
    std::ranges::sort(tests.ranged, {}, &ColumnScan::sample_passes);
    return tests;
  }

  template <class Take>
  void scan(const Tests& tests, Take take) const {
    std::array<std::size_t, 1024> rows{};
    const auto kept = [&rows](std::size_t i) { return rows[i]; };
    for (std::size_t first = 0; first < rows_; first += rows.size()) {
      std::size_t count = std::min(rows.size(), rows_ - first);
      const auto in_order = [first](std::size_t i) { return first + i; };
      if (tests.ranged.empty()) std::iota(rows.begin(), rows.end(), first);
      for (const ColumnScan& each : tests.ranged)
        count = &each == tests.ranged.data() ? each.keep(count, in_order, rows.data())
                                             : each.keep(count, kept, rows.data());
      for (const Expr& test : tests.others) {
        const auto fails = [&](std::size_t row) { return value_at(*test, row) != 1; };
        count =
            static_cast<std::size_t>(std::remove_if(rows.data(), rows.data() + count, fails) - rows.data());
      }
      take(std::span<const std::size_t>(rows.data(), count));
    }
  }

  /// The rows of each.
  [[nodiscard]] std::vector<std::vector<std::size_t>> groups(const Tests& tests,
                                                             const std::vector<Expr>& keys) const {
    std::vector<std::vector<std::size_t>> found(keys.empty() ? 1 : 0);
    std::vector<std::unordered_map<std::array<std::uint64_t, 2>, std::size_t, KeyHash>> numbers(keys.size());
    scan(tests, [&](std::span<const std::size_t> rows) {
      if (keys.empty()) return void(found[0].insert(found[0].end(), rows.begin(), rows.end()));
      for (const std::size_t row : rows) {
        std::size_t group = 0;
        for (std::size_t k = 0; k < keys.size(); ++k)
          group = numbers[k]
                      .try_emplace({group, bits_of(value_at(*keys[k], row))}, numbers[k].size())
                      .first->second;
        if (group == found.size()) found.emplace_back();
        found[group].push_back(row);
      }
    });
    return found;
  }

  /// `values` is room to work in.
  [[nodiscard]] double aggregate(const Node& call, std::span<const std::size_t> rows,
                                 std::vector<double>& values) const {
    values.clear();
    for (const std::size_t row : rows) {
      const double value = value_at(call[1], row) == 1 ? value_at(call[0], row) : no_value;
      if (!std::isnan(value)) values.push_back(value);
    }
    if (call.distinct) {
      std::ranges::sort(values);
      values.erase(std::unique(values.begin(), values.end()), values.end());
    }
    return reduce(statistic_of(call), values);
  }

  std::size_t rows_;
  std::vector<std::span<const double>> cells_;
  Scope scope_;
};

}  // namespace neurosketch::detail::sql
