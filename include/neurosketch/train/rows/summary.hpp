#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "neurosketch/base/parallel.hpp"
#include "neurosketch/base/range.hpp"
#include "neurosketch/exact/moments.hpp"
#include "neurosketch/table/table.hpp"

namespace neurosketch::detail {

/// Neighbouring values of a column: the least of them, and the moments of their rows' measure.
struct Bin {
  double value = 0;
  Moments measure;
  bool single = true;  // one distinct value
};

/// A column's distribution: every distinct value if there are few, and otherwise bins that are finest in the
/// tails. It only guides choices, so merged pieces may overlap; the first and last values are exact.
class Histogram {
 public:
  Histogram() = default;
  explicit Histogram(std::vector<Bin> sorted) : bins_(std::move(sorted)) { compact(); }

  Histogram(std::span<const double> column, std::span<const double> measure) {
    std::vector<std::pair<double, double>> rows(column.size());
    for (std::size_t i = 0; i < rows.size(); ++i) rows[i] = {column[i], measure[i]};
    std::sort(rows.begin(), rows.end(), [](const auto& a, const auto& b) { return a.first < b.first; });
    for (const auto& [value, measured] : rows) {
      if (bins_.empty() || bins_.back().value != value) bins_.push_back({value, {}});
      bins_.back().measure.merge({1, measured, 0});
    }
    compact();
  }

  void merge(const Histogram& other) {
    std::vector<Bin> both(bins_.size() + other.bins_.size());
    std::merge(bins_.begin(), bins_.end(), other.bins_.begin(), other.bins_.end(), both.begin(),
               [](const Bin& a, const Bin& b) { return a.value < b.value; });
    bins_ = std::move(both);
    compact();
  }

  [[nodiscard]] const std::vector<Bin>& bins() const noexcept { return bins_; }
  [[nodiscard]] Range range() const noexcept { return {bins_.front().value, bins_.back().value}; }
  [[nodiscard]] double rows_before(std::size_t bin) const noexcept { return before_[bin]; }
  [[nodiscard]] std::size_t bins_below(double bound) const noexcept {
    return std::partition_point(bins_.begin(), bins_.end(),
                                [=](const Bin& bin) { return bin.value < bound; }) -
           bins_.begin();
  }
  [[nodiscard]] double rows_below(double bound) const noexcept { return before_[bins_below(bound)]; }
  [[nodiscard]] double quantile(double level) const noexcept {
    const auto past = std::upper_bound(before_.begin(), before_.end() - 1, level * before_.back());
    return bins_[past - before_.begin() - 1].value;
  }

 private:
  static constexpr std::size_t most_bins = 32768;

  void compact() {
    double rows = 0;
    for (const Bin& bin : bins_) rows += bin.measure.rows;
    const bool crowded = bins_.size() > most_bins;
    const double widest = crowded ? range().span() / 8192 : 0;
    std::vector<Bin> kept;
    before_ = {0};
    for (const Bin& bin : bins_) {
      const double tail = std::min(before_.back(), rows - before_.back() - bin.measure.rows);
      const bool same = !kept.empty() && kept.back().value == bin.value;
      if (same || (crowded && !kept.empty() && bin.value - kept.back().value <= widest &&
                   bin.value != bins_.back().value &&
                   kept.back().measure.rows + bin.measure.rows <= std::min(rows / 8192, tail / 128))) {
        kept.back().measure.merge(bin.measure);
        kept.back().single = same && kept.back().single && bin.single;
      } else {
        kept.push_back(bin);
        before_.push_back(before_.back());
      }
      before_.back() += bin.measure.rows;
    }
    bins_ = std::move(kept);
  }

  std::vector<Bin> bins_;
  std::vector<double> before_ = {0};
};

/// What one reading of a table tells about it, in bounded memory. Summaries of pieces merge.
struct Summary {
  static constexpr int no_decimals = 7;

  std::vector<std::string> names;  // the predicate columns, then the measure
  std::vector<Histogram> columns;  // likewise
  std::size_t dropped = 0;
  Moments measure;
  Range sums = {0, 0};  // of the measure's negative values, and of its positive ones
  int decimals = 0;     // every value of the measure is a whole multiple of 10^-decimals

  Summary() = default;

  explicit Summary(const Table& table) : columns(table.columns() + 1), dropped(table.dropped()) {
    for (std::size_t c = 0; c < table.columns(); ++c) names.push_back(table.column_name(c));
    names.push_back(table.measure_name());
    parallel_for(columns.size(), 1, [&](std::size_t c, std::size_t) {
      columns[c] = Histogram(c < table.columns() ? table.column(c) : table.measure(), table.measure());
    });
    for (const Bin& bin : columns.back().bins()) measure.merge(bin.measure);
    double power = 1;
    for (const double value : table.measure()) {
      (value < 0 ? sums.low : sums.high) += value;
      for (; decimals < no_decimals && !is_whole(value * power); ++decimals) power *= 10;
    }
  }

  void merge(const Summary& other) {
    if (names.empty()) {
      *this = other;
      return;
    }
    if (other.names.empty()) return;
    if (names != other.names) throw Error("the pieces of a table have different columns");
    for (std::size_t c = 0; c < columns.size(); ++c) columns[c].merge(other.columns[c]);
    dropped += other.dropped;
    measure.merge(other.measure);
    sums = {sums.low + other.sums.low, sums.high + other.sums.high};
    decimals = std::max(decimals, other.decimals);
  }

  [[nodiscard]] double rows() const noexcept { return measure.rows; }

  /// Of the predicate columns.
  [[nodiscard]] std::vector<Range> ranges() const {
    std::vector<Range> result;
    for (std::size_t c = 0; c + 1 < columns.size(); ++c) result.push_back(columns[c].range());
    return result;
  }

  void require_usable() const {
    if (rows() == 0) {
      throw Error("no usable rows: " + std::to_string(dropped) + " were dropped for missing values");
    }
    // Sums of squares must stay finite.
    for (std::size_t c = 0; c < columns.size(); ++c) {
      const double largest = std::max(-columns[c].range().low, columns[c].range().high);
      if (largest > 1e100) {
        throw Error("column " + in_quotes(names[c]) + ": expected values within 1e100, found " +
                    number_text(largest));
      }
    }
  }

 private:
  static bool is_whole(double value) {
    return std::abs(value) < 1e14 && std::abs(value - std::nearbyint(value)) <= 4e-16 * std::abs(value);
  }
};

}  // namespace neurosketch::detail
