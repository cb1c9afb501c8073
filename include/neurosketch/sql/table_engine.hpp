#pragma once

// Exact answers, by a scan of a table in memory.
//
// Rows are taken a block at a time. Each condition shortens the block's list of rows without a branch, and
// the one that a sample shows to pass fewest rows goes first.

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

#include "neurosketch/exact/moments.hpp"
#include "neurosketch/sql/engine.hpp"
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
  explicit TableEngine(const Table& table) : table_(table) {
    for (std::size_t c = 0; c < table.columns(); ++c)
      add(table.column_name(c), table.column_type(c), table.column(c));
    const auto is_measure = [&](const ColumnInfo& column) { return column.name == table.measure_name(); };
    if (!table.measure_name().empty() && std::none_of(columns_.begin(), columns_.end(), is_measure))
      add(table.measure_name(), table.measure_type(), table.measure());
  }

  [[nodiscard]] const char* kind() const noexcept override { return "table"; }
  [[nodiscard]] std::span<const ColumnInfo> columns() const noexcept override { return columns_; }
  [[nodiscard]] const std::string* category_name(std::size_t column, double key) const override {
    const std::string* const name = find_name(table_.categories(column), key);
    if (name != nullptr) return name;
    throw Error("column " + excerpt_in_quotes(columns_[column].name) +
                ": the table has no name for the category " + number_text(key));
  }

  [[nodiscard]] Answerer prepare(Plan plan) const override {
    std::vector<ColumnScan> scans;
    for (std::size_t c = 0; c < cells_.size(); ++c) {
      if (!plan.conditions[c].view().is_any()) scans.emplace_back(cells_[c], plan.conditions[c]);
    }
    std::ranges::sort(scans, {}, &ColumnScan::sample_passes);
    return [this, scans = std::move(scans), plan = std::move(plan)] { return answer(scans, plan); };
  }

 private:
  struct Members {
    KeyPair keys{};
    std::vector<std::size_t> rows{};
  };

  struct KeyHash {
    std::size_t operator()(const std::array<std::uint64_t, 2>& bits) const noexcept {
      const std::uint64_t mixed = (bits[0] ^ (bits[0] >> 32U)) * 0x9e3779b97f4a7c15U + bits[1];
      return mixed ^ (mixed >> 32U);
    }
  };

  void add(const std::string& name, ColumnType type, std::span<const double> cells) {
    Range range;
    for (const double cell : cells) range.add(cell);
    columns_.push_back({name, type, range.low, range.high});
    cells_.push_back(cells);
  }

  template <class Take>
  void scan(const std::vector<ColumnScan>& scans, const Conditions& conditions, Take take) const {
    std::array<std::size_t, 1024> rows{};
    for (std::size_t first = 0; first < table_.rows(); first += rows.size()) {
      std::size_t count = std::min(rows.size(), table_.rows() - first);
      const auto in_order = [first](std::size_t i) { return first + i; };
      for (std::size_t i = 0; scans.empty() && i < count; ++i) rows[i] = in_order(i);
      for (const ColumnScan& each : scans) {
        count = &each == scans.data() ? each.keep(count, in_order, rows.data())
                                      : each.keep(
                                            count, [&rows](std::size_t i) { return rows[i]; }, rows.data());
      }
      for (std::size_t c = 0; c < conditions.size(); ++c) {
        const Area& area = conditions[c].area;
        if (!area.is_set()) continue;
        const auto outside = [&, test = AreaTest(area)](std::size_t row) {
          return !test.holds(cells_[c][row], cells_[area.latitude][row]);
        };
        count =
            static_cast<std::size_t>(std::remove_if(rows.data(), rows.data() + count, outside) - rows.data());
      }
      take(std::span<const std::size_t>(rows.data(), count));
    }
  }

  [[nodiscard]] std::vector<Members> groups(const std::vector<ColumnScan>& scans, const Plan& plan) const {
    std::vector<Members> found(plan.keys.empty() ? 1 : 0);
    std::unordered_map<std::array<std::uint64_t, 2>, std::size_t, KeyHash> index;
    scan(scans, plan.conditions, [&](std::span<const std::size_t> rows) {
      if (plan.keys.empty()) {
        found[0].rows.insert(found[0].rows.end(), rows.begin(), rows.end());
        return;
      }
      for (const std::size_t row : rows) {
        KeyPair keys{};
        for (std::size_t k = 0; k < plan.keys.size(); ++k)
          keys[k] = plan.keys[k].of(cells_[plan.keys[k].column][row]);
        const auto [at, added] = index.try_emplace(bits_of(keys), found.size());
        if (added) found.push_back({keys});
        found[at->second].rows.push_back(row);
      }
    });
    return found;
  }

  [[nodiscard]] std::vector<GroupAnswer> answer(const std::vector<ColumnScan>& scans,
                                                const Plan& plan) const {
    std::vector<GroupAnswer> answers;
    std::vector<double> values;
    for (const Members& group : groups(scans, plan)) {
      answers.push_back({group.keys});
      for (const auto& [call, column] : plan.calls) {
        values.clear();
        for (std::size_t i = 0; column && i < group.rows.size(); ++i) {
          if (const double cell = cells_[*column][group.rows[i]]; !std::isnan(cell)) values.push_back(cell);
        }
        double value = column ? reduce(call->statistic, values) : static_cast<double>(group.rows.size());
        if (call->null_if_empty && group.rows.empty()) value = no_value;
        answers.back().estimates.push_back({value, value, value, Status::ok});
      }
    }
    return answers;
  }

  const Table& table_;
  std::vector<ColumnInfo> columns_;
  std::vector<std::span<const double>> cells_;
};

}  // namespace neurosketch::detail::sql
